"""Cut a strip into segments, and judge each one."""

import math
from dataclasses import dataclass, fields, replace
from typing import Self

import numpy as np

from studytools.core.arrays import Bools, Floats, Ints, largest_between
from studytools.core.beats import TIME_TOLERANCE_S, Beats, Status
from studytools.core.errors import InputError
from studytools.core.limits import MAX_SEGMENTS
from studytools.core.notes import Note
from studytools.hrv.batch import Batch, ratio
from studytools.signals.labels import is_flagged
from studytools.study.settings import SegmentSettings

LEAST_COVER = 0.9  # a "5-minute" file that sums to 299.7 s has five minutes
STEADINESS_PARTS = 5
UNSTEADY = "unsteady"  # the code of that rejection


@dataclass(frozen=True, eq=False)
class Segments:
    """Segment k holds the intervals first[k] up to stop[k], which close in (start_s, end_s]."""

    first: Ints
    stop: Ints
    start_s: Floats
    end_s: Floats

    def __len__(self) -> int:
        return len(self.first)

    def take(self, index: Ints | Bools | slice) -> Self:
        return type(self)(*(getattr(self, column.name)[index] for column in fields(self)))


def cut(beats: Beats, start_s: float, end_s: float, rule: SegmentSettings) -> Segments:
    """The segments of one stretch, by time, by beats or whole."""
    start_s, end_s = start_s + rule.skip_s, min(end_s, beats.end_s)
    first, stop = _index_after(beats, np.array([start_s, max(start_s, end_s)]))
    if rule.beats:
        n = _counted((stop - first) // rule.beats, rule)
        origin = first if rule.anchor == "start" else stop - n * rule.beats
        edges = origin + rule.beats * np.arange(n + 1)
        firsts, stops = edges[:-1], edges[1:]
        opening_s = beats.time_s[firsts] - beats.rr_ms[firsts] / 1000
        return Segments(firsts, stops, opening_s, beats.time_s[stops - 1])
    if rule.seconds:
        whole_ones = math.floor((end_s - start_s) / rule.seconds + 1 - LEAST_COVER + 1e-9)
        n = _counted(max(whole_ones, 0), rule)
        origin_s = start_s if rule.anchor == "start" else end_s - n * rule.seconds
        borders = np.clip(origin_s + rule.seconds * np.arange(n + 1), start_s, end_s)
    else:
        borders = np.array([start_s, end_s] if stop > first else [start_s])
    edges = _index_after(beats, borders)
    return Segments(edges[:-1], edges[1:], borders[:-1], borders[1:])


def _counted(available: int, rule: SegmentSettings) -> int:
    n = min(available, rule.count or available)
    if n > MAX_SEGMENTS:
        cause = f"a recording would have {n:,} segments, above the limit of {MAX_SEGMENTS:,}"
        raise InputError("key 'segments'", cause, "Use longer segments, or check the unit")
    return n


def _index_after(beats: Beats, times_s: Floats) -> Ints:
    return np.searchsorted(beats.time_s, times_s + TIME_TOLERANCE_S)


def batch_of(beats: Beats, segments: Segments) -> Batch:
    """The normal intervals of these segments."""
    first, stop = (segments.first[0], segments.stop[-1]) if len(segments) else (0, 0)
    part = slice(first, stop)
    usable = beats.status[part] <= Status.CORRECTED.value
    batch = Batch.of(
        beats.time_s[part], beats.rr_ms[part], usable, segments.first - first, segments.stop - first
    )
    corrected = beats.status[part] == Status.CORRECTED.value
    return replace(batch, corrected=corrected[usable]) if corrected.any() else batch


def quality_of(beats: Beats, segments: Segments) -> dict[str, Floats]:
    """The counts of intervals, usable_share, ectopic_share and pause_s of each segment.

    An interval that lies across a border counts, for time and for pauses, on both sides of it.
    """
    if len(segments) == 0:
        names = ("n_beats", "n_usable", "n_artifacts", "usable_share", "ectopic_share", "pause_s")
        return {name: np.empty(0) for name in names}
    origin = segments.first[0]
    part = beats.take(slice(origin, segments.stop[-1] + 1))
    first, stop = segments.first - origin, segments.stop - origin

    bad = np.flatnonzero(~part.usable)

    def counted(places: Ints) -> Floats:
        return (places.searchsorted(stop) - places.searchsorted(first)).astype(float)

    # Lost time accumulates over each unusable interval, and is read off at the borders.
    closes = np.concatenate([[part.start_s], part.time_s[bad]])
    opens = np.where(bad > 0, part.time_s[bad - 1], part.start_s)
    opens = np.concatenate([[min(segments.start_s[0], part.start_s)], opens])
    lost = np.cumsum(closes - opens)
    knots = np.column_stack([opens, closes]).ravel()
    lost_by = np.column_stack([lost - (closes - opens), lost]).ravel()
    lost_s = np.interp(segments.end_s, knots, lost_by) - np.interp(segments.start_s, knots, lost_by)

    # A stretch that could not be read, or that the user excluded, is not known to be a pause.
    is_known = part.status < Status.GAP.value
    known_ms = part.rr_ms if is_known.all() else np.where(is_known, part.rr_ms, 0.0)
    straddled = part.time_s[np.maximum(stop - 1, 0)] < segments.end_s - TIME_TOLERANCE_S
    reach = np.minimum(stop + (straddled | (stop == first)), len(part))
    longest = largest_between(known_ms, first, reach)
    longest[longest == 0] = np.nan
    # Pauses and ectopic beats count as they were found, before any correction.
    time_s, rr_ms, status, _ = part.flagged().T
    home = np.searchsorted(segments.end_s + TIME_TOLERANCE_S, time_s)
    inside = (home < len(segments)) & (status < Status.GAP)
    inside[inside] = time_s[inside] > segments.start_s[home[inside]] + TIME_TOLERANCE_S
    np.fmax.at(longest, home[inside], rr_ms[inside])
    n_ectopic = np.bincount(home[inside & (status == Status.ECTOPIC)], minlength=len(segments))
    n_beats = (stop - first).astype(float)
    # No ectopic beat counts in a stretch that the user excluded, so its beats must not dilute.
    n_judged = n_beats - counted(bad[part.status[bad] == Status.EXCLUDED])
    return {
        "n_beats": n_beats,
        "n_usable": n_beats - counted(bad),
        "n_artifacts": counted(np.flatnonzero(is_flagged(part))),
        "usable_share": np.clip(1 - ratio(lost_s, segments.end_s - segments.start_s), 0, 1),
        "ectopic_share": ratio(n_ectopic.astype(float), n_judged),
        "pause_s": longest / 1000,
    }


def rejections(
    beats: Beats, segments: Segments, quality: dict[str, Floats], rule: SegmentSettings
) -> np.ndarray:
    """The Note that says why a segment gets no values; None for those that do."""
    reasons = np.full(len(segments), None, object)
    if rule.max_hr_cv is not None:
        unsteady = heart_rate_cv(batch_of(beats, segments)) > rule.max_hr_cv
        reasons[unsteady] = Note(
            UNSTEADY,
            "the heart rate is not steady (CV over {limit:g}%)",
            limit=100 * rule.max_hr_cv,
        )
    noisy = quality["n_artifacts"] > rule.max_artifact_share * quality["n_beats"] + 1e-9
    holed = quality["usable_share"] < rule.min_usable_share - 1e-9
    why_noisy = Note(
        "noisy",
        "over {limit:g}% of the intervals are artifacts",
        limit=100 * rule.max_artifact_share,
    )
    why_holed = Note(
        "holed", "under {limit:g}% of the time is usable", limit=100 * rule.min_usable_share
    )
    reasons[noisy] = why_noisy
    reasons[holed] = why_holed
    reasons[noisy & holed] = Note("noisy_and_holed", "{both}", both=(why_noisy, why_holed))
    if beats.under_exclusion is not None and holed.any():
        origin = segments.first[0]
        status = beats.status[origin : segments.stop[-1] + 1]
        excluded = origin + np.flatnonzero(status == Status.EXCLUDED.value)
        opens_s = beats.time_s[excluded] - beats.rr_ms[excluded] / 1000
        begun = np.searchsorted(opens_s, segments.end_s - TIME_TOLERANCE_S)
        by_hand = begun > np.searchsorted(excluded, segments.first)
        wording = "{why} after the exclusions in the edits"
        reasons[holed & ~noisy & by_hand] = Note("holed_by_edits", wording, why=why_holed)
    reasons[quality["n_beats"] == 0] = Note("no_beats", "no beat falls in the segment")
    return reasons


def is_accepted(reasons: np.ndarray) -> Bools:
    return np.array([reason is None for reason in reasons], bool)


def heart_rate_cv(batch: Batch) -> Floats:
    """SD / mean of the heart rate over five parts of each segment, equal in normal beats."""
    cv = np.full(len(batch), np.inf)
    enough = batch.sizes >= STEADINESS_PARTS
    edges = np.linspace(batch.first[enough], batch.stop[enough], STEADINESS_PARTS + 1).astype(int)
    elapsed_ms = np.concatenate([[0], np.cumsum(batch.rr_ms)])
    rates = np.diff(edges, axis=0) / np.diff(elapsed_ms[edges], axis=0)
    cv[enough] = rates.std(axis=0, ddof=1) / rates.mean(axis=0)
    return cv


def accepted_segments(
    beats: Beats, start_s: float, end_s: float, rule: SegmentSettings
) -> tuple[Segments, int]:
    """For an analysis that cuts its own segments: the usable ones, and how many were cut."""
    segments = cut(beats, start_s, end_s, rule)
    reasons = rejections(beats, segments, quality_of(beats, segments), rule)
    return segments.take(is_accepted(reasons)), len(segments)
