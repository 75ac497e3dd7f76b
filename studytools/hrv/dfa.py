"""Detrended fluctuation analysis (Peng et al. 1995), with boxes that don't overlap."""

import math

import numpy as np

from studytools.core.arrays import Floats, compiled

FEWEST_BOXES = 4  # of the largest size


def dfa_exponent(rr: Floats, smallest: int, largest: int) -> float:
    """The slope of log F(n) on log n, over every box size n from `smallest` to `largest`."""
    if len(rr) < FEWEST_BOXES * largest:
        return math.nan
    fluctuation = _fluctuations(np.cumsum(rr - rr.mean()), smallest, largest)
    if not (fluctuation > 0).all():
        return math.nan
    log_size = np.log(np.arange(smallest, largest + 1))
    log_size -= log_size.mean()
    return float((log_size * np.log(fluctuation)).sum() / (log_size**2).sum())


@compiled
def _fluctuations(profile: Floats, smallest: int, largest: int) -> Floats:
    """F(n): the root mean square of the profile about a line fitted in each box."""
    fluctuation = np.empty(largest - smallest + 1)
    for n in range(smallest, largest + 1):
        boxes, centre, spread = len(profile) // n, (n - 1) / 2, n * (n * n - 1) / 12
        residual = 0.0
        for box in range(boxes):
            y = profile[box * n : (box + 1) * n]
            total = squares = trend = 0.0
            for i in range(n):
                value = y[i] - y[0]
                total += value
                squares += value * value
                trend += value * (i - centre)
            residual += squares - total * total / n - trend * trend / spread
        fluctuation[n - smallest] = math.sqrt(max(residual, 0.0) / (boxes * n))
    return fluctuation
