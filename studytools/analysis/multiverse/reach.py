"""Which processing keys can touch which metric, and which of them change what it means."""

from collections.abc import Iterable

from studytools.hrv.catalogue import BAND_RATIOS, FAMILIES, OVER_BANDS, names_in
from studytools.hrv.rate_correction import CORRECTED_TWINS
from studytools.study.settings import MeasureSettings
from studytools.study.variation import LIMITS

# With another value of one of these, a metric measures something else.
ANOTHER_QUESTION = (
    *("spectrum.vlf", "spectrum.lf", "spectrum.hf", "spectrum.bands", "spectrum.derived_from"),
    *("preset.pnnx_ms", "preset.dfa_short", "preset.dfa_long"),
)
_OF_PRESSURE_BANDS = ("sbp_lf", "brs_transfer", "brs_alpha")
_REJECTIONS = ("segments.max_artifact_share", "segments.min_usable_share", "segments.max_hr_cv")
_NOT_OF_NORMAL_INTERVALS = ("quality", "rhythm", "pressure", "lf_structures")
_UNCORRECTED = {twin: name for name, twin in CORRECTED_TWINS.items()}
_ONLY_WITH_METHOD = {"spectrum.window_s": "welch", "spectrum.ar_order": "ar"}


def methods_needed(keys: Iterable[str]) -> str:
    """For a message: what the keys among these that belong to one spectral method need."""
    methods = [f'"{_ONLY_WITH_METHOD[key]}"' for key in keys if key in _ONLY_WITH_METHOD]
    return f"'spectrum.method' is {' or '.join(methods)}" if methods else ""


def is_spectral(metric: str) -> bool:
    return metric in (*OVER_BANDS, *names_in("accumulated"), *_OF_PRESSURE_BANDS)


def is_detrended(metric: str) -> bool:
    """Whether `[beats] detrend` acts on it. It keeps the mean."""
    families = [*_NOT_OF_NORMAL_INTERVALS, *(own.name for own in FAMILIES if own.has_own_series)]
    untouched = ("mean_rr", "mean_hr", "sdann", *names_in(*families))
    return not (is_spectral(metric) or metric in untouched)


def _only_for(key: str) -> tuple[str, ...] | None:
    """The metrics of a key that few depend on."""
    if key.startswith("baroreflex."):
        return ("brs_sequence", "brs_transfer", "brs_alpha")
    of_both_bands = (*BAND_RATIOS, *_OF_PRESSURE_BANDS)
    return {
        "preset.pnnx_ms": ("pnnx",),
        "preset.histogram_bin_ms": names_in("geometric"),
        "preset.dfa_short": ("dfa_alpha1",),
        "preset.dfa_long": ("dfa_alpha2",),
        "spectrum.vlf": ("vlf", "spectral_slope", "total_power"),
        "spectrum.lf": ("vlf", "spectral_slope", "lf", "lf_peak", *of_both_bands),
        "spectrum.hf": ("hf", "hf_peak", "total_power", *of_both_bands),
        "spectrum.bands": ("pnnx", *names_in("bands", "geometric", "slope"), *_OF_PRESSURE_BANDS),
    }.get(key)


def touches(key: str, metric: str, settings: MeasureSettings, is_users_own: bool = False) -> bool:
    """Whether the key can change the metric, under the other settings of a specification."""
    spectrum = settings.spectrum
    if key in LIMITS:
        return settings.artifacts != "keep"
    if key in _REJECTIONS:
        return is_users_own or metric not in names_in("quality", "rhythm")
    if key.startswith("segments.") or key in ("like", "beats.artifacts", "preset.typical_bpm"):
        return True
    if is_users_own:  # a function that gets the normal intervals as they are
        return False
    metric = _UNCORRECTED.get(metric, metric)
    if (metric, key) == ("spectral_slope", "spectrum.rate_hz"):
        return True
    if (metrics := _only_for(key)) is not None:
        return metric in metrics
    if key == "beats.detrend":
        return is_detrended(metric)
    if not is_spectral(metric):
        is_smoothed = is_detrended(metric) and settings.beats.detrend == "smoothness_priors"
        # Like Kubios, the smoothing acts on the spectrum's grid.
        of_smoothing = ("spectrum.smoothing", *(["spectrum.rate_hz"] if settings.like else []))
        return is_smoothed and key in of_smoothing
    if key == "spectrum.smoothing":
        return spectrum.detrend == "smoothness_priors"
    if key == "spectrum.interpolation":
        return spectrum.method != "lomb" or metric in _OF_PRESSURE_BANDS
    return _ONLY_WITH_METHOD.get(key, spectrum.method) == spectrum.method
