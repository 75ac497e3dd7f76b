"""Published frequency bands: a row per study, species, preparation and phase."""

from pathlib import Path

import pandas as pd

from studytools.core.errors import InputError, Problems
from studytools.io.summaries import FrameTable
from studytools.io.tables import TextTable, read_table

EDGES = ("lf_low", "border", "hf_high")  # Hz
_LABELS = ("study", "species", "preparation", "phase", "source")
MOST_BAND_SETS = 200


def read_band_sets(path: Path | str) -> pd.DataFrame:
    """Only `study` and the three edges are required; other labels are blank if absent."""
    return _band_sets(read_table(path, expected=("study", *EDGES)))


def as_band_sets(frame: pd.DataFrame) -> pd.DataFrame:
    return _band_sets(FrameTable(frame, "the band sets"))


def _band_sets(table: TextTable) -> pd.DataFrame:
    if not 0 < len(table) <= MOST_BAND_SETS:
        remedy = f"Give between 1 and {MOST_BAND_SETS} band sets"
        raise InputError(table.path, f"there are {len(table)} rows", remedy)
    problems = Problems()
    columns: dict[str, object] = {}
    for name in (*_LABELS[:-1], *EDGES, "source"):
        column = table.find(name)
        if column is None and name in ("study", *EDGES):
            problems.add(table.path, f"there is no column '{name}'", "Add it")
        with problems.gathering():
            read = table.numbers if name in EDGES else table.text
            columns[name] = read(column) if column else [""] * len(table)
    problems.raise_any()
    sets = pd.DataFrame(columns)
    for i, row in enumerate(sets.itertuples()):
        if not 0 < row.lf_low < row.border < row.hf_high:
            cause = "lf_low, border and hf_high must be positive and rise"
            problems.add(table.where(i), cause, "Give all three, in Hz")
        if not row.study:
            problems.add(table.where(i), "the study is missing", "Name it on every row")
    problems.raise_any()
    return sets
