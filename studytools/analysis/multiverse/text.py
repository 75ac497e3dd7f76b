"""A multiverse's findings in sentences."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from studytools.analysis.compare.text import in_prose, subject_of
from studytools.analysis.multiverse.account import Account
from studytools.analysis.multiverse.curves import Curve
from studytools.analysis.multiverse.grid import Options
from studytools.analysis.multiverse.influence import Influence
from studytools.analysis.multiverse.words import phrase_of, title_of, titles_of
from studytools.core.prose import count, fixed, listing, p_phrase
from studytools.stats.t_tests import ALPHA

_MOST_FINDINGS = 8
_MOST_ANSWERED = 2
_MOST_COMBINATIONS = 2  # that a sentence names
_LEAST_SHIFT = 0.05  # of g, below which no choice is worth naming


def _with(influence: Influence, listed: Sequence[Options]) -> str:
    if len(influence.choices) == 1:
        labels = listing((option.label for (option,) in listed), last="or")
        return f"with {phrase_of(influence.choices[0], labels)}"
    phrases = (" and ".join(phrase_of(x.choice, x.label) for x in options) for options in listed)
    return f"with {', or with '.join(phrases)}"


def _ends(influence: Influence) -> str:
    low, high = (
        f"{fixed(influence.medians[own], 2)} {_with(influence, [own])}"
        for own in (influence.lowest, influence.highest)
    )
    return f"from {low} to {high}"


def finding(account: Account, curve: Curve, briefly: bool = False) -> str:
    """The verdict follows the joint p, unless a choice makes or unmakes the finding."""
    question, contrast = account.basis.question, curve.contrast
    subject = subject_of(question, curve.metric)
    a, b = in_prose(question, contrast.a), in_prose(question, contrast.b)
    across = f"across {count(len(curve), 'specification')}"
    if curve.n_failed:
        across = f"across {len(curve) - curve.n_failed} of {count(len(curve), 'specification')}"
    b += f" ({contrast.stratum})" if contrast.stratum else ""
    if curve.question:
        subject = f"As another question, with {curve.question}: {subject}"
    if math.isnan(curve.median_g):
        return f"{subject} could not be compared between {a} and {b} in any specification."
    numbers = "; ".join(_numbers(account, curve))
    if decisive := curve.decided_by:
        verdict = _depending(curve, decisive, a, b)
        return f"{subject} {verdict}: the median g ran {_ends(decisive)} ({across}: {numbers})."
    direction, reserve = "higher" if curve.median_g > 0 else "lower", ""
    if curve.p_adjusted < ALPHA:
        verdict = f"was {direction} in {a} than in {b}"
        if curve.n_opposite:
            other = "lower" if curve.median_g > 0 else "higher"
            verdict, reserve = f"{verdict} in the median", f", but {other} in {curve.n_opposite}"
        elif not (curve.column("p") < ALPHA).any():
            reserve = ", by the joint test alone: no specification's own test was significant"
    elif curve.is_out_of_reach or math.isnan(curve.p_adjusted):
        verdict = f"was compared between {a} and {b}"
        reserve = f", but there were too few {account.units} for the joint test to be significant"
    else:
        after = " after adjustment" if curve.test.joint.p < ALPHA else ""
        verdict = f"did not differ significantly{after} between {a} and {b}"
    text = f"{subject} {verdict} {across}{reserve} ({numbers})."
    if briefly:
        return text
    if curve.is_significant.any() and (alone := curve.decisive(is_adjusted=True)):
        text += f" Unadjusted for the other comparisons, it {_depending(curve, alone, a, b)}."
    influences = curve.influences()
    if len(influences) > 1 and (most := influences[0]).shift >= _LEAST_SHIFT:
        text += f" The {title_of(*most.choices)} moved the median g most, {_ends(most)}."
    return text


def _depending(curve: Curve, decisive: Influence, a: str, b: str) -> str:
    opposes_the_joint_test = curve.p_adjusted < ALPHA and -np.sign(curve.median_g) in decisive.signs
    if decisive.reverses or opposes_the_joint_test:
        choices = titles_of(decisive.choices)
        return f"differed between {a} and {b} in either direction, depending on {choices}"
    direction = "higher" if decisive.signs == {1} else "lower"
    if decisive.is_adjusted:
        return f"was significantly {direction} in {a} than in {b} {_where(decisive)}"
    return f"was {direction} in {a} than in {b}, by unadjusted p, {_where(decisive)}"


def _where(decisive: Influence) -> str:
    significant = list(decisive.significant)
    others = [options for options in decisive.medians if options not in significant]
    is_single = len(decisive.choices) == 1
    is_brief = is_single or len(significant) <= min(len(others), _MOST_COMBINATIONS)
    if is_brief and decisive.has_all_significant:
        return f"only {_with(decisive, significant)}"
    some = f"in {count(len(decisive.all_significant), 'specification')}, but in none"
    if is_single or len(others) <= _MOST_COMBINATIONS:
        return f"{some} {_with(decisive, others)}"
    first, second = map(title_of, decisive.choices)
    return f"{some} with {len(others)} combinations of the {first} and the {second}"


def _numbers(account: Account, curve: Curve) -> Iterator[str]:
    low, high = (fixed(end(curve.g), 2) for end in (np.nanmin, np.nanmax))
    yield f"median g = {fixed(curve.median_g, 2)}, range {low} to {high}"
    failed = f", and {curve.n_failed} failed" if curve.n_failed else ""
    yield f"{curve.n_same_sign} of {len(curve)} had that sign{failed}"
    yield account.sizes(curve)
    if not math.isnan(p := curve.test.joint.p):
        is_adjusted = account.family_sizes[curve] > 1
        yield f"joint {p_phrase(p)}" + f", adjusted {p_phrase(curve.p_adjusted)}" * is_adjusted


def _tally(account: Account) -> str:
    curves = account.main
    decided = [curve for curve in curves if curve.decided_by]
    held = [curve for curve in curves if curve.holds]
    mostly = [x for x in curves if x.p_adjusted < ALPHA and x not in (*decided, *held)]
    sizes = sorted({size for curve in curves for size in curve.test.sizes})
    n = f"{sizes[0]} to {sizes[-1]}" if len(sizes) > 1 else sizes[0]
    text = (
        f"Of {count(len(curves), 'comparison')} (n = {n} {account.units} per arm), "
        f"{len(held) or 'none'} held across the specifications"
    )
    text += f" ({account.names(held)})" * bool(held)
    if mostly:
        text += f", {len(mostly)} differed in the median but changed sign in some"
        text += f" ({account.names(mostly)})"
    if decided:
        text += f", and {len(decided)} depended on a choice ({account.names(decided)})"
    return f"{text}."


def findings(account: Account) -> list[str]:
    if len(account.curves) <= _MOST_FINDINGS:
        return [finding(account, curve) for curve in account.curves]
    told = [x for x in account.main if x.p_adjusted < ALPHA or x.decided_by]
    return [_tally(account), *(finding(account, curve) for curve in told[:_MOST_FINDINGS])]


def answer(account: Account) -> list[str]:
    if len(account.main) > _MOST_ANSWERED:
        return [_tally(account)]
    return [" ".join(finding(account, curve, briefly=True) for curve in account.main)]
