"""Pulses in an arterial pressure wave, and their pressures matched to heart beats."""

from dataclasses import dataclass, replace

import numpy as np

from studytools.core.arrays import Bools, Floats, Ints, compiled
from studytools.core.beats import Beats, Status
from studytools.core.species import Preset
from studytools.signals.filters import correlate, is_known
from studytools.signals.picking import pick, running
from studytools.signals.scanning import Samples, Scales, scan

# Human durations, which the species' time scale shortens.
_UPSTROKE_SIGMA_S = 0.025
_DICROTIC_WAKE_S = 0.5
_SMOOTHING_S = 0.02
_SHORTEST_TRANSIT_S = 0.03  # from the R wave to the steepest rise
_PLATEAU_S = 0.4

_PLATEAU_SHARE = 0.025  # of the usual pulse pressure: the most that a calibration step varies
_CHUNK_SAMPLES = 2**20


@dataclass(frozen=True)
class Pulses:
    """Each pulse's steepest rise and its pressures, which are NaN where they can't be read."""

    time_s: Floats
    sbp: Floats
    dbp: Floats
    map: Floats | None
    gaps_s: list[tuple[float, float]]  # calibration steps, noise and missing samples

    def beats(self, preset: Preset) -> Beats:
        """Pulse intervals, for a recording with no ECG."""
        beats = Beats.from_times(self.time_s, preset).marked(self.gaps_s, Status.GAP)
        mean = None if self.map is None else self.map[:-1]
        return replace(beats, sbp=self.sbp[:-1], dbp=self.dbp[:-1], map=mean)


def detect_pulses(pressure: Samples, fs: float, preset: Preset) -> Pulses:
    """Diastolic pressure is the minimum before a pulse's rise, systolic the maximum after it, and
    the mean is taken over time from that minimum to the next."""
    scale, typical_s = preset.time_scale, preset.typical_rr_ms / 1000
    none = Pulses(np.empty(0), np.empty(0), np.empty(0), np.empty(0), [])
    if len(pressure) < max(2 * typical_s * fs, 16):
        return none
    refractory_s = 0.9 * preset.rr_limits_ms[0] / 1000
    found = scan([pressure], fs, Scales(_UPSTROKE_SIGMA_S * scale, refractory_s, typical_s, True))
    picked = pick(found, _DICROTIC_WAKE_S * scale, preset.preparation == "isolated")
    time_s = np.unique(found.peak_s[picked.index, 0])
    if len(time_s) < 3:
        return none
    sbp, dbp, mean, flattest = _measure_in_chunks(pressure, time_s, fs, preset).T
    pulse_pressure = running(np.nan_to_num(sbp - dbp), 30, 30, 0.5)
    stepped = flattest < _PLATEAU_SHARE * pulse_pressure
    # A step up looks like a pulse, and so may the end of the last step.
    stepped[1:] |= stepped[:-1].copy()
    spans = np.flatnonzero(stepped[:-1])
    gaps_s = picked.gaps_s + list(zip(time_s[spans].tolist(), time_s[spans + 1], strict=True))
    cut = Beats.from_times(time_s, preset).marked(gaps_s, Status.GAP).status == Status.GAP
    unread = np.append(cut, True)
    sbp, dbp, mean = (np.where(unread, np.nan, mmhg) for mmhg in (sbp, dbp, mean))
    return Pulses(time_s, sbp, dbp, mean, gaps_s)


def _measure_in_chunks(pressure: Samples, time_s: Floats, fs: float, preset: Preset) -> Floats:
    rises = np.round(time_s * fs).astype(np.int64)
    per_human_s = preset.time_scale * fs
    lead_in = max(2, round(0.2 * per_human_s))
    longest = round(preset.rr_limits_ms[1] / 1000 * fs)
    width = int(_SMOOTHING_S * per_human_s) // 2 * 2 + 1
    rows = np.full((len(rises), 4), np.nan)
    borders = np.unique(np.searchsorted(rises, np.arange(0, rises[-1] + 1, _CHUNK_SAMPLES)))
    for first, stop in zip(borders, [*borders[1:], len(rises)], strict=True):
        start = max(rises[first] - lead_in, 0)
        samples = np.asarray(pressure[start : rises[stop - 1] + longest + 1], dtype=float)
        smooth = correlate(np.where(is_known(samples), samples, np.nan), np.full(width, 1 / width))
        own = rises[first : stop + 1] - start
        plateau = max(2, round(_PLATEAU_S * per_human_s))
        rows[first : first + len(own) - 1] = _measure(smooth, own, lead_in, plateau)
    return rows


@compiled
def _measure(pressure: Floats, rises: Ints, lead_in: int, plateau: int) -> Floats:
    """For each pulse but the last: its highest, lowest and mean pressure, and the least that
    the pressure varies over `plateau` samples while it is well above that lowest value."""
    feet = np.empty(len(rises), np.int64)
    for k in range(len(rises)):
        feet[k] = min(rises[k], len(pressure) - 1)
        earliest = max(rises[k] - lead_in, (rises[k] + rises[k - 1]) // 2 if k else 0)
        for i in range(earliest, feet[k]):
            if pressure[i] < pressure[feet[k]]:
                feet[k] = i
    rows = np.full((len(rises) - 1, 4), np.nan)
    for k in range(len(rows)):
        pulse = pressure[feet[k] : feet[k + 1]]
        if len(pulse) < 2:
            continue
        top, total, flattest = pulse[0], 0.0, np.inf
        for value in pulse:
            top, total = max(top, value), total + value
        raised = min(pulse[0], pulse[-1]) + 0.15 * (top - pulse[0])
        for start in range(0, len(pulse) - plateau, max(plateau // 8, 1)):
            low = high = pulse[start]
            for value in pulse[start : start + plateau]:
                low, high = min(low, value), max(high, value)
            # A slow heart's pressure levels off too, but at the bottom of its pulse.
            if low > raised:
                flattest = min(flattest, high - low)
        if not np.isnan(total):
            rows[k, 0], rows[k, 1], rows[k, 2], rows[k, 3] = (
                top,
                pulse[0],
                total / len(pulse),
                flattest,
            )
    return rows


def with_pressures(beats: Beats, pulses: Pulses) -> Beats:
    """Give each interval the pressures of the pulse that its opening beat ejected."""
    opening_s = beats.time_s - beats.rr_ms / 1000
    if not len(pulses.time_s) or not len(beats):
        return beats
    earliest_s = opening_s + _SHORTEST_TRANSIT_S * beats.preset.time_scale
    index = np.minimum(np.searchsorted(pulses.time_s, earliest_s), len(pulses.time_s) - 1)
    matched = _usual_transit(pulses.time_s[index] - opening_s, beats)
    sbp, dbp, mean = (
        None if mmhg is None else np.where(matched, mmhg[index], np.nan)
        for mmhg in (pulses.sbp, pulses.dbp, pulses.map)
    )
    return replace(beats, sbp=sbp, dbp=dbp, map=mean)


def _usual_transit(transit_s: Floats, beats: Beats) -> Bools:
    """A beat that ejected nothing must not take the next beat's pulse."""
    usual_s, rr_s = running(transit_s, 15, 15, 0.5), running(beats.rr_ms, 15, 15, 0.5) / 1000
    near = np.abs(transit_s - usual_s) < 0.25 * rr_s
    return near & (transit_s > 0) & (transit_s < 1.2 * rr_s) & (beats.status != Status.GAP)
