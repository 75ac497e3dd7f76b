"""Check a published table's tests against its own numbers."""

from collections.abc import Sequence

import pandas as pd

from studytools.analysis.audit.checks import checks
from studytools.analysis.audit.present import Audit
from studytools.analysis.audit.settings import AuditSettings
from studytools.analysis.base import Analysis, Inputs
from studytools.io.summaries import as_summaries, read_summaries
from studytools.stats.summary_effects import SummaryTest

__all__ = ["ANALYSIS", "Audit", "audit"]


def audit(
    tables: pd.DataFrame | Sequence[pd.DataFrame],
    *,
    test: SummaryTest | None = None,
    correlation: float | None = None,
) -> Audit:
    """Recompute each t-test in tables of summaries, with the range of p that rounding allows.

    The column `p` holds the printed verdict against the first arm: "0.03", "< 0.05" or "ns".
    Give numbers as text (`dtype=str`), since "0.10" says more than 0.1 does.
    """
    keys = {"tables": "given", "test": test, "correlation": correlation}
    return _audit(as_summaries(tables), AuditSettings.parse(keys, "audit"))


def _compute(settings: AuditSettings, inputs: Inputs) -> Audit:
    return _audit(read_summaries(*(inputs.folder / name for name in settings.tables)), settings)


def _audit(summaries: pd.DataFrame, settings: AuditSettings) -> Audit:
    return Audit(summaries, checks(summaries, settings), settings)


ANALYSIS = Analysis(AuditSettings, "nothing", _compute)
