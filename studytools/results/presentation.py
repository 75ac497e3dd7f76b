"""What an analysis gives to a paper."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from html import escape

import pandas as pd

from studytools.core.citations import Citation
from studytools.results.figure import Figure
from studytools.results.table import Table


@dataclass(frozen=True)
class Sentence:
    """One sentence of the methods. Writers put its sources before the full stop."""

    text: str
    sources: tuple[Citation, ...] = ()


@dataclass(frozen=True, eq=False)
class Presentation:
    title: str
    findings: Sequence[str] = ()  # a few whole sentences, fit for a Results section
    cautions: Sequence[str] = ()  # whole sentences
    methods: Sequence[Sentence] = ()  # what really ran, in the past tense
    tables: Sequence[Table] = ()
    figures: Sequence[Figure] = ()
    data: Mapping[str, pd.DataFrame] = field(default_factory=dict)  # CSV files by stem, unrounded


class Result(ABC):
    """The result of an analysis: tidy DataFrames as attributes, and their presentation."""

    @abstractmethod
    def present(self) -> Presentation:
        """Tables, figures and text, made from this result alone."""

    @property
    def figures(self) -> dict[str, Figure]:
        """Figures by name; each has `plot(axes)`, a `caption` and its `data`."""
        return {figure.name: figure for figure in self.present().figures}

    def __repr__(self) -> str:
        shown = self.present()
        lines = [shown.title, *shown.findings, *(f"Caution: {text}" for text in shown.cautions)]
        frames = [f"{name}\n{frame}" for name, frame in list(shown.data.items())[:1]]
        return "\n".join([*lines, *frames])

    def _repr_html_(self) -> str:
        shown = self.present()
        lines = [*shown.findings, *(f"Caution: {text}" for text in shown.cautions)]
        frames = [frame.to_html(max_rows=40) for frame in list(shown.data.values())[:1]]
        paragraphs = "".join(f"<p>{escape(line)}</p>" for line in lines)
        return f"<h4>{escape(shown.title)}</h4>{paragraphs}{''.join(frames)}"
