"""Holes that raise a band's power get a note, and those that leave it alone get none."""

from dataclasses import replace

import numpy as np
import pytest

import studytools
from studytools import simulate
from studytools.core.beats import Status
from studytools.hrv import leakage
from studytools.hrv.batch import Batch

STRONG_VLF = {0.01: 50, 0.1: 10, 0.25: 5}  # LF is 50 ms², and HF 12.5 ms²
WHOLE = {"whole": True, "max_artifact_share": 0.2, "min_usable_share": 0.8}


def with_holes(tones, places, size, seconds=300):
    beats = studytools.clean_beats(simulate.intervals(seconds, 800, tones=tones), "human")
    status = beats.status.copy()
    for place in places:
        status[place : place + size] = Status.GAP
    return replace(beats, status=status)


def measured(beats, method):
    keys = {"segments": WHOLE, "spectrum": {"method": method}}
    return studytools.segment_table(studytools.measure_beats(beats, **keys)).iloc[0]


def with_dropouts(seconds=300):
    return with_holes(STRONG_VLF, (30, 95, 155, 220, 280), 6, seconds)


@pytest.mark.parametrize("method", ["welch", "periodogram", "demodulation"])
def test_gaps_in_a_strong_slow_wave_are_noted(method):
    found = measured(with_dropouts(), method)
    assert found["lf"] > 1.5 * 50
    assert "[lf, lf_nu, hf_nu, lf_hf] left-out or corrected beats seem to raise LF" in found["note"]


def test_the_autoregressive_spectrum_suits_long_gaps():
    found = measured(with_dropouts(), "ar")
    assert [found["lf"], found["hf"]] == pytest.approx([50, 12.5], rel=0.2)
    assert "leak" not in found["note"]


def test_short_holes_in_a_slow_wave_leak_unless_they_are_bridged():
    beats = with_holes({0.01: 50, 0.1: 40, 0.25: 5}, (20, 75, 140), 2)
    lomb, welch = measured(beats, "lomb"), measured(beats, "welch")
    assert lomb["hf"] > 2 * 12.5 and "raise HF" in lomb["note"]
    assert "raise LF" not in lomb["note"]
    assert welch["hf"] == pytest.approx(12.5, rel=0.1) and "leak" not in welch["note"]


@pytest.mark.parametrize("artifacts", ["exclude", "correct"])
@pytest.mark.parametrize("method", ["welch", "ar", "lomb"])
def test_bridges_and_corrections_in_a_strong_fast_wave_are_noted(artifacts, method):
    rr = simulate.intervals(300, 950, tones={0.1: 6, 0.3: 45}, noise_ms=1)  # LF is 18 ms²
    rr = simulate.with_artifacts(rr, ectopic=(41, 83, 122, 166, 203, 247, 281))
    found = measured(studytools.clean_beats(rr, "human", artifacts=artifacts), method)
    assert found["lf"] > 1.5 * 18 and "raise LF" in found["note"]
    assert (found["lf"] < 2 * 18) == ((artifacts, method) == ("exclude", "lomb"))  # the advised way
    assert "raise HF" not in found["note"]


def test_mended_beats_carry_a_rhythm_on():
    truth = 1000 + 40 * np.sin(0.9 * np.arange(200)) + 20 * np.sin(0.2 * np.arange(200))
    usable = ~np.isin(np.arange(200), [60, 61, 62, 130, 131, 135])
    batch = Batch.of(truth.cumsum() / 1000, truth, usable, np.array([0]), np.array([200]))
    assert leakage.mended(batch, np.array([0])).rr_ms == pytest.approx(truth, abs=0.1)
    assert leakage.unknown_share(batch) == pytest.approx(truth[~usable].sum() / truth[1:].sum())


@pytest.mark.parametrize("method", ["welch", "lomb"])
def test_a_gap_that_does_no_harm_has_no_note(method):
    found = measured(with_holes({0.1: 30, 0.25: 20}, [100], 25), method)
    assert [found["lf"], found["hf"]] == pytest.approx([450, 200], rel=0.1)
    assert "leak" not in found["note"]


def test_arms_with_unequal_leakage_get_a_caution():
    def cautions(holed, metric):
        beats = {
            (f"{group} {k}", "rest", group): (
                with_dropouts(300 + k) if group in holed else with_holes(STRONG_VLF, (), 0, 300 + k)
            )
            for group in ("sham", "drug")
            for k in range(4)
        }
        dataset = studytools.measure_beats(beats, segments=WHOLE)
        return " ".join(studytools.compare(dataset, [metric]).cautions)

    assert "leak into LF in different shares of the segments: 100% in" in cautions(["drug"], "lf")
    assert "leak" not in cautions(["drug"], "sdnn")
    assert "leak" not in cautions(["sham", "drug"], "lf")
