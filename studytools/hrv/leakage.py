"""A hole cuts a piece out of a slow wave, and its sharp edges pass for power in faster bands."""

import numpy as np

from studytools.core.arrays import Bools, Floats, Ints
from studytools.core.notes import Note
from studytools.hrv.batch import Batch
from studytools.hrv.resampling import has_long_hole
from studytools.hrv.spectrum import Method

LEAKED = "leaked"  # the code of the note
MOST_GAIN = 0.25  # of a band's power, before it gets that note


def note_on(band: str) -> Note:
    wording = "left-out beats seem to raise {band} by over a quarter, as other rhythms leak into it"
    return Note(LEAKED, wording, band=band)


def can_leak(batch: Batch, method: Method) -> Ints:
    """The segments with a hole that the method leaves open. Burg's errors never span one."""
    if method == "ar" or batch.joined[1:].all():
        return np.empty(0, np.int64)
    if method != "lomb":
        return np.flatnonzero(has_long_hole(batch))
    after = np.flatnonzero(~batch.joined)
    return np.flatnonzero(after.searchsorted(batch.stop) > after.searchsorted(batch.first + 1))


def filled(batch: Batch) -> Batch:
    """With made-up beats in every hole, along a straight line. Every segment needs a beat."""
    origin = batch.first.min()
    own = slice(origin, batch.stop.max())
    time_s, rr_ms = batch.time_s[own], batch.rr_ms[own]
    n_cycles = np.rint(1000 * np.diff(time_s) / ((rr_ms[1:] + rr_ms[:-1]) / 2)).clip(min=1)
    n_cycles[batch.joined[own][1:]] = 1
    place = np.append(0, np.cumsum(n_cycles, dtype=np.int64))  # of each beat among the new ones
    places = np.arange(place[-1] + 1)
    return Batch(
        np.interp(places, place, time_s),
        np.interp(places, place, rr_ms),
        places > 0,
        place[batch.first - origin],
        place[batch.stop - origin - 1] + 1,
    )


def has_leaked(power: Floats, power_if_filled: Floats, share_present: Floats) -> Bools:
    """A straight line has no power of its own, so the filled series is judged by the rest."""
    return power > (1 + MOST_GAIN) * power_if_filled / share_present
