"""Write a report's files into a folder."""

from pathlib import Path

from studytools.dataset.storage import write_csv
from studytools.render.figures import write_figure
from studytools.render.html import html_report
from studytools.results.report import Report


def write_report(report: Report, folder: Path) -> None:
    images = {}
    for section in report.sections:
        for stem, frame in section.content.data.items():
            (folder / section.folder).mkdir(exist_ok=True)
            write_csv(frame, folder / section.folder / f"{stem}.csv")
        for figure in section.content.figures if report.figures else ():
            assert report.figures
            stem = f"{section.folder}_{figure.name}"
            images[figure] = write_figure(figure, folder / "figures", stem, report.figures)
    (folder / "report.html").write_text(html_report(report, images), "utf-8", newline="\n")
