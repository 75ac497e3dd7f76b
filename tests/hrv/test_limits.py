"""Each limit that the manual states, tried from both sides."""

from dataclasses import replace

import numpy as np
import pytest

import studytools
from studytools.hrv.batch import Batch
from studytools.hrv.compute import Recipe, compute_metrics
from studytools.hrv.recipe import Bands
from studytools.hrv.spectrum import SpectrumRecipe

RECIPE = Recipe(SpectrumRecipe(4), Bands((0.003, 0.04), (0.04, 0.15), (0.15, 0.4)), pnnx_ms=50)


def measured(rr, metric, step_ms=None, **choices):
    """One segment's value, and the codes of its notes. NaN is an interval that was left out."""
    rr = np.asarray(rr, float)
    time_s = np.nan_to_num(rr, nan=1000).cumsum() / 1000
    batch = Batch.of(time_s, rr, np.isfinite(rr), np.array([0]), np.array([len(rr)]))
    result = compute_metrics(batch, [metric], replace(RECIPE, **choices), step_ms)
    return result.values[metric][0], [n.code for n, _ in result.notes if metric in n.metrics]


def codes(*arguments, **choices):
    return measured(*arguments, **choices)[1]


def alternating(n, mean_ms=1000, step_ms=10):
    return mean_ms + step_ms * (np.arange(n) % 2 - 0.5)


def noise(n):
    return np.random.default_rng(0).normal(1000, 20, n)


@pytest.mark.parametrize(
    ("metric", "fewest", "code"),
    [
        ("sdnn", 2, "too_few_beats"),
        ("ccm", 4, "too_few_beats"),
        ("lf", 20, "no_spectrum"),
        ("sampen", 30, "no_entropy"),
        ("apen", 30, "no_entropy"),
        ("mse_20", 20 * 30, "no_multiscale"),
        ("mse", 5 * 30, "no_multiscale"),
        ("dfa_alpha1", 4 * 16, "no_dfa"),
        ("dfa_alpha2", 4 * 64, "no_dfa"),
        ("pip", 3, "no_fragmentation"),
        ("deceleration_capacity", 4, "no_capacity"),
    ],
)
def test_a_metric_needs_its_fewest_beats(metric, fewest, code):
    rr = np.resize([1000, 1010, 1030], fewest)
    assert np.isfinite(measured(rr, metric)[0])
    value, why = measured(rr[:-1], metric)
    assert np.isnan(value)
    assert code in why


def test_an_anchor_changes_by_at_most_five_percent():
    rr = np.ravel([[1000, 1000, 1000 + d, 1000 + d, np.nan] for d in (50, 51, -50, -51)])
    assert measured(rr, "acceleration_capacity") == (-25, [])
    assert measured(rr, "deceleration_capacity") == (25, [])


def test_tinn_needs_three_bins():
    assert measured([800, 808, 808, 816], "tinn", histogram_bin_ms=8) == (32, [])
    assert codes([800, 808, 808], "tinn", histogram_bin_ms=8) == ["no_geometric"]


def test_a_difference_of_exactly_x_is_not_above_x():
    rr = np.diff([0, 0.3, 0.65, 0.95, 1.300001]) * 1000  # 50, 50 and 50.001 ms, with rounding error
    assert measured(rr, "pnnx")[0] == pytest.approx(100 / 3)


def test_a_nanosecond_is_rounding_and_a_tenth_of_a_microsecond_is_variability():
    assert measured(alternating(100, step_ms=1e-6), "sdnn")[0] == 0
    assert codes(alternating(100, step_ms=1e-6), "lf_hf")[0] == "constant"
    assert measured(alternating(100, step_ms=1e-4), "sdnn")[0] == pytest.approx(5e-5, rel=0.01)
    assert measured(alternating(100, step_ms=1e-4), "pas")[0] == 100
    assert measured([1000, 1010, 1010 + 1e-6, 1020], "ials")[0] == 1


def test_an_alternation_has_no_poincare_ratio():
    assert codes(alternating(100), "sd1_sd2") == ["poincare_line"]


@pytest.mark.parametrize("metric", ["rmssd", "sd1"])
def test_rmssd_under_two_and_a_half_steps_of_the_clock_is_doubted(metric):
    assert codes(alternating(100, step_ms=4.95), metric, 2) == ["coarse_clock"]
    assert codes(alternating(100, step_ms=5.05), metric, 2) == []
    assert codes(alternating(100, step_ms=4.95), "sdnn", 2) == []


@pytest.mark.parametrize("metric", ["sampen", "mse_2"])
def test_a_tolerance_below_the_clocks_step_is_doubted(metric):
    rr = alternating(1000)  # its SD is 5 ms, so r is 1 ms
    assert codes(rr, metric, 1.01) == ["small_tolerance"]
    assert codes(rr, metric, 0.99) == []


@pytest.mark.parametrize(
    ("steps_per_bin", "is_doubted"), [(3.5, True), (4.5, False), (2.03, True), (2.015, False)]
)
def test_narrow_bins_that_are_no_multiple_of_the_clocks_step_are_doubted(steps_per_bin, is_doubted):
    found = codes(noise(100), "tinn", 2, histogram_bin_ms=2 * steps_per_bin)
    assert found == (["uneven_bins"] if is_doubted else [])


def test_a_band_above_half_the_beat_rate_is_doubted():
    for metric in ("hf", "total_power", "lf_hf"):
        assert codes(alternating(200, 1260), metric) == ["above_half_rate"]  # 0.397 Hz
    assert codes(alternating(200, 1260), "lf") == []
    assert codes(alternating(200, 1240), "hf") == []


def test_an_upper_limit_above_half_the_beat_rate_is_doubted():
    def tone(cycles_per_beat):
        return 1000 + 10 * np.sin(2 * np.pi * cycles_per_beat * np.arange(300))

    # The spline mirrors 0.45 Hz at 0.55 Hz, with a sixth of the power.
    assert measured(tone(0.45), "fmax95") == (
        pytest.approx(0.55, abs=0.01),
        ["limit_above_half_rate"],
    )
    assert codes(tone(0.3), "fmax95") == []


def test_a_lower_edge_with_under_four_cycles_is_doubted():
    assert codes(alternating(98), "lf") == ["few_cycles"]  # 0.04 Hz needs 100 s
    assert codes(alternating(100), "lf") == []
    assert codes(alternating(98), "hf") == []


def test_a_band_that_smoothness_priors_cut_into_is_doubted():
    smoothed = {"spectrum": SpectrumRecipe(4, detrend="smoothness_priors", window_s=600)}
    for low_hz, expected in ((0.0069, ["detrended_band"]), (0.0071, [])):  # 0.0070 cycles a beat
        assert codes(noise(700), "lf", bands=Bands(lf=(low_hz, 0.15)), **smoothed) == expected


def test_without_a_band_or_a_threshold_there_is_a_reason_and_no_value():
    assert codes(noise(300), "pnnx", pnnx_ms=None) == ["no_threshold"]
    value, why = measured(noise(300), "lf_hf", bands=Bands(hf=(0.15, 0.4)))
    assert np.isnan(value)
    assert why == ["no_band"]


def test_the_default_autoregressive_order_is_48():
    def lf(**order):
        return measured(noise(300), "lf", spectrum=SpectrumRecipe(4, "ar", **order))[0]

    assert lf(ar_order=47) != lf() == lf(ar_order=48)


def test_total_power_starts_with_vlf_or_else_at_zero():
    rr = 1000 + 10 * np.sin(2 * np.pi * 0.01 * np.arange(900))
    hf = (0.15, 0.4)
    assert measured(rr, "total_power", bands=Bands(hf=hf))[0] == pytest.approx(50, rel=0.01)
    assert measured(rr, "total_power", bands=Bands((0.02, 0.04), hf=hf))[0] < 0.1


def test_a_band_wholly_above_half_the_beat_rate_is_empty():
    """At RR 700 ms beats carry up to 0.71 Hz, and this preset's HF starts at 0.86 Hz."""
    rr = studytools.simulate.intervals(60, 700, tones={0.2: 4}, noise_ms=0.1)
    beats = studytools.clean_beats(rr, "rabbit", preparation="isolated")
    table = studytools.per_animal(studytools.measure_beats(beats)).set_index("metric")
    empty = table.loc[["hf", "hf_peak", "lf_hf", "lf_nu", "hf_nu"]]
    assert empty["value"].isna().all()
    assert all(notes[0].startswith("HF lies wholly above half") for notes in empty["notes"])
    assert table.loc[["lf", "total_power"], "value"].tolist() == pytest.approx([8, 8], rel=0.1)


def test_a_welch_window_with_under_four_cycles_is_doubted():
    assert codes(noise(300), "lf", spectrum=SpectrumRecipe(4, window_s=99)) == ["short_window"]
    assert codes(noise(300), "lf", spectrum=SpectrumRecipe(4, window_s=100)) == []
    assert codes(noise(300), "lf", spectrum=SpectrumRecipe(4, "ar", window_s=99)) == []


def test_an_autoregressive_model_that_spans_under_eight_beats_is_doubted():
    for order, expected in ((31, ["short_model"]), (33, [])):  # 4 samples a beat
        recipe = SpectrumRecipe(4, "ar", ar_order=order)
        assert codes(noise(300), "hf", spectrum=recipe) == expected


def test_a_wave_that_folds_into_a_band_is_doubted():
    rr = 500 + 10 * np.sin(2 * np.pi * 0.7 * 0.5 * np.arange(600))  # 0.7 Hz, far above HF
    folded, why = measured(rr, "hf", spectrum=SpectrumRecipe(1))  # it looks like 0.3 Hz
    assert (folded > 40, why) == (True, ["aliased"])
    assert codes(rr, "hf", spectrum=SpectrumRecipe(1.39)) == ["aliased"]
    assert codes(rr, "hf", spectrum=SpectrumRecipe(1.41)) == []
