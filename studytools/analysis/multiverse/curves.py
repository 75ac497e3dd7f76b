"""The specifications of one metric in one contrast, their joint test, and what decides it."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache, cached_property
from itertools import combinations, product

import numpy as np

from studytools.analysis.compare.contrasts import Tested
from studytools.analysis.compare.findings import Findings
from studytools.analysis.compare.question import Contrast
from studytools.analysis.multiverse.grid import Grid, Option, Specification
from studytools.analysis.multiverse.influence import Influence, median
from studytools.analysis.multiverse.joint import Rearranged, joint_test
from studytools.analysis.multiverse.outcome import Outcome, Outcomes
from studytools.core.arrays import Bools, Floats
from studytools.stats.multiplicity import Adjustment, adjusted
from studytools.stats.t_tests import ALPHA


@dataclass(frozen=True, eq=False)
class Curve:
    metric: str
    contrast: Contrast
    question: str  # empty for the study's own
    grid: Grid
    specifications: list[Specification]
    outcomes: list[Outcome]
    test: Rearranged
    own: Tested  # by the study's own settings
    p_adjusted: float = math.nan  # the joint p, over the comparison's metrics and contrasts
    least_p_adjusted: float = math.nan  # that of its clearest specification, likewise
    smallest_p_adjusted: float = math.nan  # what the clearest data that are possible would give

    def __len__(self) -> int:
        return len(self.specifications)

    def column(self, name: str) -> Floats:
        return np.array([outcome[name] for outcome in self.outcomes], float)

    @cached_property
    def g(self) -> Floats:
        return self.column("g")

    @property
    def median_g(self) -> float:
        return median(self.g)

    @property
    def n_failed(self) -> int:
        return sum(outcome.has_failed for outcome in self.outcomes)

    @property
    def n_same_sign(self) -> int:
        """As the median's. A failed specification has no sign."""
        return int((np.sign(self.g) * np.sign(self.median_g) > 0).sum())

    @cached_property
    def p_of_each(self) -> Floats:
        """Adjusted over the specifications, and never below the specification's own p."""
        return np.maximum(self.test.joint.adjusted, self.column("p"))

    @property
    def is_significant(self) -> Bools:
        return self.p_of_each < ALPHA

    @cached_property
    def members(self) -> dict[Option, Bools]:
        """Of each option, which specifications have it."""
        found: dict[Option, Bools] = defaultdict(lambda: np.zeros(len(self), bool))
        for k, specification in enumerate(self.specifications):
            for option in specification.options:
                found[option][k] = True
        return dict(found)

    @cached_property
    def choices(self) -> dict[str, list[Option]]:
        """Those that vary within it."""
        used = {x: [y for y in own if y in self.members] for x, own in self.grid.choices.items()}
        return {name: options for name, options in used.items() if len(options) > 1}

    def influences(self, n_choices: int = 1, is_adjusted: bool = True) -> list[Influence]:
        """Of each choice, or of each two. What moves g most comes first."""
        is_significant = self.is_significant if is_adjusted else self.column("p") < ALPHA
        found = []
        for together in combinations(self.choices.values(), n_choices):
            members = {
                options: np.all([self.members[option] for option in options], axis=0)
                for options in product(*together)
            }
            found.append(Influence.of(members, self.g, is_significant, is_adjusted))
        return sorted((own for own in found if len(own.medians) > 1), key=lambda own: -own.shift)

    @cached_property
    def decided_by(self) -> Influence | None:
        """The choice that makes or unmakes the finding, or the two that do so together."""
        is_found = self.p_adjusted < ALPHA or self.least_p_adjusted < ALPHA
        decisive = self.decisive(is_adjusted=True) if is_found else None
        # With few animals no specification's adjusted p is small, and yet a result may vanish.
        is_claimed = self.p_adjusted < ALPHA or (self.own.test.p < ALPHA and not self.question)
        return self.decisive(is_adjusted=False) if is_claimed and not decisive else decisive

    @property
    def n_opposite(self) -> int:
        return int((self.g * self.median_g < 0).sum())

    @property
    def holds(self) -> bool:
        return self.p_adjusted < ALPHA and not self.decided_by and not self.n_opposite

    def decisive(self, is_adjusted: bool) -> Influence | None:
        """Within this curve, whatever the other metrics and contrasts show."""
        candidates = [*self.influences(1, is_adjusted), *self.influences(2, is_adjusted)]
        decisive = [own for own in candidates if own.reverses or own.removes]
        return next((own for own in decisive if own.is_enough), decisive[0] if decisive else None)

    @property
    def is_out_of_reach(self) -> bool:
        return self.smallest_p_adjusted >= ALPHA


Family = tuple[Curve, ...]


def curves_of(
    grid: Grid, outcomes: Mapping[Specification, Outcomes], basis: Findings
) -> list[Curve]:
    """Those of the study's own question come first."""
    by_question: dict[tuple[str, str], list[Specification]] = defaultdict(list)
    for specification in grid.specifications:
        by_question[specification.metric, specification.question].append(specification)
    curves = []
    for (metric, question), own in sorted(by_question.items(), key=lambda item: item[0][1] != ""):
        for tested in (tested for tested in basis.tests if tested.metric == metric):
            found = [outcomes[specification][tested.contrast] for specification in own]
            test = joint_test(found, basis.question.by.within_animals, basis.seed)
            curves.append(Curve(metric, tested.contrast, question, grid, own, found, test, tested))
    return _adjusted(curves, basis)


def families(curves: Sequence[Curve], basis: Findings) -> dict[Curve, Family]:
    """What each curve's joint p is adjusted over, as in the comparison. Other questions do not
    count against the study's own, but they count its curves as well as each other."""
    settings = basis.question.settings
    alike: dict[object, list[Curve]] = defaultdict(list)
    for curve in (curve for curve in curves if not math.isnan(curve.test.joint.p)):
        key: tuple[object, ...] = (curve.metric,) if settings.family == "metric" else ()
        if settings.adjust in ("dunnett", "tukey"):
            key = (curve.metric, curve.contrast.stratum)
        alike[key if settings.adjust != "none" else curve].append(curve)
    found: dict[Curve, Family] = {}
    for family in map(tuple, alike.values()):
        of_the_study = tuple(curve for curve in family if not curve.question)
        found |= {curve: family if curve.question else of_the_study for curve in family}
    return found


def _adjusted(curves: list[Curve], basis: Findings) -> list[Curve]:
    @cache
    def together(family: Family) -> list[Floats]:
        plain = [
            (x.test.joint.p, np.fmin.reduce(x.p_of_each), x.test.joint.smallest_p) for x in family
        ]
        return [adjusted(column, method_of(basis)) for column in np.transpose(plain)]

    done = {curve: curve for curve in curves}
    for curve, family in families(curves, basis).items():
        p, least, smallest = (float(column[family.index(curve)]) for column in together(family))
        done[curve] = replace(
            curve, p_adjusted=p, least_p_adjusted=least, smallest_p_adjusted=smallest
        )
    return list(done.values())


def method_of(basis: Findings) -> Adjustment:
    """Holm's stands in for the adjustments that need a t."""
    return "bh" if basis.question.settings.adjust == "bh" else "holm"
