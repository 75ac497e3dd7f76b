"""The one formatter: every format shows the text that is made here."""

import math
import statistics
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import product
from string import ascii_lowercase

from studytools.core.catalogue import Metric, describe
from studytools.core.prose import (
    as_sentence,
    decimals_for,
    fixed,
    p_text,
    ratio_decimals,
    sample_decimals,
)
from studytools.results import Cell, Column, Estimate, Noted, Summary, Table
from studytools.results.table import Value
from studytools.study.outputs import TableSettings

DASH = "–"
_LETTERS = [*ascii_lowercase, *map("".join, product(ascii_lowercase, repeat=2))]
_STYLE_NOTES = {
    "mean ± sd": "Values are mean ± SD.",
    "mean (sd)": "Values are mean (SD).",
    "median (quartiles)": "Values are median (first to third quartile).",
}


@dataclass(frozen=True)
class Entry:
    """A cell as shown. `numbers` are the unrounded values behind the text, by their role."""

    text: str
    numbers: tuple[tuple[str, float], ...] = ()
    decimals: tuple[int, ...] = ()  # of each number
    mark: str = ""  # such as "*"
    letters: str = ""  # of its footnotes, set as a superscript


@dataclass(frozen=True)
class Formatted:
    title: str
    headers: list[str]
    kinds: list[str]
    rows: list[list[Entry]]
    notes: list[tuple[str, str]]  # a footnote's letter, or "", and its text

    def alignment(self, column: int) -> str:
        """Single numbers line up on their decimals; a mean with its spread is centred."""
        if self.kinds[column] == "text":
            return "left"
        composite = any(len(row[column].numbers) > 1 for row in self.rows)
        return "center" if composite or self.kinds[column] == "quantity" else "right"


def format_table(table: Table, style: TableSettings, metrics: Mapping[str, Metric]) -> Formatted:
    """It has no rows if the user's choice of metrics leaves none."""
    table = _chosen(table, style, metrics)
    decimals = _decimals(table, style)
    letters: dict[str, str] = {}
    rows = []
    for i, row in enumerate(table.rows):
        entries = []
        for j, (cell, column) in enumerate(zip(row, table.columns, strict=True)):
            entry = _entry(_value(cell), column, decimals.get(_scale(table, i, j), 0), style)
            if isinstance(cell, Noted):
                own = {
                    letters.setdefault(n, _LETTERS[len(letters) % len(_LETTERS)])
                    for n in map(as_sentence, cell.notes)
                }
                entry = replace(entry, mark=cell.mark, letters=",".join(sorted(own)))
            entries.append(entry)
        rows.append(entries)
    general = [*_style_note(table, style), *table.notes, *_abbreviations(table, style)]
    notes = [("", text) for text in general]
    notes += [(letter, text) for text, letter in letters.items()]
    headers = [_header(column) for column in table.columns]
    return Formatted(table.title, headers, [column.kind for column in table.columns], rows, notes)


def _value(cell: Cell) -> Value:
    return cell.value if isinstance(cell, Noted) else cell


def _header(column: Column) -> str:
    unit = "%" if column.kind == "percent" else column.unit
    if not unit:
        return column.header
    name, bracket, rest = column.header.partition(" (")
    return f"{name}, {unit} ({rest}" if bracket else f"{name} ({unit})"


def _chosen(table: Table, style: TableSettings, metrics: Mapping[str, Metric]) -> Table:
    """The user's rows, in their order and with their labels."""
    if table.row_metrics is None:
        return table
    pairs = list(zip(table.row_metrics, table.rows, strict=True))
    if style.rows and not table.supplementary:
        pairs = [pair for name in dict.fromkeys(style.rows) for pair in pairs if pair[0] == name]
    rows = []
    for name, (first, *rest) in pairs:
        label, text = metrics.get(name, describe(name)).label, _value(first)
        if name in style.labels and isinstance(text, str) and text.startswith(label):
            # An analysis of the Dataset has used the label already.
            label = style.labels[name] if _is_headed(text, style.labels[name]) else label
            text = text.replace(label, style.labels[name], 1)
            first = replace(first, value=text) if isinstance(first, Noted) else text
        rows.append([first, *rest])
    return replace(table, rows=rows, row_metrics=[name for name, _ in pairs])


def _is_headed(text: str, label: str) -> bool:
    return text == label or text.startswith(f"{label} (")


def _scale(table: Table, row: int, column: int) -> object:
    """Cells of one scale share their decimals: a metric's quantities, or else a column."""
    by_metric = table.row_metrics is not None and table.columns[column].kind == "quantity"
    return table.row_metrics[row] if by_metric and table.row_metrics else column


def _decimals(table: Table, style: TableSettings) -> dict[object, int]:
    values: dict[object, list[Value]] = {}
    stated = {}
    for i, row in enumerate(table.rows):
        for j, (cell, column) in enumerate(zip(row, table.columns, strict=True)):
            values.setdefault(_scale(table, i, j), []).append(_value(cell))
            if column.decimals is not None or column.kind == "percent":
                stated[_scale(table, i, j)] = 1 if column.decimals is None else column.decimals
    return {scale: _suitable_decimals(own, style) for scale, own in values.items()} | stated


def _suitable_decimals(values: Sequence[Value], style: TableSettings) -> int:
    """Two significant digits of the spread, or without one, three of a typical value."""
    samples = [value for value in values if isinstance(value, Summary) and value.decimals is None]
    estimates = [value for value in values if isinstance(value, Estimate)]
    spreads = [sample.sd for sample in samples] or [(e.high - e.low) / 2 for e in estimates]
    numbers = [x for value in values for _, x in _numbers(value, style) if math.isfinite(x)]
    largest = max(map(abs, numbers), default=0.0)
    # A spread a million times below the values is rounding error.
    spreads = [spread for spread in spreads if 1e-6 * largest < spread < math.inf]
    if spreads:
        return sample_decimals(spreads)
    sizes = [abs(number) for number in numbers if number]
    wanted = decimals_for(statistics.median(sizes), 3) if sizes else 0
    # Numbers that were typed with few decimals keep just those.
    exact = (
        d for d in range(wanted + 2) if all(abs(x - round(x, d)) < 1e-9 * abs(x) for x in sizes)
    )
    return next(exact, wanted)


def _numbers(value: Value, style: TableSettings) -> tuple[tuple[str, float], ...]:
    if isinstance(value, Summary):
        if style.summary.startswith("median") and not math.isnan(value.median):
            return ("median", value.median), ("Q1", value.q1), ("Q3", value.q3)
        return ("mean", value.mean), ("SD", value.sd)
    if isinstance(value, Estimate):
        return ("", value.value), ("lower", value.low), ("upper", value.high)
    return () if value is None or isinstance(value, str) else (("", float(value)),)


def _entry(value: Value, column: Column, decimals: int, style: TableSettings) -> Entry:
    if isinstance(value, str):
        return Entry(value)
    factor = 100 if column.kind == "percent" else 1
    numbers = tuple((role, factor * x) for role, x in _numbers(value, style))
    if not numbers or math.isnan(numbers[0][1]):
        return Entry(DASH)
    if column.kind == "p":
        text = p_text(numbers[0][1])
        return Entry(text, numbers, (len(text.partition(".")[2]),))
    if column.kind == "count":
        return Entry(f"{numbers[0][1]:,.0f}", numbers, (0,))
    if isinstance(value, Summary | Estimate) and value.decimals is not None:
        decimals = value.decimals
    if any(math.isnan(x) for _, x in numbers):
        numbers = numbers[:1]
    places = tuple(ratio_decimals(x) if column.kind == "ratio" else decimals for _, x in numbers)
    first, *rest = (fixed(x, d) for (_, x), d in zip(numbers, places, strict=True))
    if len(rest) == 2:
        text = f"{first} ({rest[0]} to {rest[1]})"
    elif rest:
        # Published values have no quartiles, so they stay mean ± SD, as their tables' notes say.
        text = f"{first} ({rest[0]})" if style.summary == "mean (sd)" else f"{first} ± {rest[0]}"
    else:
        text = first
    return Entry(text, numbers, places)


def _style_note(table: Table, style: TableSettings) -> Iterator[str]:
    samples = [v for row in table.rows for v in map(_value, row) if isinstance(v, Summary) and v.n]
    if any(not math.isnan(sample.median) for sample in samples):
        yield _STYLE_NOTES[style.summary]
    elif samples:
        yield _STYLE_NOTES["mean (sd)" if style.summary == "mean (sd)" else "mean ± sd"]


def _abbreviations(table: Table, style: TableSettings) -> Iterator[str]:
    explained = [
        f"{style.labels.get(metric.name, metric.label)}, {metric.meaning}"
        for metric in map(describe, dict.fromkeys(table.row_metrics or ()))
        if metric.meaning
    ]
    if explained:
        yield "; ".join(explained) + "."
