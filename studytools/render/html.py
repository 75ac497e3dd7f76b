"""The report as one self-contained page."""

import base64
from collections.abc import Mapping
from html import escape

from studytools.core.prose import fixed, number, p_text
from studytools.results import Cell, Column, Estimate, Figure, Noted, Summary
from studytools.results.report import Report


def _text(cell: Cell, column: Column) -> str:
    if isinstance(cell, Noted):
        return f"{_text(cell.value, column)}{cell.mark} [{'; '.join(cell.notes)}]"
    if isinstance(cell, Summary):
        return f"{number(cell.mean)} ± {number(cell.sd)}"
    if isinstance(cell, Estimate):
        return f"{number(cell.value)} ({number(cell.low)} to {number(cell.high)})"
    if isinstance(cell, float):
        if column.kind == "percent":
            return fixed(100 * cell, 1)
        return p_text(cell) if column.kind == "p" else number(cell)
    return "–" if cell is None else str(cell)


def html_report(report: Report, images: Mapping[Figure, bytes]) -> str:
    parts = [f'<!doctype html><meta charset="utf-8"><h1>{escape(report.title)}</h1>']
    for section in report.sections:
        content = section.content
        parts.append(f"<h2>{escape(section.title)}</h2>")
        texts = [*content.findings, *content.cautions, *(s.text for s in content.methods)]
        parts += [f"<p>{escape(text)}</p>" for text in texts]
        for table in content.tables:
            rows = [[f"{c.header} {c.unit}" for c in table.columns]]
            rows += [list(map(_text, row, table.columns)) for row in table.rows]
            parts.append(f"<table border=1><caption>{escape(table.title)}</caption>")
            parts += ["<tr>" + "".join(f"<td>{escape(text)}" for text in row) for row in rows]
            parts += ["</table>", *(f"<p>{escape(note)}</p>" for note in table.notes)]
        for figure in (figure for figure in content.figures if figure in images):
            data = base64.b64encode(images[figure]).decode()
            parts.append(f'<img src="data:image/png;base64,{data}"><p>{escape(figure.caption)}</p>')
    return "\n".join(parts)
