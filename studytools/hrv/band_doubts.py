"""When a band's power is out of a segment's reach, or may be far from the truth."""

from collections.abc import Iterator

import numpy as np

from studytools.core.arrays import Bools, Floats
from studytools.core.notes import Note
from studytools.core.species import Band
from studytools.hrv.batch import MetricValues
from studytools.hrv.detrending import smoothness_cutoff_hz
from studytools.hrv.recipe import Bands
from studytools.hrv.spectrum import SpectrumRecipe

FEWEST_CYCLES = 4
FEWEST_BEATS_BACK = 8  # that an autoregressive model must span to tell the bands apart
BAND_RATIOS = ("lf_nu", "hf_nu", "lf_hf")
MADE_FROM = {
    "vlf": ("vlf",),
    "lf": ("lf", *BAND_RATIOS, "lf_peak"),
    "hf": ("hf", "total_power", *BAND_RATIOS, "hf_peak"),
}
_LIMIT_ABOVE_HALF_RATE = Note(
    "limit_above_half_rate",
    "it lies above half the beat rate, where only interpolation makes power",
)
_SHORT_MODEL = Note(
    "short_model",
    "the autoregressive model spans under {n} beats, which blurs the bands: raise ar_order",
    n=FEWEST_BEATS_BACK,
)


def _by_lower_edge(name: str) -> list[str]:
    """Total power ends where HF does, but starts below it."""
    return [metric for metric in MADE_FROM[name] if metric != "total_power"]


def empty_bands_out_of_reach(result: MetricValues, bands: Bands, rr_ms: Floats) -> None:
    """Above half the beat rate, only interpolation makes power."""
    wording = "{band} lies wholly above half the beat rate, where beats carry no information"
    for name, (low, _) in bands.edges().items():
        above = low >= 500 / rr_ms
        if name in MADE_FROM and np.count_nonzero(above):
            metrics = _by_lower_edge(name)
            for metric in metrics:
                result.values[metric][above] = np.nan
            result.note(metrics, Note("wholly_above", wording, band=name.upper()), above)


def note_doubts(
    result: MetricValues, bands: Bands, recipe: SpectrumRecipe, span_s: Floats, rr_ms: Floats
) -> None:
    """`rr_ms` is NaN for the segments without a spectrum."""
    edges, half_beat_rate = bands.edges(), 500 / rr_ms
    duration_s = span_s + 2 * rr_ms / 1000
    names = [name for name in MADE_FROM if name in edges]
    for name in names:
        is_in_reach = edges[name][0] < half_beat_rate
        for note, where in _on_the_upper_edge(name.upper(), edges[name], recipe, half_beat_rate):
            result.note(MADE_FROM[name], note, where & is_in_reach)
            if name == "hf":
                result.note(["total_power"], note, where & ~is_in_reach)
        for note, where in _on_the_lower_edge(name.upper(), edges[name], recipe, duration_s, rr_ms):
            result.note(_by_lower_edge(name), note, where)
    if recipe.method == "ar" and names:
        beats_back = 1000 * recipe.ar_order / recipe.rate_hz / rr_ms
        blurred = list(dict.fromkeys(metric for name in names for metric in _by_lower_edge(name)))
        result.note(blurred, _SHORT_MODEL, beats_back < FEWEST_BEATS_BACK)
    if "fmax95" in result.values:
        result.note(["fmax95"], _LIMIT_ABOVE_HALF_RATE, result.values["fmax95"] > half_beat_rate)


def _on_the_upper_edge(
    name: str, band: Band, recipe: SpectrumRecipe, half_beat_rate: Floats
) -> Iterator[tuple[Note, Bools]]:
    high = band[1]
    wording = "{band} reaches above half the beat rate, where beats carry no information"
    yield Note("above_half_rate", wording, band=name), high > half_beat_rate
    if recipe.method != "lomb":
        # On the even grid, a wave of the frequency f looks like one of rate − f.
        wording = "the resampling is so slow that faster waves fold into {band}: raise rate_hz"
        yield Note("aliased", wording, band=name), recipe.rate_hz - half_beat_rate < high


def _on_the_lower_edge(
    name: str, band: Band, recipe: SpectrumRecipe, duration_s: Floats, rr_ms: Floats
) -> Iterator[tuple[Note, Bools]]:
    low = band[0]
    wording = "the lower edge of {band} has under {n} cycles in a segment"
    few_cycles = Note("few_cycles", wording, band=name, n=FEWEST_CYCLES)
    yield few_cycles, low * duration_s < FEWEST_CYCLES
    has_windows = recipe.method == "welch" and recipe.window_s != recipe.segment_s
    if has_windows and low * recipe.window_s < FEWEST_CYCLES - 1e-9:
        wording = "the lower edge of {band} has under {n} cycles in Welch's window: raise window_s"
        short_window = Note("short_window", wording, band=name, n=FEWEST_CYCLES)
        yield short_window, low * duration_s >= FEWEST_CYCLES
    if recipe.detrend == "smoothness_priors":
        grid_hz = recipe.smoothing_grid_hz
        step_ms = np.where(np.isnan(rr_ms), np.nan, 1000 / grid_hz) if grid_hz else rr_ms
        cutoff_hz = smoothness_cutoff_hz(recipe.smoothing, 1.0) / step_ms
        yield (
            Note("detrended_band", "detrending removes part of {band}", band=name),
            low < cutoff_hz,
        )
