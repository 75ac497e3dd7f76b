"""Averaged periodograms (Welch 1967), of which the single periodogram is a case."""

import math

import numpy as np
from scipy import fft

from studytools.core.arrays import Bools, Floats, Ints, compiled
from studytools.hrv.resampling import Grid


def welch(grid: Grid, window: int, *, hann: bool = True, drop_tail: bool = False) -> Floats:
    """One-sided densities in ms²/Hz at multiples of rate / window.

    Windows overlap by at least half and are spread to cover the row; with `drop_tail` they overlap
    by exactly half, as in most programs. A row shorter than `window` is one window of its own
    length. Power is divided by the window energy that lies outside holes.
    """
    spare = np.maximum(grid.lengths - window, 0)
    hop = window - window // 2
    counts = 1 + (spare // hop if drop_tail else -(-spare // hop))
    hops = np.full(len(spare), float(hop)) if drop_tail else spare / np.maximum(counts - 1, 1)
    frames, energy = _frames(grid.signal, grid.valid, grid.lengths, counts, hops, window, hann)
    density = _summed_power(fft.rfft(frames, overwrite_x=True), counts, 2 / (grid.rate_hz * energy))
    density[:, 0] /= 2  # zero and the Nyquist frequency have no mirror image
    if window % 2 == 0:
        density[:, -1] /= 2
    return density


@compiled
def _frames(
    signal: Floats, valid: Bools, lengths: Ints, counts: Ints, hops: Floats, window: int, hann: bool
) -> tuple[Floats, Floats]:
    frames, energy = np.zeros((counts.sum(), window)), np.zeros(len(lengths))
    taper, size, frame = np.ones(window), 0, 0
    for k in range(len(lengths)):
        if min(window, lengths[k]) != size:
            size = min(window, lengths[k])
            for i in range(size // 2 + 1 if hann else 0):
                taper[i] = 0.5 - 0.5 * math.cos(2 * math.pi * i / size)
                taper[(size - i) % size] = taper[i]
        total = 1e-300  # a row that is all holes has no power, rather than 0 / 0
        for j in range(counts[k]):
            start = int(j * hops[k] + 0.5)
            part, part_valid, out = signal[k, start:], valid[k, start:], frames[frame]
            for i in range(size):
                out[i] = taper[i] * part[i]
                total += taper[i] ** 2 * part_valid[i]
            frame += 1
        energy[k] = total
    return frames, energy


@compiled
def _summed_power(transforms: np.ndarray, counts: Ints, scale: Floats) -> Floats:
    power, frame = np.zeros((len(counts), transforms.shape[1])), 0
    for k in range(len(counts)):
        for _ in range(counts[k]):
            for i, value in enumerate(transforms[frame]):
                power[k, i] += scale[k] * (value.real**2 + value.imag**2)
            frame += 1
    return power
