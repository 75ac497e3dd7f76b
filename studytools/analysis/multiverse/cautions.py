"""What a reader of a multiverse should doubt."""

import math
from collections import Counter
from collections.abc import Iterator
from itertools import combinations

from studytools.analysis.compare.values import as_array
from studytools.analysis.multiverse.account import Account
from studytools.analysis.multiverse.curves import Curve
from studytools.analysis.multiverse.reach import methods_needed
from studytools.analysis.multiverse.words import title_of, titles_of
from studytools.core.notes import Note
from studytools.core.prose import listing, p_text
from studytools.stats.t_tests import ALPHA, spread

_SPREAD_RATIO = 1.5


def cautions(account: Account) -> Iterator[Note]:
    yield from _on_the_findings(account)
    yield from _on_the_sizes(account)
    yield from _on_the_spreads(account)
    yield from _on_the_grid(account)


def _on_the_findings(account: Account) -> Iterator[Note]:
    by_choice: dict[tuple[str, ...], list[Curve]] = {}
    alone, only_jointly = [], []
    for curve in account.main:
        if decisive := curve.decided_by:
            by_choice.setdefault(decisive.choices, []).append(curve)
        elif curve.own.p_adjusted < ALPHA <= curve.p_adjusted and not curve.is_out_of_reach:
            alone.append(curve)
        elif curve.p_adjusted < ALPHA <= curve.own.p_adjusted:
            only_jointly.append(curve)
    for choices, curves in by_choice.items():
        wording = (
            "The result for {names} depends on {choice}. Say so in the paper, and give the "
            "reason for the study's own choice."
        )
        yield Note(
            "depends_on_a_choice", wording, names=account.names(curves), choice=titles_of(choices)
        )
    if alone:
        wording = (
            "The result for {names} is significant with the study's own settings, but not across "
            "the specifications. Report the joint p beside it."
        )
        yield Note("not_across_choices", wording, names=account.names(alone))
    if only_jointly:
        wording = (
            "The joint test is significant for {names}, but the study's own is not. They are "
            "different tests, and can disagree where there are outliers. Report the planned one as "
            "the result, and do not swap it for the joint p."
        )
        yield Note("only_jointly", wording, names=account.names(only_jointly))
    if account.basis.question.settings.equivalence:
        wording = (
            "The specifications are tested for a difference, and not for equivalence. Set the "
            "intervals in specifications.csv against the limits."
        )
        yield Note("equivalence_not_repeated", wording)


def _on_the_sizes(account: Account) -> Iterator[Note]:
    tested = [curve for curve in account.main if not math.isnan(curve.test.joint.p)]
    out_of_reach = [curve for curve in tested if curve.is_out_of_reach]
    if few := [curve for curve in out_of_reach if curve.test.joint.smallest_p >= ALPHA]:
        wording = (
            "With so few {units}, the joint p of {names} cannot fall below {p}, and so cannot "
            "reach 0.05. Read the curve of effect sizes, and do not take a large p for no effect."
        )
        p = p_text(min(curve.test.joint.smallest_p for curve in few))
        yield Note(
            "joint_out_of_reach", wording, units=account.units, names=account.names(few), p=p
        )
    if crowded := [curve for curve in out_of_reach if curve not in few]:
        wording = (
            "With so few {units} for so many comparisons, the adjusted joint p of {names} cannot "
            "fall below {p}, and so cannot reach 0.05. Do not take it for no effect. A compare "
            "with only the planned outcome needs no such adjustment."
        )
        p = p_text(min(curve.smallest_p_adjusted for curve in crowded))
        yield Note("joint_crowded", wording, units=account.units, names=account.names(crowded), p=p)
    if partial := [curve for curve in tested if curve.test.n_left_out]:
        wording = (
            "For {names}, some {units} are in both arms and others in one. The joint p rests on "
            "one kind only, and leaves out up to {n}. Report it with its own n."
        )
        n = max(curve.test.n_left_out for curve in partial)
        yield Note("joint_of_some", wording, names=account.names(partial), units=account.units, n=n)
    if uneven := [curve for curve in tested if _has_changing_n(curve)]:
        wording = (
            "For {names}, some specifications lose {animals} that others keep, so a choice also "
            "changes who is compared. See n_a and n_b in specifications.csv."
        )
        yield Note("n_changes", wording, names=account.names(uneven))


def _on_the_spreads(account: Account) -> Iterator[Note]:
    """Only where the finding would rest on single specifications."""
    doubtful = [
        curve
        for curve in account.main
        if curve.is_significant.any() and curve.test.joint.p >= ALPHA and _spreads_differ(curve)
    ]
    if doubtful:
        wording = (
            "For {names}, some specifications are significant and the joint test is not, and one "
            "arm's SD is over {ratio:g} times the other's. Single specifications are then "
            "significant too often; go by the joint p."
        )
        yield Note("unequal_spreads", wording, names=account.names(doubtful), ratio=_SPREAD_RATIO)


def _spreads_differ(curve: Curve) -> bool:
    arms = curve.own.a, curve.own.b
    if curve.own.paired or min(map(len, arms)) < 2:
        return False
    smaller, larger = sorted(spread(as_array(arm)) for arm in arms)
    return larger > _SPREAD_RATIO * smaller


def _has_changing_n(curve: Curve) -> bool:
    return len({(own["n_a"], own["n_b"]) for own in curve.outcomes if not own.has_failed}) > 1


def _on_the_grid(account: Account) -> Iterator[Note]:
    outcomes = [outcome for curve in account.curves for outcome in curve.outcomes]
    if reasons := Counter(own.why for own in outcomes if own.has_failed and own.why):
        wording = (
            "{n} of the {total} rows of specifications.csv gave no test, and stay in the count. "
            "In {n_alike} of them, {why}. Report how many failed."
        )
        why, n_alike = reasons.most_common(1)[0]
        yield Note(
            "failed_specifications",
            wording,
            n=reasons.total(),
            total=len(outcomes),
            why=why,
            n_alike=n_alike,
        )
    if account.grid.idle and not account.grid.is_default:
        wording = "Varying {keys} can change none of these metrics, so it was left out of the grid."
        needed = methods_needed(account.grid.idle)
        wording += " It acts only where {needed}." if needed else ""
        keys = listing(map(repr, account.grid.idle))
        yield Note("idle_choice", wording, keys=keys, needed=needed)
    for choice, options in account.grid.choices.items():
        if same := next((pair for pair in combinations(options, 2) if pair[0].equals(pair[1])), ()):
            wording = (
                "With the study's other settings, {labels} are the same {choice}, which so counts "
                "twice in the median. Remove one, unless other choices set them apart."
            )
            labels = listing(f"“{option.label}”" for option in same)
            yield Note("same_options", wording, labels=labels, choice=title_of(choice))
