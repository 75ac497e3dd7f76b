"""From any recording to its uncleaned beats."""

import math
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from studytools.core.beats import Beats
from studytools.core.errors import InputError, Problems, suggest
from studytools.core.source import SIGNALS, UNITS, Source
from studytools.core.species import Preset
from studytools.io.detection import beat_channels, beats_from_waveforms
from studytools.io.formats import biopac, edf, matlab, npy, physiozoo, text, wfdb
from studytools.io.series import check_beats
from studytools.io.text import check_file
from studytools.io.waveforms import Channel, Waveforms

__all__ = ["check_beats", "input_files", "read_recording", "signal_under_beats"]

Reader = Callable[[Source, Preset], Beats | Waveforms]

# A new format is one reader and one line here. Any other extension is read as text.
READERS: dict[str, Reader] = {
    ".acq": biopac.read,
    ".edf": edf.read,
    ".mat": matlab.read,
    ".npy": npy.read,
}


def read_recording(source: Source, preset: Preset) -> Beats:
    """The beats of a file, before any artifact is looked for."""
    contents = _contents(source, preset)
    if isinstance(contents, Waveforms):
        contents = beats_from_waveforms(contents, source, preset)
    elif source.signal in ("ecg", "pressure"):
        raise InputError(
            source.file,
            f"the signal is given as {source.signal}, but the file holds beats and no waveform",
            "Give no signal, or name the file with the waveform",
        )
    return check_beats(physiozoo.with_bad_stretches(contents, source.file), source.file)


def signal_under_beats(source: Source, preset: Preset, origin: str) -> Channel | None:
    """The waveform in which the beats of that origin were marked, if the file holds it."""
    if origin not in ("ecg", "pressure", "annotations"):
        return None
    source = replace(source, signal="pressure" if origin == "pressure" else "ecg")
    try:
        contents = _contents(source, preset)
        return beat_channels(contents, source)[1][0] if isinstance(contents, Waveforms) else None
    except InputError:
        if origin != "annotations":  # those often come without their signal
            raise
        return None


def input_files(source: Source) -> list[Path]:
    """Every file whose content the beats depend on."""
    path = source.file
    if wfdb.is_record(path):
        companions = wfdb.files(path)
    else:
        companions = [path.with_suffix(".info")] if path.suffix.lower() == ".mat" else []
    found = [file for file in [path, *companions] if file.is_file()] or [path]
    return list(dict.fromkeys([*found, *physiozoo.quality_files(path)]))


def _contents(source: Source, preset: Preset) -> Beats | Waveforms:
    _check_source(source)
    path = source.file
    is_record = wfdb.is_record(path)
    if not is_record or path.is_file() or path.suffix in (".hea", ".atr", ".qrs"):
        check_file(path)  # a WFDB record may be named without an extension
    reader = wfdb.read if is_record else READERS.get(path.suffix.lower(), text.read)
    return reader(source, preset)


def _check_source(source: Source) -> None:
    problems = Problems()
    for key, value, choices in (("signal", source.signal, SIGNALS), ("unit", source.unit, UNITS)):
        if value is not None and value not in choices:
            problems.add(source.file, f"unknown {key} '{value}'", suggest(value, choices))
    if source.fs is not None and not 1e-3 < source.fs < math.inf:
        problems.add(source.file, f"fs is {source.fs:g}", "Give the sampling rate in Hz")
    problems.raise_any()
