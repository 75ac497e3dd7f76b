"""The triangular index and TINN (Task Force 1996), from the histogram of intervals."""

import math

import numpy as np

from studytools.core.arrays import Floats, compiled


def triangle(rr: Floats, bin_ms: float, edge_at_zero: bool) -> tuple[float, float]:
    """The triangular index and TINN.

    Bins are centred on multiples of their width, so that intervals from a 128 Hz clock lie in the
    middle of a bin and not on its edge. Kubios' bins start at zero.
    """
    bins = np.floor(rr / bin_ms + (0.0 if edge_at_zero else 0.5) + 1e-9).astype(np.int64)
    counts = np.bincount(bins - bins.min()).astype(float)
    apex = int(counts.argmax())
    index = len(rr) / counts[apex]
    if len(counts) < 3:
        return index, math.nan
    return index, bin_ms * (_best_reach(counts[apex::-1].copy()) + _best_reach(counts[apex:]))


@compiled
def _best_reach(counts: Floats) -> int:
    """How many bins from the apex, counts[0], the best-fitting side meets zero."""
    best, least_error = 1, np.inf
    for reach in range(1, len(counts) + 1):
        error = 0.0  # less the squared counts, which are the same for every side
        for i in range(reach):
            side = counts[0] * (1 - i / reach)
            error += side * (side - 2 * counts[i])
        if error < least_error:
            best, least_error = reach, error
    return best
