"""How metrics move together within animals."""

from collections.abc import Sequence
from typing import Literal

import pandas as pd
import xarray as xr

from studytools.analysis.base import Analysis, Inputs
from studytools.analysis.correlation.present import Correlations
from studytools.analysis.correlation.settings import CorrelationSettings, Points
from studytools.dataset.selection import Selection, dataset_with
from studytools.stats.multiplicity import Adjustment

__all__ = ["ANALYSIS", "Correlations", "correlation"]


def correlation(
    data: xr.Dataset | pd.DataFrame,
    x: str,
    y: str | Sequence[str] | None = None,
    *,
    points: Points | None = None,
    where: Selection | None = None,
    transform: Literal["log"] | None = None,
    adjust: Adjustment = "holm",
) -> Correlations:
    """The repeated-measures correlation of each metric in `y` with `x`, as R's rmcorr gives it.

    Differences between animals play no part. A point is an animal's mean in a phase, or a
    segment if the animals have one phase.
    """
    keys: dict[str, object] = {"x": x, "y": y, "points": points, "where": where or {}}
    keys |= {"transform": transform, "adjust": adjust}
    settings = CorrelationSettings.parse(keys, "correlation")
    return Correlations(dataset_with(data, settings.where), settings, "correlation")


def _compute(settings: CorrelationSettings, inputs: Inputs) -> Correlations:
    assert inputs.dataset is not None
    return Correlations(inputs.dataset, settings, inputs.where)


ANALYSIS = Analysis(CorrelationSettings, "dataset", _compute)
