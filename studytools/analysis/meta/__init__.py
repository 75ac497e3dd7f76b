"""Set studies side by side, and pool those that measured the same thing."""

from collections.abc import Sequence

import pandas as pd

from studytools.analysis.base import Analysis, Inputs
from studytools.analysis.meta.pooling import synthesise
from studytools.analysis.meta.present import MetaAnalysis
from studytools.analysis.meta.settings import MetaSettings, Obstacle
from studytools.core.errors import Problems
from studytools.io.band_sets import as_band_sets, read_band_sets
from studytools.io.summaries import as_summaries, read_summaries
from studytools.stats.meta_analysis import Inference, Method
from studytools.stats.summary_effects import Effect

__all__ = ["ANALYSIS", "MetaAnalysis", "meta"]


def meta(
    tables: pd.DataFrame | Sequence[pd.DataFrame],
    contrast: Sequence[str | Sequence[str]],
    *,
    effect: Effect = "md",
    metrics: str | Sequence[str] | None = None,
    studies: Sequence[str] | None = None,
    method: Method = "reml",
    test: Inference = "knha",
    correlation: float | None = None,
    subgroups: str | None = None,
    moderator: str | None = None,
    pool_despite: Sequence[Obstacle] = (),
    bands: pd.DataFrame | None = None,
) -> MetaAnalysis:
    """Pool `contrast[0]` minus `contrast[1]` over the studies in tables of summaries.

    A table has `study, metric, unit, arm, n, mean, sd`, or another spread. The arguments are the
    study file's keys, which docs/across-studies.md explains.
    """
    keys: dict[str, object] = {"tables": "given", "contrast": contrast, "effect": effect}
    keys |= {"metrics": metrics, "studies": studies, "method": method, "test": test}
    keys |= {"correlation": correlation, "subgroups": subgroups, "moderator": moderator}
    settings = MetaSettings.parse(keys | {"pool_despite": pool_despite}, "meta")
    band_sets = None if bands is None else as_band_sets(bands)
    return MetaAnalysis(synthesise(as_summaries(tables), settings, "meta"), band_sets)


def _compute(settings: MetaSettings, inputs: Inputs) -> MetaAnalysis:
    problems = Problems()
    with problems.gathering():
        summaries = read_summaries(*(inputs.folder / name for name in settings.tables))
    with problems.gathering():
        band_sets = read_band_sets(inputs.folder / settings.bands) if settings.bands else None
    problems.raise_any()
    return MetaAnalysis(synthesise(summaries, settings, inputs.where), band_sets)


ANALYSIS = Analysis(MetaSettings, "nothing", _compute)
