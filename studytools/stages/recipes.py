"""From a study's settings and a preset to every choice behind the metrics."""

import math
from collections.abc import Sequence
from dataclasses import replace

from studytools.core.errors import InputError
from studytools.core.species import Preset
from studytools.hrv.band_doubts import FEWEST_CYCLES
from studytools.hrv.compute import Recipe
from studytools.hrv.cross_spectra import CYCLES_IN_A_WINDOW
from studytools.hrv.recipe import Bands, BaroreflexRecipe
from studytools.hrv.spectrum import AR_ORDER, SpectrumRecipe
from studytools.study.settings import MeasureSettings, SegmentSettings

_RATES_HZ = (4, 5, 8, 10, 12, 16, 20, 24, 32, 40, 50, 64, 80, 100)
_HUMAN_BIN_MS = 1000 / 128  # Task Force 1996
_KUBIOS_RATE_HZ, _KUBIOS_WINDOW_S, _KUBIOS_AR_ORDER = 4.0, 300.0, 16
_FAST_BPM = 200
_OF_MICE = BaroreflexRecipe(lag_beats=3, step_mmhg=0, step_ms=0, min_r=0)  # Laude et al. 2009


def with_length(segments: SegmentSettings, presets: Sequence[Preset]) -> SegmentSettings:
    """Only equal lengths compare, so a study without one takes the longest of its presets'."""
    if segments.seconds or segments.beats or segments.whole:
        return segments
    return segments.model_copy(update={"seconds": max(preset.window_s for preset in presets)})


def recipe_for(
    settings: MeasureSettings, preset: Preset, where: object, derived: Bands | None = None
) -> Recipe:
    """`settings.segments` must have its length. `derived` replaces the preset's LF and HF."""
    kubios, given, seconds = settings.like == "kubios", settings.spectrum, settings.segments.seconds
    bands = _bands(settings, preset, where, derived)
    top_hz = max((high for _, high in bands.edges().values()), default=0.0)
    rate_hz = given.rate_hz or (_KUBIOS_RATE_HZ if kubios else grid_rate_hz(preset, top_hz))
    if top_hz > rate_hz / 2:
        raise InputError(
            f"{where}, key 'spectrum.rate_hz'",
            f"a grid of {rate_hz:g} Hz can't hold a band that reaches {top_hz:g} Hz",
            f"Set rate_hz to {grid_rate_hz(preset, top_hz):g} or more under [spectrum]",
        )
    # Half the usual segment gives three windows to average, unless LF needs a longer one.
    lowest_hz = bands.lf[0] if bands.lf and bands.lf[0] else math.inf
    usual_s = min(max(preset.window_s / 2, FEWEST_CYCLES / lowest_hz), preset.window_s)
    window_s = given.window_s or (_KUBIOS_WINDOW_S if kubios else math.ceil(usual_s))
    return Recipe(
        SpectrumRecipe(
            rate_hz=rate_hz,
            method=given.method,
            detrend=given.detrend or ("none" if kubios else "linear"),
            smoothing=given.smoothing,
            interpolation=given.interpolation,
            window_s=window_s if kubios else min(window_s, seconds or math.inf),
            drop_tail=kubios,
            ar_order=given.ar_order or (_KUBIOS_AR_ORDER if kubios else AR_ORDER),
            segment_s=seconds,
            smoothing_grid_hz=rate_hz if kubios else None,
        ),
        bands,
        pnnx_ms=settings.preset.pnnx_ms or preset.pnnx_ms,
        histogram_bin_ms=settings.preset.histogram_bin_ms or _bin_ms(preset, kubios),
        detrend=settings.beats.detrend,
        dfa_short=settings.preset.dfa_short,
        dfa_long=settings.preset.dfa_long,
        kubios=kubios,
        baroreflex=_baroreflex(settings, preset, bands),
        time_scale=preset.time_scale,
    )


def _baroreflex(settings: MeasureSettings, preset: Preset, bands: Bands) -> BaroreflexRecipe:
    """Slow hearts take the settings for people, and fast ones those for mice."""
    recipe = _OF_MICE if preset.typical_bpm >= _FAST_BPM else BaroreflexRecipe()
    if bands.lf and bands.lf[0]:
        window_s = max(math.floor(CYCLES_IN_A_WINDOW / bands.lf[0] + 1e-9), 1)
        recipe = replace(recipe, window_s=window_s)
    return replace(recipe, **settings.baroreflex.model_dump(exclude_none=True))


def grid_rate_hz(preset: Preset, top_hz: float = 0.0) -> float:
    """A round rate of at least twice the usual beat rate, and well above the highest band."""
    needed = max(2 * preset.typical_bpm / 60, 2.5 * top_hz)
    return float(next((rate for rate in _RATES_HZ if rate >= needed), _RATES_HZ[-1]))


def _bin_ms(preset: Preset, kubios: bool) -> float:
    """1/128 s scaled by heart rate, then rounded to suit clocks of 500 Hz and 1 kHz."""
    if kubios or preset.species == "human":
        return _HUMAN_BIN_MS
    return 2.0 * round(_HUMAN_BIN_MS * preset.time_scale / 2) or 1.0


def _bands(
    settings: MeasureSettings, preset: Preset, where: object, derived: Bands | None
) -> Bands:
    given = settings.spectrum
    bands = derived or Bands(None, given.lf or preset.lf, given.hf or preset.hf)
    vlf = given.vlf
    if vlf is None and preset.vlf and preset.lf:
        # The preset's VLF ends where LF starts, wherever the study puts that.
        low = 0.0 if settings.like == "kubios" else preset.vlf[0]
        high = bands.lf[0] if bands.lf else preset.vlf[1]
        vlf = (low, high) if low < high and (bands.lf or not derived) else None
    bands = replace(bands, vlf=vlf)
    for lower, upper in (("vlf", "lf"), ("lf", "hf")):
        below, above = getattr(bands, lower), getattr(bands, upper)
        if below and above and below[1] > above[0]:
            raise InputError(
                f"{where}, key 'spectrum'",
                f"{lower} {list(below)} and {upper} {list(above)} overlap",
                f"Give both {lower} and {upper}, so that the first ends where the second starts",
            )
    return bands
