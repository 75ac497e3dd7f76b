"""The shapes of the events behind LF power, to plant with `intervals(modulation=...)`."""

import numpy as np

from studytools.core.arrays import Floats


def _bump(time_s: Floats, start_s: float, duration_s: float) -> Floats:
    """A raised cosine from 0 to 1 and back."""
    return np.sin(np.pi * np.clip((time_s - start_s) / duration_s, 0, 1)) ** 2


def miniburst(
    time_s: Floats, start_s: float, depth_ms: float = 140, duration_s: float = 15
) -> Floats:
    """A brief shortening of the heart period. The defaults are Roach and Sheldon's (2018) means."""
    return -depth_ms * _bump(time_s, start_s, duration_s)


def ripple(
    time_s: Floats,
    start_s: float,
    amplitude: float = 100,
    duration_s: float = 30,
    period_s: float = 10,
) -> Floats:
    """A few waves that swell and fade, about `amplitude` from peak to trough at their largest."""
    wave = np.sin(2 * np.pi * (time_s - start_s - duration_s / 2) / period_s)
    return amplitude / 2 * np.sqrt(_bump(time_s, start_s, duration_s)) * wave
