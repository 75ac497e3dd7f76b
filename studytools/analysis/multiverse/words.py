"""Processing choices and their values, as a reader of the paper knows them."""

from collections.abc import Sequence
from typing import Any

from studytools.core.prose import exact_percent
from studytools.study.variation import BLOCKS, DEFAULT

_TITLES = {
    "segments": "segments",
    "segments.seconds": "segment length",
    "segments.beats": "segment length",
    "segments.count": "number of segments",
    "segments.skip_s": "settling time",
    "segments.max_artifact_share": "limit on a segment's artifacts",
    "segments.min_usable_share": "least usable time",
    "beats.artifacts": "artifact rule",
    "beats.min_rr_ms": "shortest interval",
    "beats.max_rr_ms": "longest interval",
    "beats.detrend": "detrending",
    "spectrum": "spectral settings",
    "spectrum.method": "spectral method",
    "spectrum.detrend": "detrending of spectra",
    "spectrum.smoothing": "λ of smoothness priors",
    "spectrum.interpolation": "interpolation",
    "spectrum.rate_hz": "resampling rate",
    "spectrum.window_s": "Welch window",
    "spectrum.ar_order": "autoregressive order",
    "spectrum.vlf": "VLF band",
    "spectrum.lf": "LF band",
    "spectrum.hf": "HF band",
    "spectrum.bands": "source of the bands",
    "preset.pnnx_ms": "threshold of pNNx",
    "like": "conventions",
}
_VALUES = {
    "exclude": "excluded",
    "correct": "corrected",
    "keep": "kept",
    "welch": "Welch",
    "ar": "autoregressive",
    "lomb": "Lomb–Scargle",
    "pchip": "PCHIP",
    "kubios": "Kubios'",
}
_UNITS = {"s": "s", "seconds": "s", "beats": "beats", "ms": "ms", "hz": "Hz"}
_UNITS |= dict.fromkeys(("vlf", "lf", "hf"), "Hz")


def title_of(choice: str) -> str:
    return _TITLES.get(choice, f"setting {choice}")


def titles_of(choices: Sequence[str]) -> str:
    """ "the artifact rule", "the artifact rule and the spectral method together"."""
    titles = " and ".join(f"the {title_of(choice)}" for choice in choices)
    return f"{titles} together" if len(choices) > 1 else titles


def cell_of(value: Any) -> Any:
    """As a CSV file has it: a single value as it was typed."""
    if isinstance(value, dict):
        return ", ".join(f"{name} = {cell_of(own)}" for name, own in value.items())
    return "{:g}–{:g}".format(*map(float, value)) if isinstance(value, list) else value


def label_of(choice: str, value: Any) -> str:
    """ "60 s", "kept"."""
    if choice in BLOCKS:
        return ", ".join(_in_a_table(f"{choice}.{name}", own) for name, own in value.items())
    if isinstance(value, bool):
        return "yes" if value else "no"
    if value is None or isinstance(value, str):
        return _VALUES.get(value or "", (value or DEFAULT).replace("_", " "))
    if choice.endswith("_share"):
        return exact_percent(value)
    unit = _UNITS.get(choice.replace(".", "_").rpartition("_")[2], "")
    return f"{cell_of(value) if isinstance(value, list | dict) else f'{value:g}'} {unit}".strip()


def _in_a_table(key: str, value: Any) -> str:
    if key in ("segments.seconds", "segments.beats"):
        return label_of(key, value)
    if key == "segments.whole" and value is True:
        return "whole phases"
    return f"{title_of(key)} {label_of(key, value)}"


def phrase_of(choice: str, labels: str) -> str:
    """To follow "with": "artifacts kept", "segments of 60 s"."""
    if labels == DEFAULT:
        return f"the default {title_of(choice)}"
    if choice == "beats.artifacts":
        return f"artifacts {labels}"
    if choice == "like":
        return f"{labels} conventions"
    if choice == "spectrum.method":
        return f"{labels} spectra"
    if choice in ("segments", "segments.seconds", "segments.beats") and labels[:1].isdigit():
        return f"segments of {labels}"
    return labels if choice in BLOCKS else f"the {title_of(choice)} set to {labels}"
