"""Sample (Richman and Moorman 2000), approximate (Pincus 1991) and multiscale entropy
(Costa et al. 2002), with templates of m = 2 intervals and a tolerance of r = 0.2 SD."""

import math

import numpy as np

from studytools.core.arrays import Bools, Floats, compiled

TOLERANCE = 0.2
FEWEST_BEATS = 30
SCALES = 20
SUMMED_SCALES = 5


def entropies(rr: Floats, joined: Bools, tolerance: float, kubios: bool) -> tuple[float, float]:
    """SampEn and ApEn. No template spans a left-out interval.

    Richman and Moorman count the same N − m templates at both lengths. Kubios counts all
    N − m + 1 of length m, as ApEn does.
    """
    starts = np.flatnonzero(joined[1:])
    if len(starts) < FEWEST_BEATS - 1:
        return math.nan, math.nan
    starts = starts[np.argsort(rr[starts], kind="stable")]
    third = np.append(np.where(joined[2:], rr[2:], np.nan), np.nan)[starts]
    short, long, extendable_pairs = _matches(rr[starts], rr[starts + 1], third, tolerance)
    long = long[~np.isnan(third)]
    if len(long) < 2:
        return math.nan, math.nan
    apen = np.log((short + 1) / len(short)).mean() - np.log((long + 1) / len(long)).mean()
    if not long.any():
        return math.nan, float(apen)
    if kubios:
        odds = (short.mean() / (len(short) - 1)) / (long.mean() / (len(long) - 1))
    else:
        odds = extendable_pairs / (long.sum() / 2)
    return math.log(odds), float(apen)


def multiscale(rr: Floats, joined: Bools, tolerance: float, kubios: bool) -> list[float]:
    """SampEn of the means of 1, 2 … 20 intervals, with the tolerance of the original series.

    Means run over the normal intervals in order; only at scale 1 do holes break templates.
    """
    found = [entropies(rr, joined, tolerance, kubios)[0]]
    for scale in range(2, SCALES + 1):
        means = rr[: len(rr) // scale * scale].reshape(-1, scale).mean(axis=1)
        found.append(entropies(means, np.ones(len(means), bool), tolerance, kubios)[0])
    return found


@compiled
def _matches(a: Floats, b: Floats, c: Floats, tolerance: float) -> tuple[Floats, Floats, float]:
    """How many other templates match each one, over (a, b) and over (a, b, c); and how many pairs
    match over (a, b) among those that have a c. As `a` is sorted, only near ones are compared."""
    short, long = np.zeros(len(a)), np.zeros(len(a))
    extendable_pairs, stop = 0, 0
    for i in range(len(a)):
        while stop < len(a) and a[stop] - a[i] <= tolerance:
            stop += 1
        near_b, near_c = b[i + 1 : stop], c[i + 1 : stop]
        near_short, near_long = short[i + 1 : stop], long[i + 1 : stop]
        own_b, own_c = b[i], c[i]
        n_short = n_long = n_extendable = 0
        for j in range(len(near_b)):
            two = abs(near_b[j] - own_b) <= tolerance
            distance = abs(near_c[j] - own_c)
            three = two & (distance <= tolerance)
            near_short[j] += two
            near_long[j] += three
            n_short += two
            n_long += three
            n_extendable += two & (distance >= 0)  # false for NaN
        short[i] += n_short
        long[i] += n_long
        extendable_pairs += n_extendable
    return short, long, extendable_pairs
