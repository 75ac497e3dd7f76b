"""The analyses of study.toml, from Python."""

from pathlib import Path

import pandas as pd

import studytools

PUBLISHED = Path(__file__).parents[2] / "data" / "published"


def table(name: str) -> pd.DataFrame:
    # As text, so that the audit sees how many decimals were printed.
    return pd.read_csv(PUBLISHED / f"{name}.csv", comment="#", dtype=str, encoding="utf-8")


pooled = studytools.meta(
    table("heart-failure"),
    ["heart failure", "control"],
    effect="rom",
    test="adhoc",
    bands=table("bands"),
)
print(pooled)
print(studytools.audit(table("ccm-in-vivo-ex-vivo")))
print(studytools.audit([table("stability-rat"), table("lf-origins")]))
