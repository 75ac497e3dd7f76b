import numpy as np
import pytest

from studytools.core.beats import Beats, Status
from studytools.core.species import preset_for
from studytools.signals import pressure
from studytools.signals.pressure import detect_pulses, with_pressures
from studytools.simulate.waveforms import simulate_pressure

HUMAN = preset_for("human")
SBP, DBP = 120 + 8 * np.sin(np.arange(100)), 80 + 4 * np.cos(np.arange(100))


def beat_times(preset, slowing=1):
    return np.cumsum(
        slowing * preset.typical_rr_ms / 1000 * (1 + 0.05 * np.sin(np.arange(100) / 2))
    )


@pytest.mark.parametrize(
    ("species", "fs", "slowing"),
    [("human", 200, 1), ("human", 500, 2), ("rat", 1000, 1), ("mouse", 2000, 1)],
)
def test_each_interval_gets_the_pressures_of_its_opening_beat(species, fs, slowing, monkeypatch):
    monkeypatch.setattr(pressure, "_CHUNK_SAMPLES", 3000)
    preset = preset_for(species)
    times_s = beat_times(preset, slowing)
    wave = simulate_pressure(times_s, fs, preset, sbp=SBP, dbp=DBP)
    beats = with_pressures(Beats.from_times(times_s, preset), detect_pulses(wave, fs, preset))
    np.testing.assert_allclose(beats.sbp, SBP[:-1], atol=1)
    np.testing.assert_allclose(beats.dbp, DBP[:-1], atol=1)
    feet = np.round((times_s + 0.15 * preset.time_scale) * fs).astype(int)
    means = [part.mean() for part in np.split(wave, feet)[1:-1]]
    np.testing.assert_allclose(beats.map[1:], means[1:], atol=0.5)


def test_calibration_steps_give_no_pressures_and_no_intervals():
    times_s = beat_times(HUMAN)
    wave = simulate_pressure(times_s, 200, HUMAN)
    start = round((times_s[40] + 0.35) * 200)
    wave[start : start + 480] = np.repeat([95, 103, 111], 160)
    pulses = detect_pulses(wave, 200, HUMAN)
    matched = with_pressures(Beats.from_times(times_s, HUMAN), pulses)
    assert np.flatnonzero(np.isnan(matched.sbp)).tolist() == [40, 41, 42, 43]
    alone = pulses.beats(HUMAN)
    np.testing.assert_allclose(
        alone.rr_ms[alone.status != Status.GAP], np.delete(matched.rr_ms, range(40, 44)), atol=2
    )


def test_a_beat_that_ejects_nothing_does_not_take_the_next_pulse():
    times_s = beat_times(HUMAN)
    pulses = detect_pulses(simulate_pressure(times_s, 200, HUMAN), 200, HUMAN)
    beats = Beats.from_times(np.insert(times_s, 50, times_s[49] + 0.4), HUMAN)
    assert np.flatnonzero(np.isnan(with_pressures(beats, pulses).sbp)).tolist() == [50]
