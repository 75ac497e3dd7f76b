"""The keys of an `audit` analysis."""

from pydantic import Field

from studytools.analysis.base import AnalysisSettings
from studytools.dataset.selection import OneOrMany
from studytools.stats.summary_effects import SummaryTest


class AuditSettings(AnalysisSettings):
    tables: OneOrMany = Field(
        min_length=1, description="Summaries, with the printed verdicts in `p`."
    )
    test: SummaryTest | None = Field(
        None,
        description="The paper's test, where the column `test` names none. Default: both "
        "Student's and Welch's, or the paired one for paired arms.",
    )
    correlation: float | None = Field(
        None, gt=-1, lt=1, description="Between paired arms. Default: any."
    )

    def files(self) -> tuple[str, ...]:
        return self.tables
