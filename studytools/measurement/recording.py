"""The strips of one recording, and their metrics."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from studytools.core.beats import Beats, Status
from studytools.core.errors import InputError, Problems, suggest
from studytools.hrv.compute import Recipe
from studytools.measurement.strip import Columns, Request, measure_strip, recording_origin_s
from studytools.study.phase_rules import Period, PhaseRule
from studytools.study.sheet import Extent


@dataclass(frozen=True)
class Task:
    """One row of the sheet. Its phases take `recipe`, unless they have one of their own."""

    extent: Extent
    recipe: Recipe
    recipe_by_phase: Mapping[str, Recipe] = field(default_factory=dict)
    where: str = field(default="", repr=False)  # no part of the cache's key


@dataclass(frozen=True, eq=False)
class MeasuredStrip:
    row: int  # among the recording's rows
    period: Period
    statuses: list[int]  # how many intervals were found to be of each Status
    n_corrected: int
    columns: Columns


@dataclass(frozen=True, eq=False)
class MeasuredRecording:
    strips: list[MeasuredStrip]
    facts: dict[str, Any]  # origin, n_intervals, end_s, clock_step_ms, notes, cautions


def measure_recording(
    beats: Beats, tasks: tuple[Task, ...], rule: PhaseRule | None, request: Request
) -> MeasuredRecording:
    strips, problems = [], Problems()
    for row, task in enumerate(tasks):
        with problems.gathering():
            for period in _periods(beats, task, rule):
                recipe = task.recipe_by_phase.get(period.phase, task.recipe)
                columns = measure_strip(beats, period.start_s, period.end_s, request, recipe)
                own = beats.between(period.start_s, period.end_s)
                found = own.status if own.detected is None else own.detected
                statuses = np.bincount(found[found != Status.OK], minlength=len(Status))
                statuses[Status.OK] = len(own) - statuses.sum()
                corrected = np.count_nonzero(own.status == Status.CORRECTED)
                strips.append(
                    MeasuredStrip(row, period, statuses.tolist(), int(corrected), columns)
                )
    problems.raise_any()
    facts = {
        "origin": beats.origin,
        "n_intervals": len(beats),
        "end_s": beats.end_s,
        "clock_step_ms": beats.clock_step_ms,
        "notes": list(beats.notes),
        "cautions": list(beats.cautions),
    }
    return MeasuredRecording(strips, facts)


def _periods(beats: Beats, task: Task, rule: PhaseRule | None) -> list[Period]:
    extent = task.extent
    start_s = recording_origin_s(beats) if extent.start_s is None else extent.start_s
    if extent.start_mark:
        start_s = _marked_at(beats, extent.start_mark, None, task.where)
    end_s = math.inf if extent.end_s is None else extent.end_s
    if extent.end_mark:
        end_s = _marked_at(beats, extent.end_mark, start_s, task.where)
    if start_s >= beats.end_s or end_s <= beats.start_s:
        raise InputError(
            task.where,
            f"this stretch lies outside the beats, which run from {beats.start_s:.1f} to "
            f"{beats.end_s:.1f} s",
            "Give start_s and end_s in seconds on the file's own clock",
        )
    end_s = min(end_s, beats.end_s)
    if extent.phase is not None or rule is None:
        return [Period(extent.phase or "", start_s, end_s)]
    clock_s = beats.start_clock_s if extent.start_clock_s is None else extent.start_clock_s
    if rule.clock and clock_s is None:
        cause = "clock periods need the time of day at which the file starts"
        raise InputError(task.where, cause, "Give it in a start_time column, such as 08:30")
    origin_s = extent.event_s if rule.origin == "event" and extent.event_s is not None else start_s
    periods = rule.periods(start_s, end_s, origin_s, clock_s)
    if not periods:
        cause = f"no phase of the rule falls between {start_s:.1f} and {end_s:.1f} s"
        raise InputError(task.where, cause, "Check event_s, start_time and [phase_rule]")
    return periods


def _marked_at(beats: Beats, mark: str, after_s: float | None, where: str) -> float:
    """The time of a comment: the only one of its text, or the first after `after_s`."""
    times = [at for at, text in beats.marks if text.strip().casefold() == mark.casefold()]
    if not times:
        known = [text.strip() for _, text in beats.marks]
        remedy = suggest(mark, known[:50]) if known else "It has none: use start_s and end_s"
        raise InputError(where, f"the file has no comment '{mark}'", remedy)
    if after_s is not None:
        times = [at for at in times if at > after_s][:1]
        if not times:
            raise InputError(where, f"no comment '{mark}' follows the start", "Check the marks")
    if len(times) > 1:
        at = ", ".join(f"{time_s:.1f}" for time_s in times[:10])
        raise InputError(where, f"the comment '{mark}' occurs at {at} s", "Use start_s instead")
    return times[0]
