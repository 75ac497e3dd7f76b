import numpy as np
import pytest

import studytools
from studytools import InputError, simulate
from studytools.hrv.batch import Batch
from studytools.hrv.resampling import plain_resampled, resample, spline_power_gain

METHODS = ["welch", "periodogram", "ar", "lomb", "demodulation"]
# Mean RR, and a tone in LF and in HF with their amplitudes.
TONES = {
    "human": (800, {0.1: 30, 0.25: 20}),
    "dog": (500, {0.15: 20, 0.4: 15}),
    "rabbit": (230, {0.2: 4, 0.7: 3}),
    "rat": (180, {0.4: 3, 1.2: 2}),
    "mouse": (100, {0.6: 2, 2.2: 1.5}),
}


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    ("species", "seconds"), [*((name, 300) for name in TONES), ("human", 120), ("human", 3600)]
)
def test_a_tone_has_half_its_squared_amplitude(values_of, method, species, seconds):
    mean_ms, tones = TONES[species]
    rr = simulate.intervals(seconds, mean_ms, tones=tones)
    found = values_of(rr, species, spectrum={"method": method})
    assert [found["lf"], found["hf"]] == pytest.approx([a**2 / 2 for a in tones.values()], rel=0.05)
    assert [found["lf_peak"], found["hf_peak"]] == pytest.approx(list(tones), abs=0.01)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("lost", [1, 25], ids=["a missed beat", "a 20 s gap"])
@pytest.mark.parametrize("at", [60, 180])
def test_a_hole_changes_power_by_under_a_tenth(values_of, method, lost, at):
    rr = simulate.intervals(300, 800, tones={0.1: 30, 0.25: 20})
    holed = simulate.with_artifacts(rr, missed=range(at, at + lost))
    found = values_of(holed, artifacts="exclude", spectrum={"method": method})
    assert [found["lf"], found["hf"]] == pytest.approx([450, 200], rel=0.1)


def test_band_powers_sum_to_total_power(values_of):
    found = values_of(simulate.intervals(300, 800, noise_ms=20, drift_ms=20))
    assert found["vlf"] + found["lf"] + found["hf"] == pytest.approx(found["total_power"])
    assert found["lf_nu"] == pytest.approx(100 * found["lf"] / (found["lf"] + found["hf"]))


@pytest.mark.parametrize("hz", [0.5, 1.0, 1.3])
def test_the_stated_gain_of_the_spline_is_what_a_tone_keeps(values_of, hz):
    rr = simulate.intervals(300, 340, tones={hz: 1})
    found = values_of(rr, "rabbit", spectrum={"lf": [0.1, hz - 0.1], "hf": [hz - 0.1, hz + 0.1]})
    assert found["hf"] / 0.5 == pytest.approx(spline_power_gain(hz, 340), rel=0.01)


def test_doubtful_bands_are_computed_with_a_note(values_of):
    slow = values_of(simulate.intervals(300, 600, noise_ms=3), "rabbit")
    assert slow["hf"] > 0
    assert "HF reaches above half the beat rate" in slow["note"]
    short = values_of(simulate.intervals(60, 800, noise_ms=20))
    assert short["lf"] > 0
    assert "the lower edge of LF has under 4 cycles" in short["note"]


@pytest.mark.parametrize(
    "bands", [{"lf": [0.15, 0.04]}, {"lf": [0.04, 0.2], "hf": [0.15, 0.4]}, {"lf": [0.04, 0.2]}]
)
def test_reversed_or_overlapping_bands_are_refused(values_of, bands):
    with pytest.raises(InputError, match=r"reversed|overlap"):
        values_of(np.full(400, 800.0), spectrum=bands)


def test_spectra_are_labelled_and_integrate_to_the_tone():
    beats = studytools.clean_beats(simulate.intervals(600, 800, tones={0.1: 30}), "human")
    density = studytools.spectra(beats)
    assert density.attrs["units"] == "ms²/Hz"
    assert density["start_s"].values.tolist() == [0, 300]
    assert density.integrate("frequency").values == pytest.approx([450, 450], rel=0.01)


@pytest.mark.parametrize("method", METHODS)
def test_a_segment_does_not_depend_on_the_rest_of_its_batch(method):
    rr = simulate.intervals(900, 800, noise_ms=20, drift_ms=60)
    keys = {"segments": {"beats": 200}, "spectrum": {"method": method}}
    first, among = (
        studytools.measure_beats(studytools.clean_beats(part, "human", artifacts="keep"), **keys)
        for part in (rr[:200], rr)
    )
    assert first["lf"].item() == pytest.approx(among["lf"].values.ravel()[0], rel=1e-12)


@pytest.mark.parametrize("method", METHODS)
def test_vlf_stays_out_of_lf(values_of, method):
    rr = simulate.intervals(300, 230, tones={0.05: 4, 0.2: 4, 0.7: 3}, noise_ms=0.2)
    found = values_of(rr, "rabbit", spectrum={"method": method})
    assert [found["vlf"], found["lf"], found["hf"]] == pytest.approx([8, 8, 4.5], rel=0.05)


@pytest.mark.parametrize("n", [3, 4, 5, 6, 50, 51])
def test_the_spline_s_two_sweeps_meet_for_any_number_of_beats(n):
    rr = np.random.default_rng(n).uniform(150, 250, n)
    time_s = rr.cumsum() / 1000
    batch = Batch.of(time_s, rr, np.ones(n, bool), np.array([0]), np.array([n]))
    found = resample(batch, 12.0, "spline").signal[0]
    np.testing.assert_allclose(found, plain_resampled(time_s, rr, 12.0, "spline"), atol=1e-10)


def test_demodulated_total_power_holds_a_slow_wave(values_of):
    rr = simulate.intervals(1200, 800, tones={0.01: 10, 0.25: 4})
    found = values_of(rr, spectrum={"method": "demodulation"})
    assert found["total_power"] == pytest.approx(10**2 / 2 + 4**2 / 2, rel=0.02)
    assert found["total_power"] == pytest.approx(found["vlf"] + found["lf"] + found["hf"])
