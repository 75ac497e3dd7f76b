"""The table of a recording: long, nearly all numbers, and perhaps without a header."""

import io
import re
import warnings
from collections.abc import Callable
from functools import cache
from pathlib import Path

import numpy as np

from studytools.core.arrays import Floats
from studytools.core.errors import InputError
from studytools.io.cells import is_ambiguous, is_value, parse_number
from studytools.io.rows import NO_SEPARATOR, WHITESPACE, Row, find_separator, split_rows
from studytools.io.tables import TextTable, columns_under, named_header

_HEAD_CHARACTERS = 4_000
_FEWEST_ON_ONE_ROW = 3
_BRACKETS = "()[]'"
_UNIT_WORDS = {"s", "sec", "seconds", "ms", "msec", "min", "mmhg", "bpm", "mv", "v", "μv"}


def unnamed(index: int) -> str:
    return f"column {index + 1}"


class SeriesTable(TextTable):
    """Each column is one quantity, so its other values settle what 1,034 means."""

    def _groups_thousands(self, mark: str, column: str) -> bool | None:
        cells = set(self._cells[column])
        marked = [cell for cell in cells if mark in cell]
        if not all(map(is_ambiguous, marked)):
            return super()._groups_thousands(mark, column)
        plain = [value for cell in cells - set(marked) if (value := parse_number(cell) or 0) > 0]
        if not plain:
            return False
        lowest = min(abs(parse_number(cell) or 0) for cell in marked)
        return bool(np.median(plain) > 30 * lowest)


class ArrayTable(TextTable):
    """A table that is numbers already. If it came from text, `split` finds a row's line."""

    def __init__(
        self,
        path: Path,
        names: list[str],
        values: Floats,
        split: Callable[[], TextTable] | None = None,
    ) -> None:
        self.path, self.columns, self._values = path, names, values
        self._split = cache(split) if split else None

    def __len__(self) -> int:
        return len(self._values)

    def line(self, row: int) -> str:
        return self._split().line(row) if self._split else f"row {row + 1}"

    def text(self, column: str) -> list[str]:
        return list(map(str, self.numbers(column)))

    def is_numeric(self, column: str) -> bool:
        return True

    def numbers(self, column: str) -> Floats:
        return self._values[:, self.columns.index(column)]


def series_from_text(text: str, path: Path, names: set[str]) -> TextTable:
    """The table in a recording's text. `names` are the headings that a recording may have."""
    separator = find_separator(text)

    def slowly() -> TextTable:
        return series_from_rows(split_rows(text, separator, path), path, names)

    if len(text) < _HEAD_CHARACTERS:
        return slowly()
    head = text[: text.rfind("\n", 0, _HEAD_CHARACTERS) + 1]
    try:
        start = series_from_rows(split_rows(head, separator, path), path, names)
        if not all(map(start.is_numeric, start.columns)):
            return slowly()
        values = _parse_at_once(text, separator, int(start.line(0).split()[1]) - 1)
        same_start = values.shape[1] == len(start.columns) and all(
            np.array_equal(values[: len(start), i], start.numbers(name), equal_nan=True)
            for i, name in enumerate(start.columns)
        )
    except ValueError:
        return slowly()
    if not same_start or np.isinf(values).any() or _may_hold_thousands(values):
        return slowly()
    return ArrayTable(path, start.columns, values, slowly)


def _parse_at_once(text: str, separator: str, skipped_lines: int) -> Floats:
    if separator != "," and "," in text:
        text = text.replace(",", ".")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)  # of blank lines
        return np.loadtxt(
            io.BytesIO(text.encode("ascii", "replace")),
            delimiter=None if separator in (WHITESPACE, NO_SEPARATOR) else separator,
            skiprows=skipped_lines,
            comments=None,
            ndmin=2,
        )


def _may_hold_thousands(values: Floats) -> bool:
    """Intervals such as 1.034 among others such as 987."""
    typical = np.median(values[:1000], axis=0)
    return any(
        middle > 100 and np.all(column[:1000] % 1 == 0) and np.any(column % 1 > 0)
        for middle, column in zip(typical, values.T, strict=True)
    )


def series_from_rows(rows: list[Row], path: Path, names: set[str]) -> TextTable:
    content = [row for row in rows if not row.is_comment]
    first = _first_data_row(content, names)
    if first is None:
        raise InputError(path, "the file holds no numbers", "Check that it is a recording")
    body = content[first:]
    if len(body) == 1:
        label, *rest = body[0].filled
        cells = body[0].filled if is_value(label) else rest
        if len(cells) >= _FEWEST_ON_ONE_ROW:
            name = unnamed(0) if is_value(label) else label
            return SeriesTable(path, {name: cells}, [body[0].line] * len(cells))
    above = [row for row in rows if row.line < body[0].line]
    header = _header(above, body, names)
    return SeriesTable(path, *columns_under(header, body, path))


def _first_data_row(rows: list[Row], names: set[str]) -> int | None:
    """Where the values begin. A first row with a typing error must not pass for a title."""
    if not any(any(map(is_value, row.cells)) for row in rows):
        return None
    last_pattern = list(map(is_value, rows[-1].cells))

    def holds_values(row: Row) -> bool:
        pattern = list(map(is_value, row.cells))
        mostly = is_value(row.filled[0]) and 2 * sum(pattern) >= len(row.filled)
        return mostly or (any(pattern) and pattern == last_pattern)

    first = next((i for i, row in enumerate(rows) if holds_values(row)), len(rows))
    header = named_header(rows, names)
    if header and not any(map(is_value, header.cells)):
        below = rows.index(header) + 1
        # A header of several columns may have numbers above it, such as a subject's age.
        if len(header.filled) > 1 or (below <= first and len(rows[-1].filled) == 1):
            while below < len(rows) and _is_units_or_rule(rows[below]):
                below += 1
            return below if below < len(rows) else None
    while 0 < first < len(rows) and rows[first - 1] is not header:
        above = rows[first - 1]
        is_damaged = len(above.cells) == len(last_pattern) and any(map(is_value, above.cells))
        if not (is_damaged or above.filled[0].lower() in ("nan", "na")):
            break
        first -= 1
    return first if first < len(rows) else None


def _is_units_or_rule(row: Row) -> bool:
    has_unit = any(cell.casefold().strip(_BRACKETS) in _UNIT_WORDS for cell in row.cells)
    is_marked = all(re.fullmatch(r"[-=_ ]+|[(\[]\D*[)\]]", cell) for cell in row.filled)
    return is_marked or (has_unit and not any(map(is_value, row.cells)))


def _header(above: list[Row], body: list[Row], names: set[str]) -> Row:
    """The names above the data, joined with a row of units if there is one."""
    used = sorted({i for row in body[:100] for i, cell in enumerate(row.cells) if cell})
    widths = sorted(max(i for i, cell in enumerate(row.cells) if cell) + 1 for row in body[:100])
    width = widths[len(widths) // 2]
    candidates = [_uncommented(row) for row in above[-2:]]
    fitting = [row for row in candidates if row.filled and len(row.cells) >= width]
    fitting = [  # "# time rr", split at its spaces
        Row(row.line, row.cells[1:]) if row.cells[0] == "#" and len(row.filled) > width else row
        for row in fitting
    ]
    header = named_header(fitting, names) if fitting else None
    if header is None and fitting and not above[-1].is_comment:
        last = fitting[-1]
        header = last if last.line == above[-1].line and len(last.filled) >= width - 1 else None
    if header is None:
        cells = [unnamed(i) if i in used else "" for i in range(width)]
        return Row(body[0].line, cells)
    cells = list(header.cells)
    units = candidates[-1]
    if units.line != header.line and _is_units_or_rule(units):
        for i, unit in enumerate(units.cells[: len(cells)]):
            if cells[i] and unit.strip("-=_ "):
                cells[i] += f" ({unit.strip(_BRACKETS)})"
    return Row(header.line, [cell or unnamed(i) * (i in used) for i, cell in enumerate(cells)])


def _uncommented(row: Row) -> Row:
    """NumPy writes a header as a comment."""
    return Row(row.line, [re.sub(r"^#\s*(?=\S)", "", row.cells[0]), *row.cells[1:]])
