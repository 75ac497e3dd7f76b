"""Shuffled series, which have no structure, and phase-randomised ones, which keep the spectrum."""

from collections.abc import Iterator

import numpy as np
from scipy import fft

from studytools.analysis.lf_structures.holes import completed
from studytools.analysis.lf_structures.settings import Scale
from studytools.analysis.lf_structures.trace import Trace, low_pass, window_power, windows
from studytools.core.arrays import Floats
from studytools.hrv.batch import Batch
from studytools.hrv.resampling import resample

PERCENTILE = 95
_VALUES_AT_ONCE = 40_000  # a chunk of surrogates that stays in the processor's cache


def _chunks(n: int, size: int) -> Iterator[int]:
    at_once = max(_VALUES_AT_ONCE // size, 1)
    return (min(at_once, n - start) for start in range(0, n, at_once))


def shuffled_threshold(rr_ms: Floats, scale: Scale, n: int, rng: np.random.Generator) -> float:
    """The 95th percentile of LF power over all windows of n shuffles of these intervals."""
    powers = []
    for rows in _chunks(n, len(rr_ms)):
        shuffled = rng.permuted(np.tile(rr_ms, (rows, 1)), axis=1)
        opening_s = (shuffled.cumsum(axis=1) - shuffled) / 1000
        edges, joined = np.arange(rows + 1) * len(rr_ms), np.ones(shuffled.size, bool)
        batch = Batch(opening_s.ravel(), shuffled.ravel(), joined, edges[:-1], edges[1:])
        grid = resample(batch, scale.rate_hz, "spline")
        whole = windows(grid.valid, scale)[..., -1]
        powers.append(window_power(grid.signal, scale)[whole])
    return float(np.percentile(np.concatenate(powers), PERCENTILE))


def phase_randomised(values: Floats, n: int, rng: np.random.Generator) -> Floats:
    """n series with the periodogram of `values`, and random phases."""
    spectra = np.tile(fft.rfft(values), (n, 1))
    free = spectra[:, 1 : (len(values) + 1) // 2]  # the mean and the Nyquist term stay real
    angles = rng.random(free.shape, np.float32) * np.float32(2 * np.pi)
    free *= np.cos(angles) + 1j * np.sin(angles)
    return fft.irfft(spectra, len(values))


def gini(power: Floats) -> Floats:
    """Along the last axis: 0 if all windows hold the same power, near 1 if one holds it all."""
    n = power.shape[-1]
    weights = 2 * np.arange(1, n + 1) - n - 1
    return (np.sort(power) * weights).sum(axis=-1) / (n * power.sum(axis=-1))


def unevenness(trace: Trace, n: int, rng: np.random.Generator) -> tuple[float, Floats]:
    """The Gini coefficient of LF power over the windows, and those of n phase-randomised copies."""
    scale, (trace, _) = trace.scale, completed(trace, rng)
    # Without what is far below LF, a slow trend does not leak into the copies' band.
    signal = trace.signal - low_pass(trace.signal, scale.band[0] / 2, scale.rate_hz)
    kept = _seamless(signal, scale)
    signal, whole = signal[kept], windows(trace.valid[kept], scale).all(axis=1)
    copies = (phase_randomised(signal, rows, rng) for rows in _chunks(n, len(signal)))
    null = [gini(window_power(own, scale)[:, whole]) for own in copies]
    return float(gini(window_power(signal, scale)[whole])), np.concatenate(null)


def _seamless(signal: Floats, scale: Scale) -> slice:
    """All but the ends, cut where the waves, breathing included, go on most as they began.

    Phase randomisation joins the end to the start. A jump there would make the copies of a steady
    oscillation wax and wane, and the test too slow to reject.
    """
    size = scale.window // 4  # the filters are unsure of this much at each end
    tail = len(signal) - scale.window - size
    candidates = np.lib.stride_tricks.sliding_window_view(signal[tail:-size], size)
    mismatch = ((candidates - signal[size : 2 * size]) ** 2).sum(axis=1)
    return slice(size, tail + int(mismatch.argmin()))
