import numpy as np
import pytest
from scipy import interpolate, signal
from statsmodels.regression.linear_model import burg as reference_burg

import studytools
from studytools import InputError, simulate
from studytools.hrv.autoregressive import burg, burg_density
from studytools.hrv.bands import DEMODULATION_ORDER, accumulated_parameters, band_weights
from studytools.hrv.batch import Batch
from studytools.hrv.detrending import detrended, smoothness_cutoff_hz
from studytools.hrv.lomb import lomb_density
from studytools.hrv.resampling import Grid, resample, spline_power_gain
from studytools.hrv.welch import welch

METHODS = ["welch", "periodogram", "ar", "lomb", "demodulation"]
# Mean RR, and a tone in LF and in HF with their amplitudes.
TONES = {
    "human": (800, {0.1: 30, 0.25: 20}),
    "dog": (500, {0.15: 20, 0.4: 15}),
    "rabbit": (230, {0.2: 4, 0.7: 3}),
    "rat": (180, {0.4: 3, 1.2: 2}),
    "mouse": (100, {0.6: 2, 2.2: 1.5}),
}


def whole(rr):
    return Batch.of(rr.cumsum() / 1000, rr, rr > 0, np.array([0]), np.array([len(rr)]))


def grid_of(x, rate_hz=4.0):
    return Grid(x[None].copy(), np.ones((1, len(x)), bool), np.array([len(x)]), rate_hz)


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


@pytest.mark.parametrize("kind", ["spline", "pchip"])
def test_resampling_equals_scipy(kind):
    rr = np.random.default_rng(0).normal(340, 10, 200)
    t = rr.cumsum() / 1000
    curve = interpolate.CubicSpline(t, rr, bc_type="natural")
    expected = (curve if kind == "spline" else interpolate.PchipInterpolator(t, rr))(
        np.arange(t[0], t[-1], 1 / 15)
    )
    assert resample(whole(rr), 15, kind).signal[0] == pytest.approx(expected - expected.mean())


@pytest.mark.parametrize("hz", [0.5, 1.0, 1.3])
def test_the_stated_gain_of_the_spline_is_what_a_tone_keeps(values_of, hz):
    rr = simulate.intervals(300, 340, tones={hz: 1})
    found = values_of(rr, "rabbit", spectrum={"lf": [0.1, hz - 0.1], "hf": [hz - 0.1, hz + 0.1]})
    assert found["hf"] / 0.5 == pytest.approx(spline_power_gain(hz, 340), rel=0.01)


@pytest.mark.parametrize("window", [256, 255])
def test_welch_equals_scipy(window):
    x = np.random.default_rng(0).normal(size=1000)
    _, expected = signal.welch(x, 4, "hann", window, detrend=False)
    assert welch(grid_of(x), window, drop_tail=True)[0] == pytest.approx(expected)


def test_default_windows_reach_the_end_of_the_segment():
    x = np.zeros(590)
    x[-100:] = np.sin(np.arange(100))
    assert welch(grid_of(x), 300).sum() > 0
    assert welch(grid_of(x), 300, drop_tail=True).sum() == 0


def test_burg_equals_statsmodels_and_its_density_is_the_models():
    x = signal.lfilter([1], [1, -0.9, 0.5], np.random.default_rng(0).normal(size=3000))
    grid = grid_of(x - x.mean())
    coefficients, _ = burg(grid.signal, grid.valid, grid.lengths, 6)
    assert -coefficients[0, 1:] == pytest.approx(reference_burg(x, 6)[0], abs=1e-5)
    shape = np.abs(signal.freqz([1], coefficients[0], 1001, include_nyquist=True)[1]) ** 2
    expected = shape * x.var() / np.trapezoid(shape, dx=4 / 2000)
    assert burg_density(grid, 6, 2000)[0, 1:-1] == pytest.approx(expected[1:-1], rel=1e-3)


def test_lomb_equals_scipy():
    rr = np.random.default_rng(0).normal(800, 30, 300)
    omega = 2 * np.pi * 0.002 * np.arange(1, 300)
    expected = signal.lombscargle(rr.cumsum() / 1000, rr - rr.mean(), omega) * 2 * rr.mean() / 1000
    assert lomb_density(whole(rr), 0.002, 300)[0, 1:] == pytest.approx(expected, rel=1e-6)


def test_demodulation_equals_shifting_and_filtering_in_time():
    x, (low, high) = np.random.default_rng(0).normal(size=1200), (0.15, 0.4)
    padded = np.append(x, np.zeros(4000))
    shifted = padded * np.exp(-1j * np.pi * (low + high) * np.arange(len(padded)) / 4)
    lowpass = signal.butter(DEMODULATION_ORDER, (high - low) / 2, fs=4, output="sos")
    expected = 2 * np.sum(np.abs(signal.sosfilt(lowpass, shifted)) ** 2) / len(x)
    weights = band_weights(np.arange(1201) * 4 / 2400, (low, high), "demodulation")
    assert welch(grid_of(x), 2400, hann=False)[0] @ weights == pytest.approx(expected, rel=2e-3)


def test_detrending_equals_the_dense_formulas():
    rr = 340 + np.random.default_rng(0).normal(size=180).cumsum()
    second = np.diff(np.eye(180), 2, axis=0)
    trend = np.linalg.solve(np.eye(180) + 800**2 * second.T @ second, rr)
    smooth = detrended(whole(rr), "smoothness_priors", 800).rr_ms
    assert smooth - rr.mean() == pytest.approx(rr - trend, abs=1e-5)
    line = np.polyval(np.polyfit(rr.cumsum(), rr, 1), rr.cumsum())
    assert detrended(whole(rr), "linear", 0).rr_ms - rr.mean() == pytest.approx(rr - line)
    assert smoothness_cutoff_hz(800, 340) == pytest.approx(0.021, abs=5e-4)


def test_accumulated_parameters_are_the_first_bins_that_reach_each_share():
    found = accumulated_parameters(np.arange(6.0), np.array([[1.0, 23, 1, 30, 42, 3]]))
    expected = {"fmin95": 1, "fmin50": 2, "cf": 3, "fmax50": 4, "fmax95": 5, "bw50": 2}
    assert {name: value[0] for name, value in found.items()} == expected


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
