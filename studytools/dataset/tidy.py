"""From the Dataset to tidy tables. This is the only place where segments become animals."""

from collections.abc import Sequence
from typing import Literal

import numpy as np
import pandas as pd
import xarray as xr

from studytools.core.errors import InputError
from studytools.dataset.notes import notes_on
from studytools.dataset.schema import (
    DIMS,
    OK,
    REJECTED,
    factor_names,
    levels,
    metric_names,
    require_metrics,
)


def segment_table(dataset: xr.Dataset) -> pd.DataFrame:
    """A row per recorded segment, usable or rejected, and a column per factor and variable.

    Animal, phase and text factors are ordered categoricals, as pandas would sort them by alphabet.
    """
    whole = dataset.expand_dims([dim for dim in DIMS if dim not in dataset.dims])
    status = whole["status"].transpose(*DIMS)
    index = np.nonzero((status.values == OK) | (status.values == REJECTED))
    factors = factor_names(whole)
    leading = ["animal", "group", "phase", "segment", "start_s", "n_beats", "status", "note"]
    columns = {}
    for name in dict.fromkeys([*leading, *factors, *map(str, whole.data_vars)]):
        if name not in whole.variables:
            continue
        values = whole[name].variable.set_dims(dict(status.sizes)).transpose(*DIMS).values[index]
        is_level = name in ("animal", "phase", *factors) and values.dtype.kind in "OUT"
        if is_level:
            order = levels(whole, name)
            codes = pd.Index(order, dtype=object).get_indexer(values)
            values = pd.Categorical.from_codes(codes, order, ordered=True)
        columns[name] = values
    return pd.DataFrame(columns)


def transformed(segments: pd.DataFrame, metric: str, transform: Literal["log"] | None) -> pd.Series:
    """A metric's values, or their natural logarithm. Zero has none, and is never dropped."""
    values = segments[metric].astype(float)
    if transform is None:
        return values
    if transform != "log":
        raise InputError("transform", f"{transform!r} is unknown", 'Use "log", or leave it out')
    if (values <= 0).any():
        row = segments[values <= 0].iloc[0]
        raise InputError(
            f"metric '{metric}', animal '{row['animal']}', phase '{row['phase']}'",
            f"the value {row[metric]:g} has no logarithm",
            "Analyse this metric without the log transform",
        )
    return np.log(values)


def per_animal(
    dataset: xr.Dataset,
    metrics: Sequence[str] | None = None,
    *,
    transform: Literal["log"] | None = None,
    by: Sequence[str] = ("phase",),
) -> pd.DataFrame:
    """Each animal's mean over its segments: a row per metric, animal and phase.

    Segments are transformed first, then averaged. With another `by`, such as `["dose"]` or `[]`,
    the phases that share a level are then averaged with equal weight. Columns: metric, animal,
    those of `by`, the factors that are constant within a row, value, n_segments (the segments
    behind the value) and notes (why it is absent, or doubtful).
    """
    names = [metrics] if isinstance(metrics, str) else list(metrics or metric_names(dataset))
    require_metrics(dataset, names, "metrics")
    segments = segment_table(dataset)
    factors = [name for name in factor_names(dataset) if name in segments]
    cells = segments.groupby(["animal", "phase"], observed=True)
    design = cells[factors].first().reset_index()
    cell_notes = cells["note"].unique().tolist()
    frames = []
    for name in names:
        values = transformed(segments, name, transform).groupby(cells.ngroup())
        sizes = values.count().to_numpy()
        notes = [notes_on(name, note, n == 0) for note, n in zip(cell_notes, sizes, strict=True)]
        frames.append(
            design.assign(metric=name, value=values.mean().to_numpy(), n_segments=sizes).assign(
                notes=pd.Series(notes, dtype=object)
            )
        )
    table = pd.concat(frames, ignore_index=True)
    table["metric"] = pd.Categorical(table["metric"], list(dict.fromkeys(names)), ordered=True)
    keys = list(dict.fromkeys(["metric", "animal", *by]))
    if "phase" in keys:
        return table[list(dict.fromkeys([*keys, *factors, "value", "n_segments", "notes"]))]
    rows = table.groupby(keys, observed=True, dropna=False)
    constant = [f for f in factors if f not in keys and (rows[f].nunique() <= 1).all()]
    return rows.agg(
        **{factor: (factor, "first") for factor in constant},
        value=("value", "mean"),
        n_segments=("n_segments", "sum"),
        notes=("notes", lambda notes: tuple(dict.fromkeys(sum(notes, ())))),
    ).reset_index()
