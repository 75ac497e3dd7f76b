"""A sample's SD from the other spreads that papers print."""

import math

from scipy import special

from studytools.stats.t_tests import critical_t


def sd_from_sem(sem: float, n: int) -> float:
    return sem * math.sqrt(n)


def sd_from_interval(width: float, n: int) -> float:
    """From the width of the mean's 95% interval, taken to be a t interval."""
    return sd_from_sem(width / (2 * critical_t(n - 1)), n)


def from_quartiles(q1: float, median: float, q3: float, n: int) -> tuple[float, float]:
    """The mean and SD of a normal sample. The quartiles are taken to lie where Blom's formula
    expects them among n ordered values."""
    reach = float(special.ndtri((0.75 * n - 0.125) / (n + 0.25)))
    return (q1 + median + q3) / 3, (q3 - q1) / (2 * reach)
