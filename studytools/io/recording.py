"""From any recording to its uncleaned beats."""

from pathlib import Path

from studytools.core.beats import Beats
from studytools.core.errors import InputError
from studytools.core.source import Source
from studytools.core.species import Preset
from studytools.io.formats import npy, text
from studytools.io.series import check_beats
from studytools.io.text import check_file

__all__ = ["check_beats", "input_files", "read_recording"]


def read_recording(source: Source, preset: Preset) -> Beats:
    """The beats of a file, before any artifact is looked for."""
    check_file(source.file)
    reader = npy.read if source.file.suffix.lower() == ".npy" else text.read
    contents = reader(source, preset)
    if not isinstance(contents, Beats):
        raise InputError(source.file, "this is a waveform", "Give intervals or beat times")
    return check_beats(contents, source.file)


def input_files(source: Source) -> list[Path]:
    """Every file whose content the beats depend on."""
    return [source.file]
