"""Fit a table to a printed page: the widths of its columns, and parts if it is too wide."""

from dataclasses import dataclass

from studytools.render.formatter import Formatted

PAGE_MM = 170.0  # A4 or Letter, inside the margins
FONT_PT = 9
PADDING_MM = 3.0  # of a cell, both sides together
_CHARACTER_MM = 1.72  # generous for a 9-point serif face
_HEADER_MM = 1.85
_LONGEST_WORD = 18  # a longer one is broken
_WIDEST_TEXT = 42


@dataclass(frozen=True)
class Part:
    columns: list[int]
    widths_mm: list[float]


def parts_of(table: Formatted) -> list[Part]:
    """Parts of similar width, each of which repeats the columns that name the rows."""
    least, wanted = zip(*(_widths(table, j) for j in range(len(table.headers))), strict=True)
    n_labels = next((j for j, kind in enumerate(table.kinds) if kind != "text"), 1)
    labels = list(range(min(n_labels, 2)))
    others = list(range(len(labels), len(least)))
    room = PAGE_MM - sum(least[j] for j in labels)
    fewest = _pack(others, least, room)
    tighter = (_pack(others, least, room * share / 20) for share in range(8, 21))
    groups = next(packing for packing in tighter if len(packing) == len(fewest))
    parts = []
    for columns in (labels + group for group in groups):
        spare = max(PAGE_MM - sum(least[j] for j in columns), 0)
        # Text gets its room before headers do, as a wrapped header costs only one line.
        widths = {j: least[j] for j in columns}
        for is_text in (True, False):
            lacking = {
                j: wanted[j] - least[j] for j in columns if (table.kinds[j] == "text") == is_text
            }
            share = min(spare / (sum(lacking.values()) or 1), 1)
            for j, lack in lacking.items():
                widths[j] += share * lack
            spare -= share * sum(lacking.values())
        parts.append(Part(columns, [widths[j] + spare / len(columns) for j in columns]))
    return parts


def _pack(columns: list[int], widths: tuple[float, ...], room: float) -> list[list[int]]:
    groups: list[list[int]] = [[]]
    for j in columns:
        if groups[-1] and sum(widths[k] for k in groups[-1]) + widths[j] > room:
            groups.append([])
        groups[-1].append(j)
    return groups


def _widths(table: Formatted, column: int) -> tuple[float, float]:
    """The least width of a column, and that at which nothing wraps. Numbers never wrap."""
    entries, header = [row[column] for row in table.rows], table.headers[column]
    full = max(len(e.text) + len(e.mark) + 0.7 * len(e.letters) for e in entries)
    least = full
    if table.kinds[column] == "text":
        full = min(full, _WIDEST_TEXT)
        least = max(
            *(_longest_word(entry.text) + 1 for entry in entries), min(full, 10), full / 2.5
        )
    widths = (
        max(_CHARACTER_MM * least, _HEADER_MM * _longest_word(unbreakable_n(header))),
        max(_CHARACTER_MM * full, _HEADER_MM * min(len(header), 24)),
    )
    return widths[0] + PADDING_MM, max(widths) + PADDING_MM


def _longest_word(text: str) -> int:
    return min(max(map(len, text.split(" "))), _LONGEST_WORD)


def unbreakable_n(header: str) -> str:
    """ "(n = 5)" and "(95% CI)" stay on one line."""
    return header.replace("(n = ", "(n\u00a0=\u00a0").replace("95% CI", "95%\u00a0CI")
