"""How much a choice moves an effect, and whether it makes or unmakes a finding."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Self

import numpy as np

from studytools.analysis.multiverse.grid import Options
from studytools.core.arrays import Bools, Floats

# A finding has faded where the median g is under this share of the largest. Two choices have many
# small combinations, of which one halves by chance too often.
_FADED_UNDER_ONE, _FADED_UNDER_TWO = 0.5, 0.25
# An option shows a finding as a rule if its median g has this share of its significant ones'.
_AS_A_RULE = 2 / 3


def median(values: Floats) -> float:
    """Of those that exist."""
    known = values[np.isfinite(values)]
    return float(np.median(known)) if len(known) else math.nan


@dataclass(frozen=True, eq=False)
class Influence:
    """One choice in one curve; or two, whose combinations then stand for options."""

    choices: tuple[str, ...]
    medians: dict[Options, float]  # of g, under each option that gave one
    significant: dict[Options, Floats]  # the g of the significant specifications, where some are
    all_significant: Floats  # also of those that the choice cannot touch
    is_adjusted: bool  # whether that goes by the adjusted p-values

    @classmethod
    def of(
        cls, members: Mapping[Options, Bools], g: Floats, is_significant: Bools, is_adjusted: bool
    ) -> Self:
        """`members` marks the specifications of each option."""
        has_g = np.isfinite(g)
        members = {options: has & has_g for options, has in members.items()}
        choices = tuple(option.choice for option in next(iter(members)))
        medians = {options: median(g[has]) for options, has in members.items() if has.any()}
        significant = {options: g[has & is_significant] for options, has in members.items()}
        significant = {options: own for options, own in significant.items() if len(own)}
        return cls(choices, medians, significant, g[has_g & is_significant], is_adjusted)

    @property
    def lowest(self) -> Options:
        return min(self.medians, key=self.medians.__getitem__)

    @property
    def highest(self) -> Options:
        return max(self.medians, key=self.medians.__getitem__)

    @property
    def shift(self) -> float:
        return self.medians[self.highest] - self.medians[self.lowest]

    @property
    def signs(self) -> set[float]:
        """Of the significant specifications. An option's median may have the other sign."""
        return set(np.sign(self.all_significant).tolist())

    @property
    def has_all_significant(self) -> bool:
        """The autoregressive order has not, if a Welch spectrum is significant too."""
        return sum(map(len, self.significant.values())) == len(self.all_significant)

    @property
    def reverses(self) -> bool:
        """Whether the finding is significant in both directions, and not so under every option."""
        by_option = {frozenset(np.sign(g).tolist()) for g in self.significant.values()}
        return len(self.signs) > 1 and len(by_option) > 1

    @property
    def removes(self) -> bool:
        """Whether under some option the finding both loses its significance and fades."""
        if len(self.signs) != 1 or not self.significant:
            return False
        (sign,) = self.signs
        largest = max(sign * self.medians[options] for options in self.significant)
        others = [
            sign * g for options, g in self.medians.items() if options not in self.significant
        ]
        faded = _FADED_UNDER_ONE if len(self.choices) == 1 else _FADED_UNDER_TWO
        return largest > 0 and any(g < faded * largest for g in others)

    @property
    def is_enough(self) -> bool:
        """Whether, in each direction, some option shows the finding whatever else is chosen."""
        shown = {
            float(np.sign(self.medians[options]))
            for options, g in self.significant.items()
            if np.ptp(np.sign(g)) == 0 and self.medians[options] / median(g) >= _AS_A_RULE
        }
        return shown == self.signs
