"""What an analysis declares, and what the pipeline hands it."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

import pandas as pd
import xarray as xr
from pydantic import Field

from studytools.core.settings import Settings
from studytools.core.strips import Strips
from studytools.results import Result


class AnalysisSettings(Settings):
    """The keys of one [[analysis]] block, other than `kind` and `name`."""

    title: str | None = Field(None, description="Its heading in the report.")

    def metrics_needed(self) -> tuple[str, ...]:
        """The metrics that the Dataset must hold for this analysis."""
        return ()

    def files(self) -> tuple[str, ...]:
        """The files that it reads, as the study file names them."""
        return ()


@dataclass(frozen=True)
class Inputs:
    """Only what the analysis `needs` is filled in."""

    folder: Path  # the study file's, to which `files()` are relative
    where: str  # how an error names this block: "study.toml, analysis 'poincare'"
    seed: int = 0
    dataset: xr.Dataset | None = None
    strips: Strips | None = None


@dataclass(frozen=True)
class Analysis:
    """`compute` raises InputError for a fault of the user's, and writes no file."""

    settings: type[AnalysisSettings]
    needs: Literal["beats", "dataset", "nothing"]
    compute: Callable[[Any, Inputs], Result]
    # The per-phase metrics that its result adds to the Dataset: animal, phase, note, metrics.
    metrics: Callable[[Any], pd.DataFrame] | None = None
