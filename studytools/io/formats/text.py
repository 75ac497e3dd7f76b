"""Recordings saved as text or in a workbook."""

from studytools.core import limits
from studytools.core.beats import Beats
from studytools.core.errors import InputError
from studytools.core.source import Source
from studytools.core.species import Preset
from studytools.io.cells import is_value
from studytools.io.channels import choose_block
from studytools.io.columns import series_from_rows, series_from_text
from studytools.io.formats import labchart, physiozoo, polar, table
from studytools.io.rows import Row, is_workbook, read_sheets
from studytools.io.text import read_text
from studytools.io.waveforms import Waveforms


def _has_numbers(rows: list[Row]) -> bool:
    """More than a sheet of remarks would."""
    return sum(is_value(cell) for row in rows[:200] for cell in row.cells) >= 3


def read(source: Source, preset: Preset) -> Beats | Waveforms:
    path = source.file
    if is_workbook(path):
        sheets = {name: rows for name, rows in read_sheets(path).items() if _has_numbers(rows)}
        if not sheets:
            raise InputError(path, "no sheet holds numbers", "Check that it is a recording")
        rows = list(sheets.values())[choose_block([f"sheet '{name}'" for name in sheets], source)]
        return table.interpret(series_from_rows(rows, path, table.HEADINGS), source, preset)
    text = read_text(path, limits.MAX_TEXT_BYTES)
    if labchart.is_labchart(text):
        return labchart.from_text(text, source)
    if physiozoo.is_physiozoo(text):
        return physiozoo.from_text(text, source, preset)
    if polar.is_polar(text):
        return polar.read(text, source, preset)
    if source.block not in (None, 1):
        choose_block(["the whole file"], source)
    return table.interpret(series_from_text(text, path, table.HEADINGS), source, preset)
