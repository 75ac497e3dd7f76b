"""A hole cuts a piece out of a strong wave, and the scar passes for power in a weaker band.

That holds whether the hole is left open, bridged or corrected. To see it, the spectrum is
estimated again with beats in the holes that carry the segment's own rhythms on.
"""

import numpy as np

from studytools.core.arrays import Bools, Floats, Ints
from studytools.core.notes import Note
from studytools.hrv.autoregressive import burg
from studytools.hrv.batch import Batch
from studytools.hrv.steps import ANEW, Steps

LEAKED = "leaked"  # the code of the note
MOST_GAIN = 0.25  # of a band's power, before it gets that note
_ORDER = 16  # of the model that predicts a beat from its neighbours
_RIDGE = 1e-9  # keeps the equations of a long hole in a noiseless rhythm solvable
# What an unknown beat adds to a band at most, in mean squares of a beat. In validation/leakage.py,
# 3 is enough to lose no note.
_WORST_SCAR = 4


def note_on(band: str) -> Note:
    wording = "left-out or corrected beats seem to raise {band} by over a quarter, by leakage"
    return Note(LEAKED, wording, band=band)


def unknown_share(batch: Batch) -> Floats:
    """Of each segment's time, the share that lies in holes or in corrected intervals."""
    share = np.zeros(len(batch))
    if batch.joined[1:].all() and batch.corrected is None:
        return share
    unknown_s = np.diff(batch.time_s, prepend=0) - batch.rr_ms / 1000
    unknown_s[batch.joined] = 0
    if batch.corrected is not None:
        unknown_s += batch.corrected * batch.rr_ms / 1000
    running = np.cumsum(unknown_s)
    some = batch.sizes > 1
    share[some] = (running[batch.stop[some] - 1] - running[batch.first[some]]) / batch.span_s[some]
    return share


def can_have_leaked(power: Floats, area: Floats, share: Floats) -> Bools:
    """Most bands are too strong for their holes to matter, which spares the second estimate."""
    return _WORST_SCAR * share * area > power * MOST_GAIN / (1 + MOST_GAIN)


def mended(batch: Batch, index: Ints, steps: Steps = ANEW) -> Batch:
    """These segments, with predicted beats in the holes and in the place of corrected ones."""
    parts = [steps.take(_mended, batch, k) for k in index.tolist()]
    time_s, rr_ms = map(np.concatenate, zip(*parts, strict=True))
    edges = np.cumsum([0, *(len(own) for own, _ in parts)])
    return Batch(time_s, rr_ms, np.ones(len(rr_ms), bool), edges[:-1], edges[1:])


def _mended(batch: Batch, k: int) -> tuple[Floats, Floats]:
    segment = slice(batch.first[k], batch.stop[k])
    time_s, rr_ms = batch.time_s[segment], batch.rr_ms[segment]
    hole_ms = 1000 * np.diff(time_s) - rr_ms[1:]
    n_lost = np.rint(hole_ms / ((rr_ms[1:] + rr_ms[:-1]) / 2)).clip(min=0).astype(np.int64)
    n_lost[batch.joined[segment][1:]] = 0
    place = np.append(0, np.cumsum(n_lost + 1))  # of each beat among the new ones
    places = np.arange(place[-1] + 1)
    is_known = np.zeros(len(places), bool)
    is_known[place] = True if batch.corrected is None else ~batch.corrected[segment]
    straight = np.interp(places, place, rr_ms)
    return np.interp(places, place, time_s), straight + _towards_the_rhythm(straight, is_known)


def _towards_the_rhythm(rr_ms: Floats, is_known: Bools) -> Floats:
    """The change to the unknown beats that makes the squared errors of an autoregressive model
    of the known ones least."""
    from scipy.linalg import solveh_banded

    x, unknown = rr_ms - rr_ms.mean(), np.flatnonzero(~is_known)
    change = np.zeros(len(x))
    if len(unknown):
        a = burg((x * is_known)[None], is_known[None], np.array([len(x)]), _ORDER)[0][0]
        gradient = np.correlate(np.convolve(x, a, "valid"), a, "full")
        change[unknown] = solveh_banded(_hessian(a, unknown), -gradient[unknown], lower=True)
    return change


def _hessian(a: Floats, unknown: Ints) -> Floats:
    """Σₖ aₖ · aₖ₊d for unknown beats that lie d apart, as the diagonals from the main one down."""
    by_distance = np.append(np.correlate(a, a, "full")[_ORDER:], 0)
    by_distance[0] *= 1 + _RIDGE
    later = np.arange(len(unknown)) + np.arange(min(_ORDER + 1, len(unknown)))[:, None]
    distance = unknown[later.clip(max=len(unknown) - 1)] - unknown
    return by_distance[distance.clip(max=_ORDER + 1)]


def has_leaked(power: Floats, power_if_mended: Floats, share: Floats) -> Bools:
    """What cannot be predicted is missing from the mended holes, so they are allowed no power."""
    return power * (1 - share) > (1 + MOST_GAIN) * power_if_mended
