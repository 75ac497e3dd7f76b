"""The last stage: the metrics of one strip, a row per segment."""

from collections import defaultdict
from collections.abc import Mapping
from typing import Any

import numpy as np

from studytools.core.arrays import Floats
from studytools.core.beats import Beats
from studytools.core.errors import InputError
from studytools.core.notes import Note
from studytools.core.species import Preset
from studytools.dataset.notes import Notes, notes_array
from studytools.hrv.batch import Batch, MetricValues
from studytools.hrv.catalogue import CATALOGUE, names_in
from studytools.hrv.compute import Recipe, compute_metrics
from studytools.hrv.steps import SharedSteps
from studytools.stages.plan import OwnMetrics, Plan
from studytools.stages.pressure import add_pressure_metrics
from studytools.stages.segments import (
    Segments,
    accepted_segments,
    batch_of,
    cut,
    is_accepted,
    quality_of,
    rejections,
)
from studytools.study.settings import SegmentSettings

Columns = dict[str, np.ndarray]

TOO_SHORT = Note("too_short", "the strip is shorter than one segment")
LONG_TERM = names_in("long_term")


def comes_from_an_analysis(metric: str) -> bool:
    return metric in CATALOGUE and CATALOGUE[metric].per_phase and metric not in LONG_TERM


def per_segment(plan: Plan) -> list[str]:
    """The catalogue's metrics to compute. SDANN and the SDNN index are made from two."""
    names = [name for name in plan.metrics if not CATALOGUE[name].per_phase]
    if set(LONG_TERM) & set(plan.metrics):
        names += ["mean_rr", "sdnn"]
    return [name for name in dict.fromkeys(names) if not CATALOGUE[name].outlives_rejection]


def measure_strip(
    beats: Beats, start_s: float, end_s: float, plan: Plan, recipe: Recipe
) -> Columns:
    """A strip that holds no whole segment gives one rejected row, so that it is on the record."""
    rule = plan.settings.segments
    segments = cut(beats, start_s, end_s, rule)
    too_short = len(segments) == 0
    if too_short:
        segments = cut(beats, start_s, end_s, SegmentSettings(whole=True))
    columns: Columns = {
        "start_s": segments.start_s,
        "duration_s": segments.end_s - segments.start_s,
        **quality_of(beats, segments),
    }
    reasons = rejections(beats, segments, columns, rule)
    if too_short:
        reasons[:] = TOO_SHORT
    kept = is_accepted(reasons)
    batch = batch_of(beats, segments.take(kept))
    names = per_segment(plan)
    measured = compute_metrics(batch, names, recipe, beats.clock_step_ms)
    if plan.has_pressure:
        add_pressure_metrics(measured, beats, segments.take(kept), plan, recipe)
    _add_own_metrics(measured, batch, plan.own_metrics)
    names += plan.own_metrics
    if rule.whole and set(LONG_TERM) & set(plan.metrics):
        _add_long_term(measured, beats, segments.take(kept), rule, recipe)
        names += LONG_TERM
    of_variants = _add_variants(measured, batch, beats, plan)
    for name in (*names, *of_variants):
        columns[name] = np.full(len(segments), np.nan)
        columns[name][kept] = measured.values[name]
    columns["accepted"] = kept
    columns["notes"] = notes_array([(reason,) for reason in reasons])
    shown = [name for name in names if name in plan.metrics or name in plan.own_metrics]
    columns["notes"][kept] = _notes(measured, [*shown, *of_variants], len(batch))
    return columns


def _add_variants(measured: MetricValues, batch: Batch, beats: Beats, plan: Plan) -> list[str]:
    """It gives their names."""
    prepared_alike = defaultdict(list)
    for variant in plan.variants:
        recipe = variant.plan.recipe(beats.preset)
        prepared_alike[recipe.spectrum.preparation].append((recipe, variant.columns))
    for variants in prepared_alike.values():
        steps = SharedSteps()  # of these alone, so that memory does not grow with the grid
        for recipe, columns in variants:
            found = compute_metrics(batch, list(columns), recipe, beats.clock_step_ms, steps)
            _add_as(measured, found, columns)
    return [column for variant in plan.variants for column in variant.columns.values()]


def _add_as(measured: MetricValues, found: MetricValues, columns: Mapping[str, str]) -> None:
    """Each metric that `columns` names, with its notes, under the name of its column."""
    measured.values |= {column: found.values[name] for name, column in columns.items()}
    for note, where in found.notes:
        if concerned := [columns[name] for name in note.metrics if name in columns]:
            measured.notes.append((note.about(concerned), where))


def _add_own_metrics(measured: MetricValues, batch: Batch, functions: OwnMetrics) -> None:
    for name, function in functions.items():
        parts = (batch.rr_ms[a:b].copy() for a, b in zip(batch.first, batch.stop, strict=True))
        measured.values[name] = np.array([_one_number(function(x), name) for x in parts], float)
        measured.explain(Note("own_metric", "your function gave no finite value"), only=[name])


def _one_number(value: Any, name: str) -> float:
    """NaN for None, and for what is infinite."""
    if np.ndim(value) != 0 or isinstance(value, str):
        cause = f"the function for '{name}' gave a {type(value).__name__}"
        raise InputError("own_metrics", cause, "Return one number for each segment")
    number = float(np.array(value, float))
    return number if np.isfinite(number) else np.nan


def long_term(mean_rr: Floats, sdnn: Floats) -> tuple[float, float]:
    """SDANN and the SDNN index of segments, of which at least two must have values."""
    usable = np.isfinite(mean_rr) & np.isfinite(sdnn)
    if usable.sum() < 2:
        return np.nan, np.nan
    return float(mean_rr[usable].std(ddof=1)), float(sdnn[usable].mean())


def _add_long_term(
    measured: MetricValues, beats: Beats, wholes: Segments, rule: SegmentSettings, recipe: Recipe
) -> None:
    """A strip that is measured whole is cut into the preset's usual segments for these two."""
    pieces_rule = _in_pieces(rule, beats.preset)
    values = np.full((2, len(wholes)), np.nan)
    for k in range(len(wholes)):
        pieces, _ = accepted_segments(beats, wholes.start_s[k], wholes.end_s[k], pieces_rule)
        found = compute_metrics(batch_of(beats, pieces), (), recipe).values
        values[:, k] = long_term(found["mean_rr"], found["sdnn"])
    measured.values |= {"sdann": values[0], "sdnn_index": values[1]}
    measured.explain(
        Note(
            "few_stretches",
            "it needs two usable stretches of {seconds:g} s",
            seconds=pieces_rule.seconds,
        ),
        only=LONG_TERM,
    )


def _in_pieces(rule: SegmentSettings, preset: Preset) -> SegmentSettings:
    change = {"whole": False, "seconds": preset.window_s, "count": None, "skip_s": 0}
    return rule.model_copy(update=change)


def _notes(measured: MetricValues, names: list[str], n_segments: int) -> np.ndarray:
    """Each segment's notes on these metrics. Few combinations occur, so segments share them."""
    notes, masks = [], []
    for note, where in measured.notes:
        if concerned := [name for name in note.metrics if name in names]:
            notes.append(note.about(concerned))
            masks.append(where)
    if not notes:
        return notes_array([()] * n_segments)
    shared: dict[bytes, Notes] = {}
    of_segments = []
    for applies in np.column_stack(masks):
        key = applies.tobytes()
        if key not in shared:
            shared[key] = tuple(note for note, on in zip(notes, applies, strict=True) if on)
        of_segments.append(shared[key])
    return notes_array(of_segments)
