"""Each sentence is true of the rows behind it. Their effects are planted, in a real curve."""

from dataclasses import replace

import numpy as np
import pytest

import studytools
from studytools.analysis.multiverse import text
from studytools.analysis.multiverse.outcome import Outcome

SQUARE = {"beats.artifacts": ["exclude", "correct"], "spectrum.method": ["welch", "lomb", "ar"]}


@pytest.fixture
def said(rats):
    """The sentence and the tally. A g of 2 or more is significant; NaN has failed."""
    study = rats('metrics = "hf"', n=2)

    def about(g, vary=SQUARE, joint_p=0.01, least_p=0.01):
        account = studytools.multiverse(study, vary=vary)._account
        (curve,) = account.curves
        p = np.where(np.isnan(g), np.nan, np.where(np.abs(g) >= 2, 0.001, 0.5))
        curve = replace(
            curve,
            outcomes=[Outcome({"g": x, "p": y}) for x, y in zip(g, p, strict=True)],
            test=replace(curve.test, joint=replace(curve.test.joint, p=joint_p, adjusted=p)),
            own=replace(curve.own, test=replace(curve.own.test, p=0.5)),
            p_adjusted=joint_p,
            least_p_adjusted=least_p,
            smallest_p_adjusted=0.001,
        )
        account = replace(account, curves=[curve])
        return f"{text.finding(account, curve)} {text._tally(account)}"

    return about


def test_a_finding_holds_only_with_one_sign_throughout(said):
    assert "1 held" in said([1, 1, 1, 1, 1, 0.5])
    mixed = said([1, 1, 1, 1, 1, -0.5])
    assert "in the median across 6 specifications, but lower in 1 (" in mixed
    assert "none held" in mixed and "changed sign in some (HF)" in mixed


def test_specifications_that_oppose_the_joint_test_are_a_reversal(said):
    assert "in either direction, depending on" in said([-1, 3, -1, -1, -1, -1])


def test_a_combination_without_the_finding_is_not_called_the_only_one(said):
    sentence = said(
        [3, 0, 3, 3, 3, 3, 3, 0.1, 3, 3, 3, 1.9], {"segments.seconds": [60, 120]} | SQUARE
    )
    assert "in 9 specifications, but in none with artifacts excluded and Lomb–Scargle" in sentence


def test_a_choice_within_one_method_says_nothing_of_the_others(said):
    vary = {"spectrum.method": ["welch", "ar"], "spectrum.ar_order": [16, 48]}
    sentence = said([3, 0, 3], vary)
    assert "in 2 specifications, but in none with the autoregressive order set to 16" in sentence


def test_a_pattern_that_adjustment_for_other_metrics_hides_is_still_told(said):
    sentence = said([0, 3, 0, 0, 0, 0], joint_p=0.5, least_p=0.1)
    assert sentence.startswith("HF did not differ significantly")
    assert "Unadjusted for the other comparisons, it was significantly higher" in sentence


def test_a_verdict_counts_only_the_specifications_that_gave_a_test(said):
    assert "across 4 of 6 specifications" in said([3, np.nan, 3, 3, np.nan, 3])
