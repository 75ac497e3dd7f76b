"""What one specification gave in one contrast: its row, and the values behind it."""

import math
from collections import Counter, defaultdict
from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np

from studytools.analysis.compare.contrasts import Tested, comparison_row
from studytools.analysis.compare.findings import Findings
from studytools.analysis.compare.question import Contrast
from studytools.analysis.compare.values import clusters_of
from studytools.core.arrays import Floats
from studytools.core.errors import InputError
from studytools.core.notes import Note, quoted
from studytools.stats.t_tests import NO_SPREAD

Units = dict[str, Floats]  # by animal or cluster: its value, and then any covariates


@dataclass(frozen=True, eq=False)
class Outcome:
    row: dict[str, Any]  # as in comparisons.csv
    a: Units = field(default_factory=dict)
    b: Units = field(default_factory=dict)
    why: Note | None = None  # the likeliest cause, should it have failed

    @classmethod
    def without_a_test(cls, cause: str) -> Self:
        return cls({"note": cause}, why=quoted(cause))

    def __getitem__(self, column: str) -> Any:
        return self.row.get(column, math.nan)

    @property
    def has_failed(self) -> bool:
        return math.isnan(self["p"])


Outcomes = dict[Contrast, Outcome]
_NO_ARM = Outcome.without_a_test("an arm has no segment")


def failed(error: InputError, basis: Findings) -> Outcomes:
    return dict.fromkeys(basis.question.contrasts, Outcome.without_a_test(error.problems[0].cause))


def outcomes_of(findings: Findings, basis: Findings) -> dict[str, Outcomes]:
    """By metric, for each contrast of the study's own comparison."""
    question, clusters = findings.question, clusters_of(findings.question)
    found = {name: dict.fromkeys(basis.question.contrasts, _NO_ARM) for name in question.metrics}
    for tested in findings.tests:
        row = comparison_row(question, tested)
        a, b = _units(tested, clusters)
        found[tested.metric][tested.contrast] = Outcome(row, a, b, _why(tested, findings))
    return found


def _why(tested: Tested, findings: Findings) -> Note | None:
    """Where a test lacks animals, the cause is what most of those without a value have noted."""
    reason, contrast, animals = tested.test.reason, tested.contrast, findings.animals
    if not math.isnan(tested.test.p) or reason == NO_SPREAD:
        return reason
    in_contrast = (animals["within"] == contrast.stratum) & animals["level"].isin(
        [contrast.a, contrast.b]
    )
    absent = animals[(animals["metric"] == tested.metric) & in_contrast & animals["tested"].isna()]
    noted = Counter(note for notes in absent["notes"] for note in notes)
    return noted.most_common(1)[0][0] if noted else reason


def _units(tested: Tested, clusters: dict[str, str]) -> list[Units]:
    if tested.model is None:
        return [{x: np.array([y]) for x, y in own.items()} for own in (tested.a, tested.b)]
    data, contrast, sides = tested.model.means, tested.contrast, []
    table = np.column_stack([data.y, data.standardised])
    arms = data.arms.iloc[data.arm]
    for level in (contrast.a, contrast.b):
        inside = ((arms["_stratum"] == contrast.stratum) & (arms["_level"] == level)).to_numpy()
        members = defaultdict(list)
        for animal, row in zip(data.rows["animal"][inside], table[inside], strict=True):
            members[clusters.get(animal, animal)].append(row)
        sides.append({unit: np.mean(rows, axis=0) for unit, rows in members.items()})
    return sides
