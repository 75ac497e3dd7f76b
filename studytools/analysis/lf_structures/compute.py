"""From the strips' stretches and events to a row per animal and phase."""

import math
from collections import Counter
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np
import pandas as pd

from studytools.analysis.lf_structures.coupling import AT_LIMIT, SYSTOLIC
from studytools.analysis.lf_structures.settings import LfStructuresSettings
from studytools.analysis.lf_structures.strip import (
    REMAINDER,
    Row,
    StripEvents,
    p_value,
    strip_events,
)
from studytools.core.prose import count
from studytools.core.species import Preset
from studytools.core.strips import Strips
from studytools.stats.t_tests import mean

UNCOUPLED = "r² is no higher than with pressure from other times, so there is no slope or lag"
WHO = ["animal", "group", "phase"]
SHARES = ["minibursts", "ripples", "both", "null_both"]
COUPLING = ["r2", "slope", "lag_beats", "null_r2", "pressure_mmhg"]
# Per column of `shapes`: the kind of event, and the column of `events` whose mean it is.
SHAPES = {
    "miniburst_onset_ms": ("miniburst", "onset_ms"),
    "miniburst_offset_ms": ("miniburst", "offset_ms"),
    "miniburst_duration_s": ("miniburst", "duration_s"),
    "ripple_amplitude_ms": ("ripple", "amplitude_ms"),
    "ripple_period_s": ("ripple", "period_s"),
    "concatenate_length_s": ("ripple", "duration_s"),
}
_EVENTS = ["kind", "start_s", "end_s", "amplitude_ms", "duration_s", "onset_ms", "offset_ms"]
_EVENTS += ["period_s", *COUPLING]
_STRETCHES = ["start_s", "end_s", *SHARES, "p", "gini", "null_gini", "lf", "threshold"]
_STRETCHES += ["n_windows", "n_above", "analysed_s", "hr_cv", "levelled"]
_CONTRIBUTIONS = [*SHARES, "p", "gini", "null_gini", "n_stretches", "n_rejected", "analysed_s"]
_CONTRIBUTIONS += ["n_minibursts", "n_ripples"]


@dataclass(frozen=True, eq=False)
class Subject:
    """One animal in one phase."""

    who: dict[str, str]
    strips: list[StripEvents]
    presets: list[Preset]

    @cached_property
    def stretches(self) -> list[Row]:
        return [row for strip in self.strips for row in strip.stretches]

    @cached_property
    def analysed(self) -> list[Row]:
        return [row for row in self.stretches if not row["note"]]

    @cached_property
    def events(self) -> list[Row]:
        by_time = (sorted(strip.events, key=lambda row: row["start_s"]) for strip in self.strips)
        return [row for rows in by_time for row in rows]

    def of_kind(self, kind: str) -> list[Row]:
        return [row for row in self.events if row["kind"] == kind]


def subjects_of(
    strips: Strips, settings: LfStructuresSettings, seed: int, where: str
) -> list[Subject]:
    subjects: dict[tuple[str, ...], Subject] = {}
    for place, found in strips.map(partial(strip_events, settings, seed, where)):
        who = {key: getattr(place, key) for key in WHO}
        subject = subjects.setdefault(tuple(who.values()), Subject(who, [], []))
        subject.strips.append(found)
        subject.presets.append(place.preset)
    groups, phases = list(strips.groups), list(strips.phases)
    return sorted(
        subjects.values(),
        key=lambda own: (groups.index(own.who["group"]), phases.index(own.who["phase"])),
    )


def _frame(rows: list[Row], columns: list[str]) -> pd.DataFrame:
    return pd.DataFrame(rows, columns=[*WHO, *columns, "note"])


def _mean(rows: list[Row], key: str) -> float:
    values = np.array([row[key] for row in rows], float)
    return mean(values[np.isfinite(values)])


def _mean_over_time(stretches: list[Row], key: str) -> float:
    known = [row for row in stretches if math.isfinite(row[key])]
    total_s = math.fsum(row["analysed_s"] for row in known)
    return (
        math.fsum(row[key] * (row["analysed_s"] / total_s) for row in known) if known else math.nan
    )


def _commonest_note(rows: list[Row]) -> str:
    notes = sorted(row["note"] for row in rows if row["note"] not in ("", REMAINDER))
    return Counter(notes).most_common(1)[0][0] if notes else "there is no usable pressure"


def events_table(subjects: list[Subject]) -> pd.DataFrame:
    return _frame([own.who | row for own in subjects for row in own.events], _EVENTS)


def stretches_table(subjects: list[Subject]) -> pd.DataFrame:
    return _frame([own.who | row for own in subjects for row in own.stretches], _STRETCHES)


def contributions_table(subjects: list[Subject]) -> pd.DataFrame:
    return _frame([own.who | _contribution(own) for own in subjects], _CONTRIBUTIONS)


def _contribution(subject: Subject) -> Row:
    """Shares weigh the stretches by their time. p tests the plain mean of their Gini
    coefficients against their surrogates'."""
    analysed = subject.analysed
    row: Row = {"n_stretches": len(analysed), "n_rejected": len(subject.stretches) - len(analysed)}
    if not analysed:
        return row | {"note": _commonest_note(subject.stretches)}
    row |= {key: _mean_over_time(analysed, key) for key in SHARES}
    row |= {key: _mean(analysed, key) for key in ("gini", "null_gini")}
    null = np.sum(np.broadcast_arrays(*(strip.null_gini for strip in subject.strips)), axis=0)
    return row | {
        "p": p_value(row["gini"], null / len(analysed)),
        "analysed_s": len(analysed) * _mean(analysed, "analysed_s"),
        "n_minibursts": len(subject.of_kind("miniburst")),
        "n_ripples": len(subject.of_kind("ripple")),
        "note": "",
    }


def shapes_table(subjects: list[Subject]) -> pd.DataFrame:
    rows = []
    for own in subjects:
        means = {name: _mean(own.of_kind(kind), key) for name, (kind, key) in SHAPES.items()}
        absent = [
            f"no {kind} was found" for kind in ("miniburst", "ripple") if not own.of_kind(kind)
        ]
        note = "; ".join(absent) if own.analysed else _commonest_note(own.stretches)
        rows.append(own.who | means | {"note": note})
    return _frame(rows, list(SHAPES))


def coupling_table(subjects: list[Subject]) -> pd.DataFrame:
    rows = [own.who | _coupling(own) for own in subjects]
    return _frame(rows, [*COUPLING, "n_concatenates", "pressure"])


def _coupling(subject: Subject) -> Row:
    kinds = sorted({strip.pressure for strip in subject.strips} - {""})
    ripples = subject.of_kind("ripple")
    coupled = [row for row in ripples if math.isfinite(row["r2"])]
    row: Row = {"n_concatenates": len(coupled), "pressure": " and ".join(kinds)}
    if not kinds:
        blank = any(strip.has_pressure_column for strip in subject.strips)
        unread = "there is no systolic or mean pressure above zero"
        return row | {"note": unread if blank else "no pressure was recorded"}
    if not subject.analysed:
        return row | {"note": _commonest_note(subject.stretches)}
    if not coupled:
        return row | {"note": _commonest_note(ripples) if ripples else "no ripple was found"}
    notes = ["systolic pressure stands in for MAP"] if SYSTOLIC in kinds else []
    if lost := len(ripples) - len(coupled):
        notes.append(f"{count(lost, 'concatenate')} had no usable pressure")
    row |= {key: _mean(coupled, key) for key in COUPLING}
    if row["r2"] <= row["null_r2"]:
        row |= {"slope": math.nan, "lag_beats": math.nan}
        notes.append(UNCOUPLED)
    if limited := sum(own["note"] == AT_LIMIT for own in coupled):
        notes.append(f"in {limited:,} of {count(len(coupled), 'concatenate')} {AT_LIMIT}")
    return row | {"note": "; ".join(notes)}


def metrics_table(contributions: pd.DataFrame) -> pd.DataFrame:
    """The catalogue's five metrics, as `compare` and the Dataset take them."""
    minutes = contributions["analysed_s"] / 60
    return contributions[WHO].assign(
        miniburst_share=contributions["minibursts"],
        ripple_share=contributions["ripples"],
        event_share=contributions["both"],
        miniburst_rate=contributions["n_minibursts"] / minutes,
        ripple_rate=contributions["n_ripples"] / minutes,
        note=contributions["note"],
    )
