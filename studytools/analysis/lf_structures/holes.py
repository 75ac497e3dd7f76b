"""Stand-ins for left-out beats, so that surrogates have the heart's spectrum and not the holes'.

A spline across a hole misses the breathing there, and its error is a blip of LF power that would
pass for an event. Closing the hole up breaks the breathing's phase, which smears HF into LF.
"""

from dataclasses import replace

import numpy as np

from studytools.analysis.lf_structures.trace import Trace
from studytools.core.arrays import Floats, Ints

ORDER = 20  # of the autoregressive model, in beats
_ROUNDS = 5  # of fitting the model and drawing from it
_RIDGE = 1e-6  # a noiseless tone would make the fit singular


def completed(trace: Trace, rng: np.random.Generator) -> tuple[Trace, Ints]:
    """The trace with a beat drawn for each missing one, and the places of its own beats in that.

    Long holes stay invalid, so that no window over one is judged.
    """
    widths_s, joined = np.diff(trace.beat_s), trace.joined[1:]
    if joined.all() or not joined.any():
        return trace, np.arange(len(trace.values))
    usual_s = np.interp(trace.beat_s[1:], trace.beat_s[1:][joined], widths_s[joined])
    own = np.r_[0, np.maximum(np.rint(widths_s / usual_s), 1).cumsum()].astype(np.int64)
    beat_s = np.interp(np.arange(own[-1] + 1), own, trace.beat_s)
    whole = Trace.of(
        beat_s, _drawn(trace.values, own, rng), np.ones(len(beat_s), bool), trace.scale
    )
    return replace(whole, valid=trace.valid), own


def _drawn(values: Floats, places: Ints, rng: np.random.Generator) -> Floats:
    """`values` at `places`, and between them a draw from an autoregressive model given them."""
    from scipy import linalg

    # What lies beyond the two ends is unknown too.
    known, mean = places + ORDER, values.mean()
    series = np.interp(np.arange(known[-1] + 1 + ORDER), known, values - mean)
    missing = np.setdiff1d(np.arange(len(series)), known)
    for _ in range(_ROUNDS):
        precision = _precision(series[ORDER:-ORDER])
        series[missing] = 0
        pull = np.convolve(series, np.r_[precision[:0:-1], precision], "same")[missing]
        bands, by_distance = np.zeros((ORDER + 1, len(missing))), np.r_[precision, 0]
        for k in range(ORDER + 1):
            apart = missing[k:] - missing[: len(missing) - k]
            bands[ORDER - k, k:] = by_distance[np.minimum(apart, ORDER + 1)]
        root = linalg.cholesky_banded(bands)
        scatter = linalg.solve_banded((0, ORDER), root, rng.standard_normal(len(missing)))
        series[missing] = scatter - linalg.cho_solve_banded((root, False), pull)
    return series[ORDER:-ORDER] + mean


def _precision(series: Floats) -> Floats:
    """The inverse covariance of two beats 0 to ORDER apart, from a tapered Yule–Walker fit."""
    from scipy import linalg

    n = len(series)
    from_end = np.minimum(np.arange(n), np.arange(n)[::-1]) + 0.5
    taper = np.sin(np.pi / 2 * np.minimum(from_end / (n / 10), 1)) ** 2
    padded = np.r_[taper * series, np.zeros(ORDER)]
    products = [(padded[:n] * padded[k : k + n]).sum() for k in range(ORDER + 1)]
    covariance = np.array(products) / (taper**2).sum()
    covariance[0] *= 1 + _RIDGE
    whitening = np.r_[1, -linalg.solve_toeplitz(covariance[:-1], covariance[1:])]
    return np.correlate(whitening, whitening, "full")[ORDER:] / (whitening * covariance).sum()
