"""Many segments of one recording, and what is measured on them."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from studytools.core.arrays import Bools, Floats, Ints
from studytools.core.notes import Note

# Intervals are stored to a nanosecond, so a smaller spread is rounding, not variability.
NO_VARIATION_MS = 1e-6
CONSTANT = Note("constant", "the intervals do not vary")
TOO_FEW = Note("too_few_beats", "too few normal beats")


@dataclass(frozen=True, eq=False)
class Batch:
    """The normal intervals of a recording. Segment k is those from first[k] up to stop[k]."""

    time_s: Floats
    rr_ms: Floats
    joined: Bools  # this interval directly follows the one before it: nothing was left out
    first: Ints
    stop: Ints
    corrected: Bools | None = None  # None if no interval is

    @classmethod
    def of(cls, time_s: Floats, rr_ms: Floats, usable: Bools, first: Ints, stop: Ints) -> Self:
        """From all intervals, and segments that index all intervals. Segments don't overlap."""
        joined = np.concatenate([[False], usable[:-1]])[: len(usable)]
        left_out = np.flatnonzero(~usable)
        first, stop = (edge - np.searchsorted(left_out, edge) for edge in (first, stop))
        if len(left_out):
            time_s, rr_ms, joined = time_s[usable], rr_ms[usable], joined[usable]
        return cls(time_s, rr_ms, joined, first.astype(np.int64), stop.astype(np.int64))

    def __len__(self) -> int:
        return len(self.first)

    @property
    def sizes(self) -> Ints:
        return self.stop - self.first

    @property
    def span_s(self) -> Floats:
        """From each segment's first normal beat to its last."""
        span = np.zeros(len(self))
        some = self.sizes > 0
        span[some] = self.time_s[self.stop[some] - 1] - self.time_s[self.first[some]]
        return span

    def take(self, index: Ints | Bools | slice) -> Self:
        return replace(self, first=self.first[index], stop=self.stop[index])


@dataclass(eq=False)
class MetricValues:
    """A value per metric and segment. Every NaN has a note."""

    values: dict[str, Floats] = field(default_factory=dict)
    # Each note, which names its metrics, with the segments that it concerns.
    notes: list[tuple[Note, Bools]] = field(default_factory=list)

    def note(self, metrics: Sequence[str], note: Note, where: Bools) -> None:
        if np.count_nonzero(where):
            self.notes.append((note.about(metrics), where))

    def explain(self, reason: Note, where: Bools | bool = True, only: Sequence[str] = ()) -> None:
        """Give a reason to the NaN in the segments `where` that have none yet."""
        if not np.count_nonzero(where):
            return
        names_by_mask: dict[bytes, list[str]] = {}
        for name in only or self.values:
            unexplained = np.isnan(self.values[name])
            if not np.count_nonzero(unexplained):
                continue
            unexplained &= where
            for note, explained in self.notes:
                if name in note.metrics:
                    unexplained &= ~explained
            names_by_mask.setdefault(unexplained.tobytes(), []).append(name)
        for mask, names in names_by_mask.items():
            self.note(names, reason, np.frombuffer(mask, bool))


def clock_step(step_ms: float) -> Note:
    """For other notes to hold. Steps that read alike are equal, however they were estimated."""
    shown = float(f"{step_ms:.3g}")
    return Note("clock_step", "the step of the sampling clock ({step_ms:.3g} ms)", step_ms=shown)


def ratio(numerator: Floats, denominator: Floats) -> Floats:
    """NaN where the denominator is not positive."""
    return np.divide(
        numerator, denominator, out=np.full(len(numerator), np.nan), where=denominator > 0
    )
