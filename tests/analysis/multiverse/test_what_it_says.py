"""Planted findings, as the reader of a multiverse meets them."""

import re

import numpy as np
import pandas as pd
import pytest

import studytools
from studytools import InputError, simulate
from tests.analysis.multiverse.conftest import rat
from tests.analysis.reading import cautions, drawn_texts, methods, printed
from tests.figures import printing

LENGTHS = {"segments.seconds": [60, 120]}
RULES = {"beats.artifacts": ["exclude", "correct", "keep"]}


def test_an_effect_that_holds_everywhere_is_found(rats):
    found = studytools.multiverse(rats('metrics = ["rmssd", "mean_rr"]', hf_ms=1))
    rmssd, mean_rr = found.joint.itertuples()
    assert (rmssd.n_specifications, mean_rr.n_specifications) == (3 * 2 * 2 * 2, 3 * 2 * 2)
    assert (rmssd.share_same_sign, rmssd.p, rmssd.p_adjusted) == (1, 2 / 924, 4 / 924)
    first, second = found.present().findings
    assert first.startswith("RMSSD was lower in the drug group than in the sham group across 24")
    assert second.startswith("Mean RR did not differ significantly")
    assert not found.cautions
    own = found.specifications.query("own and metric == 'rmssd'")
    assert own["g"].item() == pytest.approx(rmssd.own_g)
    assert "artifact rule (excluded or corrected)" in methods(found)
    assert "120 s" in printed(found, "grid")[0].iloc[0].tolist()


@pytest.mark.parametrize("own", ["exclude", "keep"])
def test_an_effect_of_kept_artifacts_is_shown_as_such(rats, own):
    study = rats(top=f'beats.artifacts = "{own}"', n_ectopic=8)
    found = studytools.multiverse(study, vary=LENGTHS | RULES)
    said = found.present().findings[0]
    assert (
        "significantly higher in the drug group than in the sham group only with artifacts kept"
        in said
    )
    assert "depends on the artifact rule" in cautions(found)["depends_on_a_choice"]
    rows = found.specifications
    assert list(rows["p_adjusted"] < 0.05) == list(rows["beats.artifacts"] == "keep")
    assert printed(found, "choices")[0].iloc[0]["Choice"] == "Artifact rule"
    medians = rows.groupby("beats.artifacts")["g"].median()
    assert found.choices["shift"].max() == pytest.approx(np.ptp(medians))


def test_opposite_findings_are_called_so(rats):
    found = studytools.multiverse(rats(hf_ms=1, n_ectopic=8), vary=RULES)
    assert "in either direction, depending on the artifact rule" in found.present().findings[0]


def test_clusters_are_permuted_whole(rats):
    found = studytools.multiverse(rats(top='cluster = "litter"', hf_ms=1), vary=LENGTHS)
    assert found.joint[["n_a", "n_b", "p"]].values.tolist() == [[3, 3, 2 / 20]]
    assert "few clusters, the joint p of RMSSD cannot fall below 0.100" in found.cautions[0]
    assert "did not differ" not in found.present().findings[0]


@pytest.mark.parametrize("n", [5, 8])
def test_pairs_have_their_signs_changed(write_study, n):
    phases = {"before": 2, "after": 1}
    files = {f"{k}{x}.npy": rat(k, hf_ms) for k in range(n) for x, hf_ms in phases.items()}
    sheet = ["file,animal,phase", *(f"{name},{name[0]},{name[1:-4]}" for name in files)]
    toml = (
        'species = "rat"\nsegments.seconds = 240\nanalysis = [{kind = "compare", metrics = "hf"}]'
    )
    found = studytools.multiverse(write_study(toml, sheet, files), vary=LENGTHS)
    assert found.joint["p"].item() == 2 / 2**n
    assert ("joint_out_of_reach" in cautions(found)) == (n == 5)
    assert not found.specifications["own"].any()
    figure = found.figures["specification_curve_1"]
    assert "dotted one the study's own" in figure.caption
    assert "The study's own" in drawn_texts(figure)


def test_a_run_writes_its_files_and_marks_the_study_on_the_curve(rats, tmp_path):
    block = 'name = "hrv"\nmetrics = "hf"\n[[analysis]]\nkind = "multiverse"\nof = "hrv"\n'
    block += 'vary = {segments.seconds = [60, 120, 5000], "spectrum.method" = ["welch", "ar"]}'
    done = studytools.run(rats(block, hf_ms=1), tmp_path / "out", figures=False)
    rows = pd.read_csv(done.out / "multiverse" / "specifications.csv")
    keys = ["metric", "a", "b", "within"]
    choices = ["segments.seconds", "spectrum.method"]
    assert list(rows)[:10] == [*keys, *choices, "difference", "g", "p", "p_adjusted"]
    joint = pd.read_csv(done.out / "multiverse" / "joint.csv")
    assert list(joint)[:8] == [*keys, "n_specifications", "median_g", "share_same_sign", "p"]
    assert joint["median_g"].item() == pytest.approx(rows["g"].median())
    figure = done.results["multiverse"].figures["specification_curve_1"]
    (marked,) = [x.get_xydata() for x in figure.plot().axes[0].lines if x.get_marker() == "D"]
    own_g = done.results["hrv"].comparisons["g"].item()
    assert marked[0] == pytest.approx([(rows["g"] <= own_g + 1e-9).sum(), own_g])
    assert {"Spectral method: autoregressive", "No effect size"} <= set(drawn_texts(figure))
    assert printing.faults(figure) == []


@pytest.mark.parametrize(
    ("keys", "said"),
    [
        ('of = "compar"', "no compare is named 'compar'. Did you mean 'compare'"),
        ('vary = {"segments.second" = [60]}', "Did you mean 'segments.seconds'"),
        ("vary = {detrend = ['none']}", "'beats.detrend' or 'spectrum.detrend'"),
        ("vary = {segments = [60]}", "'segments' is a block"),
        ('vary = {"beats.artifacts" = ["drop"]}', "in 'beats.artifacts', 'drop' is not allowed"),
        ('vary = {"segments.seconds" = []}', "has no values"),
        ("vary = {segments = {seconds = [60], beats = [99]}}", "set the same thing"),
        (
            f"vary.segments = {{seconds = {list(range(20, 60))}, skip_s = {list(range(26))}}}",
            "1,040 combinations, above the limit of 1,000",
        ),
    ],
)
def test_a_bad_grid_is_refused_before_any_recording_is_read(rats, tmp_path, keys, said):
    study = rats(f'[[analysis]]\nkind = "multiverse"\n{keys}', n=2)
    (study.parent / "0.npy").write_text("no array")
    with pytest.raises(InputError, match=re.escape(said)):
        studytools.run(study, tmp_path / "out")


def test_what_no_multiverse_can_answer_is_refused(rats):
    with pytest.raises(InputError, match=r"'spectrum\.method' can't change RMSSD"):
        studytools.multiverse(rats(n=2), vary={"spectrum.method": ["welch", "ar"]})
    with pytest.raises(InputError, match="60 s repeats"):
        studytools.multiverse(rats(n=2), vary={"segments.seconds": [60, 60.0]})
    with pytest.raises(InputError, match="named weights"):
        studytools.multiverse(rats("contrasts = {up = [-1, 1]}", n=3))


def test_the_call_takes_the_grid_of_the_study_file(rats):
    block = 'metrics = "hf"\n[[analysis]]\nkind = "multiverse"\nvary.segments.seconds = [30, 40]'
    study = rats(block, n=2)
    for keys in ({}, {"of": "compare"}):
        assert list(studytools.multiverse(study, **keys).specifications["segments.seconds"]) == [
            30,
            40,
        ]
    assert list(studytools.multiverse(study, vary=LENGTHS).choices["value"]) == [60, 120]


def test_an_adjusted_p_that_cannot_be_small_is_no_lack_of_difference(rats):
    found = studytools.multiverse(rats('metrics = ["hf", "rmssd"]', n=4, hf_ms=1), vary=LENGTHS)
    assert f"cannot fall below {4 / 70:.3f}" in cautions(found)["joint_crowded"]
    assert all("too few animals" in text for text in found.present().findings)


def test_with_few_animals_a_result_can_still_depend_on_a_choice(rats):
    study = rats(top='beats.artifacts = "keep"', n=3, n_ectopic=8)
    found = studytools.multiverse(study, vary=RULES)
    assert "by unadjusted p, only with artifacts kept" in found.present().findings[0]


def test_a_joint_p_that_no_specification_supports_is_called_so(write_study):
    """The groups do not overlap, but one outlier takes all power from Welch's test."""
    rr_ms = [150, 151, 152, 153, 154, 155, 157, 158, 159, 160, 161, 300]
    files = {f"{k}.txt": np.full(900, float(rr)) for k, rr in enumerate(rr_ms)}
    sheet = ["file,animal,group", *(f"{k}.txt,{k},{'ab'[k > 5]}" for k in range(12))]
    toml = (
        'species = "rat"\nsegments.seconds = 60\nanalysis = {kind = "compare", metrics = "mean_rr"}'
    )
    found = studytools.multiverse(write_study(toml, sheet, files), vary=LENGTHS)
    assert found.joint["p"].item() == 2 / 924 and "only_jointly" in cautions(found)
    assert "no specification's own test was significant" in found.present().findings[0]


def test_a_lone_significant_specification_is_doubted_where_the_spreads_differ(rats):
    study = rats(n_ectopic=8)
    for k, hf_ms in enumerate([1.2, 1.5, 1.8, 2.2, 2.5, 2.8], start=6):  # the shams have 2
        np.save(study.with_name(f"{k}.npy"), rat(k, hf_ms, n_ectopic=8))
    found = studytools.multiverse(study, vary=RULES)
    assert "go by the joint p" in cautions(found)["unequal_spreads"]


def test_an_effect_of_two_choices_together_is_shown_as_such(write_study):
    """Ectopic beats leave holes, through which a strong LF wave leaks into Lomb's HF alone."""
    files, sheet = {}, ["file,animal,group"]
    for k in range(12):
        tones = {0.4: 9, 1.3: 0.9 + 0.04 * (k % 6)}
        rr = simulate.intervals(240, 190, tones=tones, noise_ms=0.1, seed=k)
        files[f"{k}.npy"] = simulate.with_artifacts(
            rr, ectopic=range(50, 1200, 70) if k > 5 else ()
        )
        sheet.append(f"{k}.npy,r{k},{'drug' if k > 5 else 'sham'}")
    toml = 'species = "rat"\nsegments.seconds = 120\nanalysis = {kind = "compare", metrics = "hf"}'
    vary = {"beats.artifacts": ["exclude", "correct"], "spectrum.method": ["welch", "lomb", "ar"]}
    found = studytools.multiverse(write_study(toml, sheet, files), vary=vary | LENGTHS)
    assert found.joint["depends_on"].item() == "beats.artifacts and spectrum.method"
    said = found.present().findings[0]
    assert "higher in the drug group than in the sham group only with artifacts excluded " in said
    assert "and Lomb–Scargle spectra:" in said
    assert "the spectral method together" in cautions(found)["depends_on_a_choice"]


def test_another_question_is_adjusted_for_the_study_s_own_too(rats):
    study = rats('metrics = ["hf", "rmssd"]', hf_ms=1)
    found = studytools.multiverse(study, vary=LENGTHS | {"spectrum.hf": [[1, 2]]})
    assert list(found.joint["p"]) == [2 / 924] * 3
    assert list(found.joint["p_adjusted"]) == pytest.approx([4 / 924, 4 / 924, 6 / 924])


def test_a_failure_is_explained_by_the_animals_that_have_no_value(rats):
    """The shams' doubts about LF come first in the alphabet, but they do have values."""
    study = rats(
        'metrics = "lf"',
        'spectrum.lf = [0.01, 0.7]\nspectrum.detrend = "smoothness_priors"',
        n=3,
        n_ectopic=13,
    )
    found = studytools.multiverse(study, vary={"segments.max_artifact_share": [0.001, 0.2]})
    assert "In 1 of them, over 0.1% of the intervals" in cautions(found)["failed_specifications"]


def test_options_that_are_the_same_and_keys_that_need_a_method_are_told(rats):
    study = rats('metrics = "hf"', n=2)
    vary = {"spectrum.method": ["default", "welch"], "spectrum.ar_order": [16, 32]}
    found = studytools.multiverse(study, vary=vary | {"segments.seconds": [60]})
    assert "“default” and “Welch” are the same spectral method" in cautions(found)["same_options"]
    assert "only where 'spectrum.method' is \"ar\"" in cautions(found)["idle_choice"]
    assert "(default or Welch), always with segments of 60 s," in methods(found)
    assert found.present().question == "Does the result depend on the spectral method?"
    with pytest.raises(InputError, match=r"can't change HF, unless 'spectrum\.method' is \"ar\""):
        studytools.multiverse(study, vary={"spectrum.ar_order": [16, 32]})
