"""Figures as files, each with its source data."""

import io
from pathlib import Path

from studytools.dataset.storage import write_csv
from studytools.results import Figure
from studytools.results.figure import figure_style
from studytools.study.outputs import FigureSettings

_NO_DATES = {"pdf": {"CreationDate": None}, "svg": {"Date": None}}


def write_figure(figure: Figure, folder: Path, stem: str, settings: FigureSettings) -> bytes:
    """Return a PNG for the report."""
    folder.mkdir(exist_ok=True)
    write_csv(figure.data, folder / f"{stem}.csv")
    drawn, preview = figure.plot(), io.BytesIO()
    with figure_style():
        for ending in settings.formats:
            dates = {"metadata": _NO_DATES[ending]} if ending in _NO_DATES else {}
            drawn.savefig(folder / f"{stem}.{ending}", dpi=settings.dpi, **dates)  # type: ignore[arg-type]
        drawn.savefig(preview, format="png", dpi=160)
    return preview.getvalue()
