"""A whole run, as the writers take it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from studytools.core.catalogue import Metric
from studytools.results.presentation import Presentation
from studytools.study.outputs import FigureSettings, TableSettings


@dataclass(frozen=True, eq=False)
class Section:
    kind: str  # "quality", "overview", or the kind of an analysis
    folder: str  # safe as one part of a path, and distinct within the report
    title: str
    content: Presentation


@dataclass(frozen=True, eq=False)
class Report:
    title: str
    simulated: bool
    sections: Sequence[Section]  # data quality and the overview first, where there are any
    provenance: Mapping[str, Any]  # versions, settings as resolved, inputs
    metrics: Mapping[str, Metric] = field(default_factory=dict)  # as the Dataset labels them
    animals: pd.DataFrame | None = None  # from per_animal, with an `arm` column
    tables: TableSettings = field(default_factory=TableSettings)
    figures: FigureSettings | None = None  # None means that no figure is drawn

    @property
    def cautions(self) -> list[str]:
        """Those of all sections, each once."""
        return list(dict.fromkeys(text for s in self.sections for text in s.content.cautions))
