"""The power of a two-sided t-test. It agrees with R's `power.t.test(strict = TRUE)`."""

import math
from bisect import bisect_left

import numpy as np

MOST_ANIMALS = 1_000_000


def power(n: int, d: float, paired: bool, alpha: float) -> float:
    """With `n` animals a group, or pairs. `d` is the effect over the SD of animals, or of the
    paired differences."""
    from scipy import stats

    df, shift = (n - 1, abs(d) * math.sqrt(n)) if paired else (2 * n - 2, abs(d) * math.sqrt(n / 2))
    critical = stats.t.isf(alpha / 2, df)
    shift = min(shift, 1e4)
    with np.errstate(divide="ignore"):  # SciPy 1.13 warns at 1 df, though its result is right
        return float(stats.nct.sf(critical, df, [shift, -shift]).sum())


def animals_needed(d: float, paired: bool, target: float, alpha: float) -> int | None:
    """The smallest n that has the target power; None if it is beyond MOST_ANIMALS."""
    enough = 2
    while power(enough, d, paired, alpha) < target:
        if enough >= MOST_ANIMALS:
            return None
        enough = min(2 * enough, MOST_ANIMALS)
    return bisect_left(
        range(enough), True, max(enough // 2, 2), key=lambda n: power(n, d, paired, alpha) >= target
    )
