"""Reasons to doubt a comparison that lie in the recordings behind it."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from studytools.analysis.compare.question import Question
from studytools.core.notes import Note, has
from studytools.core.prose import abridged, count, hertz, listing, percent
from studytools.dataset.doubts import doubts_of_table
from studytools.dataset.labels import is_measured_elsewhere
from studytools.dataset.schema import READABLE, REJECTED
from studytools.hrv.catalogue import OVER_BANDS
from studytools.hrv.leakage import LEAKED
from studytools.hrv.resampling import spline_power_gain

MOSTLY_REJECTED = "mostly_rejected"  # the code of that caution
LOSS_GAP = 0.15  # between two arms' shares of rejected segments, or of those with leakage
LENGTH_RATIO = 1.5  # between two arms' median segments
DAMPING_GAP = 0.10  # between two arms' shares of HF power that survive interpolation
_BAND_EDGES = ["lf_low_hz", "lf_high_hz", "hf_low_hz", "hf_high_hz"]
_WITH_HF = ("hf", "hf_nu", "lf_nu", "lf_hf", "hf_per_rr2")


def data_cautions(question: Question) -> list[Note]:
    return [
        *doubts_of_table(question.design, question.metrics),
        *_missing_animals(question),
        *_averaged_phases(question),
        *_lost_segments(question),
        *_lengths(question),
        *_unequal_watch(question),
        *_bands(question),
        *_damping(question),
        *_leakage(question),
    ]


def _missing_animals(question: Question) -> Iterator[Note]:
    missing = question.design.missing_cells()
    lacking = [f"{animal} lacks {listing(cells, 2)}" for animal, cells in missing.items()]
    if lacking:
        shown = "; ".join(lacking[:4]) + (f"; and {len(lacking) - 4} more" if lacking[4:] else "")
        wording = (
            "Not every {animal} has every phase: {lacking}. Each test states its n. Add the rows "
            "that are lacking, or say in the manuscript why they are."
        )
        yield Note("missing_phases", wording, lacking=shown)
    cells, factors = question.arms.candidates, question.arms.factor_names
    unplaced = cells.loc[cells[factors].isna().any(axis=1), "animal"].unique()
    if len(unplaced):
        wording = "Segments of {names} were left out, as their {factors} is blank. Fill it in."
        yield Note(
            "blank_factor", wording, names=abridged(unplaced, 4), factors=" or ".join(factors)
        )


def _averaged_phases(question: Question) -> Iterator[Note]:
    if any(factor.within_animals for factor in question.arms.factors):
        return
    segments = question.arms.segments
    usable = segments[(segments["status"] != REJECTED) | _all_outlive_rejection(question)]
    if len({frozenset(rows) for _, rows in usable.groupby("animal", observed=True)["phase"]}) > 1:
        wording = (
            "{Animals} were compared over different phases, so an effect of phase can pass for "
            "one of {by}. Add \"phase\" to 'within', or select the phases that all have with "
            "'where'."
        )
        yield Note("different_phases", wording, by=question.by.name)


def _all_outlive_rejection(question: Question) -> bool:
    return all(question.metric(name).outlives_rejection for name in question.metrics)


def _compared(question: Question, by_arm: pd.Series) -> Iterator[tuple[float, float, str]]:
    """The shares of the two arms of each contrast, and both in words."""
    shares = by_arm.to_dict()
    for contrast in question.contrasts:
        levels = [level for level, _ in contrast.weights]
        if len(levels) > 2:  # the two that lie furthest apart
            levels.sort(key=lambda level: shares.get((contrast.stratum, level), 0))
        a, b = (contrast.stratum, levels[0]), (contrast.stratum, levels[-1])
        x, y = shares.get(a, np.nan), shares.get(b, np.nan)
        yield (
            x,
            y,
            f"{percent(x)} in {question.arms.name(*a)} against {percent(y)} in "
            f"{question.arms.name(*b)}",
        )


def _far_apart(question: Question, shares: pd.Series) -> list[str]:
    """In words, the contrasts whose arms have very different shares of their segments."""
    return [words for x, y, words in _compared(question, shares) if abs(x - y) >= LOSS_GAP]


def _some(contrasts: list[str]) -> str:
    more = (
        f" (and so in {count(len(contrasts) - 2, 'further comparison')})" if contrasts[2:] else ""
    )
    return ", and ".join(contrasts[:2]) + more


def _lost_segments(question: Question) -> Iterator[Note]:
    segments = question.arms.segments
    is_lost = segments["status"] == REJECTED
    if not is_lost.any() or _all_outlive_rejection(question):
        return
    segments = segments.assign(_lost=is_lost)
    shares = segments.groupby(["_stratum", "_level"])["_lost"].mean()
    if unequal := _far_apart(question, shares):
        wording = (
            "The arms lost different shares of their segments: {shares}. If the rejected segments "
            "are the most disturbed ones, the comparison is biased. See exclusions.csv for the "
            "reasons, and report the losses by arm."
        )
        if any(question.metric(name).outlives_rejection for name in question.metrics):
            wording += " Arrhythmia is counted in those too, and so is not affected."
        yield Note("unequal_losses", wording, shares=_some(unequal))
    lost = segments.groupby(["animal", "_stratum", "_level"], observed=True)["_lost"].agg(
        ["sum", "size"]
    )
    several = segments.groupby("animal", observed=True)["_arm"].nunique().max() > 1
    worst = []
    for (animal, stratum, level), row in lost[lost["sum"] > lost["size"] / 2].iterrows():
        arm = f" in {question.arms.name(stratum, level)}" if several else ""
        worst.append(f"{animal}{arm} ({row['sum']} of {row['size']})")
    if worst:
        wording = (
            "Most segments were rejected for {names}. What is left may not be typical of the "
            "{animal}. See exclusions.csv for the reasons; [exclude] takes {an_animal} out."
        )
        yield Note(MOSTLY_REJECTED, wording, names=abridged(worst, 5))


def _lengths(question: Question) -> Iterator[Note]:
    """Arms may differ in seconds or in beats, as hearts differ in rate, but not in both."""
    segments, sizes = question.arms.segments, ["duration_s", "n_beats"]
    affected = [name for name in question.metrics if not question.metric(name).any_length]
    if not affected or not set(sizes) <= set(segments.columns):
        return
    usable = segments[segments["status"] != REJECTED]
    for _, stratum in usable.groupby("_stratum", sort=False):
        typical = stratum.groupby("_level")[sizes].median()
        if (typical.max() > LENGTH_RATIO * typical.min()).all():
            seconds = typical["duration_s"]
            yield Note(
                "different_lengths",
                "Segments last about {shortest:.0f} s in {short} and {longest:.0f} s in {long}. "
                "Most metrics change with the length, so that alone can make a difference. Give "
                "all one length, with seconds under [segments].",
                short=seconds.idxmin(),
                shortest=float(seconds.min()),
                long=seconds.idxmax(),
                longest=float(seconds.max()),
            )
            return


def _unequal_watch(question: Question) -> Iterator[Note]:
    segments = question.arms.segments
    labels = [x.in_sentence for x in map(question.metric, question.metrics) if x.skewed]
    column = next((name for name in (READABLE, "duration_s") if name in segments), None)
    if not labels or column is None:
        return
    for _, stratum in segments.groupby("_stratum", sort=False):
        watched = stratum.groupby(["_level", "animal"], observed=True)[column].sum()
        seconds = watched.groupby("_level").median()
        if seconds.max() > LENGTH_RATIO * seconds.min():
            yield Note(
                "unequal_watch",
                "{Animals} were observed for about {shortest:,.0f} s in {short} and "
                "{longest:,.0f} s in {long}. A longer time has longer extremes and fewer counts "
                "of 0, which alone can make a difference in {labels}. Compare equal times, with "
                "count under [segments] or end_s in the sheet.",
                short=seconds.idxmin(),
                shortest=float(seconds.min()),
                long=seconds.idxmax(),
                longest=float(seconds.max()),
                labels=abridged(labels, 5),
            )
            return


def band_sets(question: Question) -> pd.DataFrame:
    """The distinct bands behind each arm's spectral metrics, and their description."""
    segments = question.arms.segments
    spectral = [
        name for name in question.metrics if question.design.origin(name).name in OVER_BANDS
    ]
    if not spectral or not set(_BAND_EDGES) <= set(segments.columns):
        return pd.DataFrame(columns=["_stratum", "_level", "text"])
    used = segments[segments[spectral].notna().any(axis=1)].dropna(subset=_BAND_EDGES)
    sets = used[["_stratum", "_level", *_BAND_EDGES]].drop_duplicates()
    text = "LF {}–{} Hz and HF {}–{} Hz"
    return sets.assign(
        text=[text.format(*map(hertz, edges)) for edges in sets[_BAND_EDGES].to_numpy()]
    )


def _bands(question: Question) -> Iterator[Note]:
    for _, sets in band_sets(question).groupby("_stratum", sort=False):
        if sets["text"].nunique() > 1:
            uses = [f"{row['_level']}, {row['text']}" for _, row in sets.iterrows()][:4]
            wording = (
                "Spectral metrics were compared across different bands ({uses}), so they do not "
                "measure the same thing. Set one pair of bands {where}."
            )
            is_theirs = is_measured_elsewhere(question.design.dataset)
            where = "in the program that made them" if is_theirs else "under [spectrum]"
            yield Note("different_bands", wording, uses="; ".join(uses), where=where)
            return


def _damping(question: Question) -> Iterator[Note]:
    segments, needed = question.arms.segments, ["hf_low_hz", "hf_high_hz", "mean_rr"]
    if "mean_rr" not in segments and {"duration_s", "n_beats"} <= set(segments.columns):
        beats = segments["n_beats"].where(segments["status"] != REJECTED)
        segments = segments.assign(mean_rr=1000 * segments["duration_s"] / beats)
    if (
        question.design.dataset.attrs.get("spectrum_method") == "lomb"
        or not set(_WITH_HF) & set(question.metrics)
        or not set(needed) <= set(segments.columns)
    ):
        return
    segments = segments.dropna(how="all", subset=[x for x in question.metrics if x in _WITH_HF])
    arms = segments.groupby(["_stratum", "_level"])[needed].mean().dropna()
    check = 'Check it with the "lomb" spectrum, which does not interpolate.'
    if "spectrum_method" not in question.design.dataset.attrs:
        # Results from elsewhere have a caution of their own where their bands differ.
        arms = arms.assign(**arms[["hf_low_hz", "hf_high_hz"]].mean().to_dict())
        check = "Check it with a Lomb spectrum, if the program that made the values has one."
    kept = [
        np.mean([spline_power_gain(f, rr) for f in np.linspace(low, high, 21)])
        for low, high, rr in arms.to_numpy()
    ]
    compared = _compared(question, pd.Series(kept, arms.index, float))
    if unequal := [words for x, y, words in compared if min(x, y) < (1 - DAMPING_GAP) * max(x, y)]:
        wording = (
            "Interpolation damps HF more in a slower heart. Of power spread evenly over the band, "
            "a cubic spline keeps about {shares}, so part of a difference in HF can come from the "
            "rate alone. "
        )
        yield Note("damping", wording + check, shares=_some(unequal))


def _leakage(question: Question) -> Iterator[Note]:
    segments, book = question.arms.segments, question.design.notes
    texts = segments["note"].unique()
    for name in question.metrics:
        noted = [text for text in texts if has(book.on(name, [text]), LEAKED)]
        if not noted:
            continue
        used = segments[segments[name].notna()]
        shares = used["note"].isin(noted).groupby([used["_stratum"], used["_level"]]).mean()
        if unequal := _far_apart(question, shares):
            wording = (
                "Left-out or corrected beats let other rhythms leak into {label} in different "
                "shares of the segments: {shares}. That alone can make a difference. Check it by "
                'a spectral method under which this caution is gone: "ar" suits long gaps, and '
                '"lomb" suits LF beside a strong HF wave, if artifacts are excluded.'
            )
            label = question.metric(name).in_sentence
            yield Note("unequal_leakage", wording, label=label, shares=_some(unequal))
            return
