"""Each specification is what a separate run with its settings gives."""

import json

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import studytools
from studytools.analysis.multiverse.reach import touches
from studytools.hrv import spectrum
from studytools.hrv.catalogue import CATALOGUE
from studytools.stages import chain
from studytools.study.settings import MeasureSettings
from studytools.study.variation import PROCESSING_KEYS, processing_with
from tests.analysis.multiverse.conftest import rat
from tests.study import dosing

SAME = ["difference", "g", "p", "ci_low", "ci_high", "g_ci_low", "n_a", "n_b"]


def assert_rows_are_separate_runs(study, vary, **keys):
    found = studytools.multiverse(study, vary=vary)
    lines = [x for x in study.read_text().split("\n") if x.partition(" =")[0] not in vary]
    separate = study.with_name("separate.toml")
    for _, rows in found.specifications.groupby(list(vary), dropna=False):
        chosen = rows[list(vary)].iloc[0].dropna().to_dict()
        typed = [f"{key} = {json.dumps(value)}" for key, value in chosen.items()]
        separate.write_text("\n".join([*typed, *lines]))
        expected = studytools.compare(studytools.measure(separate), **keys).comparisons
        expected = rows[["metric", "a", "b", "within"]].merge(expected, how="left")
        assert_allclose(rows[SAME], expected[SAME], rtol=1e-9)
        assert rows[["test", "note"]].values.tolist() == expected[["test", "note"]].values.tolist()
    return found


def as_toml(keys):
    return "\n".join(f"{key} = {json.dumps(value)}" for key, value in keys.items())


@pytest.mark.parametrize(
    "keys",
    [
        {"metrics": ["sdnn", "lf", "mean_hr", "sampen"]},
        {"metrics": ["lf", "sdnn"], "transform": "log", "cluster": "litter", "test": "mixed"},
        {"metrics": ["sdnn", "pause_s"], "covariates": ["hf"]},
    ],
)
def test_rows_of_groups(rats, keys):
    vary = {"segments.seconds": [30, 120], "beats.artifacts": ["correct", "keep"]}
    vary |= {"spectrum.method": ["welch", "periodogram"], "beats.detrend": ["none", "linear"]}
    assert_rows_are_separate_runs(rats(as_toml(keys), n=4, n_ectopic=3), vary, **keys)


def test_rows_of_spectra_that_share_their_first_steps(rats, monkeypatch):
    monkeypatch.setattr(spectrum, "_SAMPLES_AT_ONCE", 1500)  # several chunks, as of a long strip
    vary = {"spectrum.method": ["welch", "lomb", "ar"], "spectrum.rate_hz": [8, 12]}
    vary |= {"spectrum.detrend": ["none", "smoothness_priors"]}
    study = rats('metrics = "lf"', "segments.beats = 300", n=2)
    found = assert_rows_are_separate_runs(study, vary, metrics="lf")
    of_even_grids = found.specifications[found.specifications["spectrum.method"] != "lomb"]
    assert of_even_grids["difference"].nunique() == 8


def test_rows_that_differ_only_in_the_time_domain(rats):
    vary = {"preset.pnnx_ms": [2, 3], "beats.detrend": ["none", "smoothness_priors"]}
    study = rats('metrics = "pnnx"', "preset.pnnx_ms = 2\nspectrum.smoothing = 1", n=2)
    found = assert_rows_are_separate_runs(study, vary, metrics="pnnx")
    assert found.specifications["difference"].nunique() > 2


def test_rows_with_other_limits_and_kubios_conventions(rats):
    vary = {"beats.max_rr_ms": [197, 900], "like": ["kubios"]}
    study = rats('metrics = "lf"', 'beats.artifacts = "exclude"', n=3)
    found = assert_rows_are_separate_runs(study, vary, metrics="lf")
    assert found.specifications["g"].nunique(dropna=False) == 2


def test_rows_with_bands_derived_anew(command, tmp_path):
    command("example", "band-limits", tmp_path / "example")
    text = (tmp_path / "example" / "study.toml").read_text("utf-8").partition("[[analysis]]")[0]
    text += '[[analysis]]\nkind = "band_limits"\nresamples = 200\n[[analysis]]\nkind = "compare"\n'
    study = tmp_path / "example" / "derived.toml"
    study.write_text(text + 'metrics = "hf"\nwhere = {phase = "control"}', "utf-8")
    vary, where = {"beats.artifacts": ["exclude", "keep"]}, {"phase": "control"}
    found = assert_rows_are_separate_runs(study, vary, metrics="hf", where=where)
    assert found.specifications["p"].notna().all()


def test_rows_of_a_crossover(write_study):
    files, rows, _ = dosing.latin_square([10, 5])
    keys = {"metrics": ["mean_hr"], "by": "dose", "change_from": "-2 to 0 min"}
    block = f'[[analysis]]\nkind = "compare"\n{as_toml(keys)}'
    study = write_study(
        dosing.DOG + dosing.BINS + dosing.MINUTES + block, dosing.sheet(rows), files
    )
    found = assert_rows_are_separate_runs(study, {"segments.seconds": [30, 60]}, **keys)
    assert found.joint["paired"].all() and (found.joint["smallest_p"] == 2 / 16).all()


def test_choices_are_multiplied_out_only_where_they_can_act(rats):
    vary = {"spectrum.method": ["welch", "lomb"], "spectrum.window_s": [30, 60, 90]}
    vary |= {"beats.detrend": ["none", "linear"], "preset.dfa_long": [[17, 64], [20, 40]]}
    found = studytools.multiverse(rats('metrics = ["mean_rr", "sdnn", "hf"]', n=3), vary=vary)
    assert list(found.joint["n_specifications"]) == [1, 2, 3 + 1]
    assert found.specifications.query("metric == 'sdnn'")["spectrum.method"].isna().all()
    assert any("'preset.dfa_long' can change none" in text for text in found.cautions)


OTHER_VALUES = {
    "segments": {"max_artifact_share": 0.001, "min_usable_share": 0.9999, "max_hr_cv": 1e-5},
    "beats": {"detrend": "smoothness_priors"},
    "spectrum": {"method": "lomb", "detrend": "none", "smoothing": 20, "ar_order": 8}
    | {"interpolation": "pchip", "rate_hz": 8, "window_s": 20, "vlf": [0.02, 0.1]}
    | {"lf": [0.2, 0.7], "hf": [0.9, 1.8]},
    "preset": {"pnnx_ms": 3, "histogram_bin_ms": 1, "dfa_short": [5, 9], "dfa_long": [20, 40]},
}


@pytest.mark.parametrize(("block", "name"), [(x, y) for x in OTHER_VALUES for y in OTHER_VALUES[x]])
def test_a_key_that_is_said_not_to_touch_a_metric_leaves_it_as_it_is(write_study, block, name):
    assert f"{block}.{name}" in PROCESSING_KEYS
    families = ("pressure", "lf_structures")
    metrics = [own.name for own in CATALOGUE.values() if own.family not in families]
    own = {"segments.seconds": 120, "preset.pnnx_ms": 2, "spectrum.vlf": [0.01, 0.1]}
    other, datasets = own | {f"{block}.{name}": OTHER_VALUES[block][name]}, []
    for keys in own, other:
        toml = as_toml({"species": "rat", "metrics": metrics} | keys)
        study = write_study(toml, ["file,animal", "r.npy,r"], {"r.npy": rat(0, n_ectopic=2)})
        datasets.append(studytools.measure(study))
    before, after = datasets
    for metric in metrics:
        if not touches(f"{block}.{name}", metric, processing_with(MeasureSettings(), other, "")):
            assert_allclose(after[metric], before[metric], rtol=1e-7, err_msg=metric)


def test_a_failed_specification_stays_in_the_count(rats):
    found = studytools.multiverse(rats(hf_ms=1), vary={"segments.seconds": [60, 120, 5000]})
    row = found.joint.iloc[0]
    assert (row["n_specifications"], row["n_failed"]) == (3, 1)
    assert row["share_same_sign"] == pytest.approx(2 / 3) and row["p"] == pytest.approx(2 / 924)
    assert "shorter than one segment" in found.specifications["note"].iloc[-1]
    assert "1 of the 3 rows" in found.cautions[0] and "shorter than one" in found.cautions[0]


def test_a_zero_under_the_log_fails_its_own_specification(rats):
    study = rats('metrics = ["pnnx", "sdnn"]\ntransform = "log"', "preset.pnnx_ms = 1", n=3)
    rows = studytools.multiverse(study, vary={"preset.pnnx_ms": [1, 2, 500]}).specifications
    assert rows["p"].isna().sum() == 1 and "no logarithm" in rows["note"][rows["p"].isna()].item()


def test_other_bands_are_another_question(rats):
    bands = [{"lf": [0.1, 0.5], "hf": [0.5, 2]}, {"lf": [0.1, 1.5], "hf": [1.5, 2]}]
    vary = {"segments.seconds": [60, 120], "spectrum": bands}
    found = studytools.multiverse(rats('metrics = "hf"', hf_ms=1), vary=vary)
    own, wider, without_the_tone = found.joint.itertuples()
    assert own.question == "" and "HF band 0.5–2 Hz" in wider.question
    assert list(found.joint["n_specifications"]) == [2, 2, 2]
    assert own.median_g < -5 and wider.median_g < -5 and abs(without_the_tone.median_g) < 2
    assert len(found.tables["joint"].data) == 1 and len(found.tables["other_questions"].data) == 2


@pytest.mark.parametrize("cache", [True, False])
def test_beats_are_detected_once_and_cleaned_once_for_each_rule(rats, monkeypatch, cache):
    calls = []
    for name in ("detect", "clean"):
        work = getattr(chain, name)
        monkeypatch.setattr(chain, name, lambda *a, f=work: (calls.append(f.__name__), f(*a))[1])
    study = rats(n=2)
    vary = {"beats.artifacts": ["exclude", "correct", "keep"], "segments.seconds": range(20, 29)}
    studytools.multiverse(study, vary=vary, cache=cache)
    assert (calls.count("detect"), calls.count("clean")) == (4, 4 * 3)
    assert (study.parent / ".studytools-cache").exists() == cache


def test_spectral_methods_share_one_resampling(rats, monkeypatch):
    resample, calls, counts = spectrum.resample, [], []
    monkeypatch.setattr(spectrum, "resample", lambda *a: (calls.append(1), resample(*a))[1])
    study = rats('metrics = "hf"', n=2)
    for methods in ["welch", "ar"], ["welch", "ar", "periodogram", "demodulation"]:
        calls.clear()
        studytools.multiverse(study, vary={"spectrum.method": methods}, cache=False)
        counts.append(len(calls))
    assert counts[0] == counts[1] > 0


def test_own_metrics_and_workers(rats):
    keys = {"vary": {"segments.seconds": [60, 120]}, "own_metrics": {"span": np.ptp}}
    study = rats('metrics = ["span", "hf"]', n=3)
    here, there = (studytools.multiverse(study, **keys, jobs=n, cache=False) for n in (1, 2))
    pd.testing.assert_frame_equal(here.specifications, there.specifications, check_exact=True)
    assert here.specifications["g"].nunique() == 4
