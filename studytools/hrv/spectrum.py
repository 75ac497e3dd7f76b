"""Spectra of segments in ms²/Hz: a sinusoid of amplitude A has the area A²/2 by every method."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy.fft import next_fast_len

from studytools.core.arrays import Floats, Ints
from studytools.hrv.autoregressive import burg_density
from studytools.hrv.batch import Batch
from studytools.hrv.detrending import Detrending, detrended
from studytools.hrv.lomb import lomb_density
from studytools.hrv.resampling import Interpolation, grid_lengths, resample
from studytools.hrv.steps import ANEW, Steps
from studytools.hrv.welch import welch

Method = Literal["welch", "periodogram", "ar", "lomb", "demodulation"]

FEWEST_BEATS = 20
# The usual 16 looks back only a few beats on the grid, and so pours VLF power into LF.
AR_ORDER = 48
_SAMPLES_AT_ONCE = 60_000  # a chunk of segments that stays in the processor's cache


@dataclass(frozen=True)
class SpectrumRecipe:
    """Every choice behind a spectrum."""

    rate_hz: float
    method: Method = "welch"
    detrend: Detrending = "linear"
    smoothing: float = 800.0  # λ of smoothness priors
    interpolation: Interpolation = "spline"
    window_s: float = 300.0  # Welch's
    drop_tail: bool = False  # Welch's windows overlap by exactly half, and may leave a remainder
    ar_order: int = AR_ORDER
    segment_s: float | None = None  # where segments have one length, it sets one frequency grid
    smoothing_grid_hz: float | None = None  # λ acts on a grid of this rate, and not on the beats

    @property
    def preparation(self) -> tuple[object, ...]:
        """The choices that lead from the beats to the even grid."""
        detrending = self.detrend, self.smoothing, self.smoothing_grid_hz
        return *detrending, self.rate_hz, self.interpolation


@dataclass(frozen=True, eq=False)
class Spectra:
    """The densities of the segments `index` of a batch, on one grid that starts at 0 Hz."""

    index: Ints
    frequency_hz: Floats
    density: Floats


def spectra_of(batch: Batch, recipe: SpectrumRecipe, steps: Steps = ANEW) -> Iterator[Spectra]:
    """Spectra, a chunk of segments at a time. A segment of too few beats has none.

    A segment's spectrum never depends on the others in its batch.
    """
    lengths = grid_lengths(batch, recipe.rate_hz)
    enough = np.flatnonzero((batch.sizes >= FEWEST_BEATS) & (lengths >= 4))
    sizes = _transform_sizes(lengths[enough], recipe)
    for size in np.unique(sizes).tolist():
        members = enough[sizes == size]
        frequency_hz = np.arange(size // 2 + 1) * (recipe.rate_hz / size)
        at_once = max(_SAMPLES_AT_ONCE // int(lengths[members].max()), 1)
        for start in range(0, len(members), at_once):
            index = members[start : start + at_once]
            chunk = steps.take(_chunk, batch, tuple(index.tolist()))
            yield Spectra(index, frequency_hz, _density(chunk, recipe, size, steps))


def _chunk(batch: Batch, index: tuple[int, ...]) -> Batch:
    """These segments without the beats before and after them, which detrending would copy."""
    first, stop = batch.first.take(index), batch.stop.take(index)
    origin = first.min()
    own = slice(origin, stop.max())
    return Batch(
        batch.time_s[own], batch.rr_ms[own], batch.joined[own], first - origin, stop - origin
    )


def _transform_sizes(lengths: Ints, recipe: SpectrumRecipe) -> Ints:
    if recipe.method == "welch":
        return np.full(len(lengths), max(round(recipe.window_s * recipe.rate_hz), 4))
    # Untapered spectra need a finer grid for their sum to equal their integral.
    padding = 2 if recipe.method in ("lomb", "demodulation") else 1
    if recipe.segment_s is not None:
        nominal = int(np.ceil(recipe.segment_s * recipe.rate_hz))
        return padding * np.maximum(lengths, nominal)
    return padding * np.array([next_fast_len(n, real=True) for n in lengths.tolist()], int)


def _density(batch: Batch, recipe: SpectrumRecipe, size: int, steps: Steps) -> Floats:
    batch = steps.take(detrended, batch, recipe.detrend, recipe.smoothing, recipe.smoothing_grid_hz)
    if recipe.method == "lomb":
        return lomb_density(batch, recipe.rate_hz / size, size // 2 + 1)
    grid = steps.take(resample, batch, recipe.rate_hz, recipe.interpolation)
    if recipe.method == "ar":
        return burg_density(grid, recipe.ar_order, size)
    return welch(grid, size, hann=recipe.method != "demodulation", drop_tail=recipe.drop_tail)
