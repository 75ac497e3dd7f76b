"""The coefficient of variation (CV) over runs, with its interval."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from scipy import special

from studytools.analysis.stability.runs import ONE_WINDOW, Runs


@dataclass(frozen=True)
class Variation:
    n_segments: int
    cv: float = math.nan
    ci_low: float = math.nan
    ci_high: float = math.nan
    df: int = 0
    mean: float = math.nan
    note: str = ""


def variation(strips: Sequence[Runs], within_strips: bool) -> Variation:
    """SD / |mean| over the runs of all strips; or, within strips, the root of their squared CVs
    averaged by degrees of freedom."""
    whole = _joined(strips)
    parts = [part for part in (strips if within_strips else [whole]) if part.n >= 2]
    if not parts:
        return Variation(whole.n, note=_why_too_few(whole))
    n = sum(part.n for part in parts)
    if any(part.both_signs or part.mean == 0 for part in parts):
        return Variation(n, note="the metric is zero or changes sign, so it has no CV")
    df = n - len(parts)
    cv = math.sqrt(math.fsum(part.squares / part.mean**2 for part in parts) / df)
    return Variation(n, cv, *mckay_interval(cv, df), df, whole.mean, "; ".join(whole.notes))


def mckay_interval(cv: float, df: int) -> tuple[float, float]:
    """95% limits by McKay's χ² approximation in Vangel's form, for independent normal values.

    With few runs and a large CV there is no upper limit.
    """

    def limit(upper_tail: float) -> float:
        chi2 = float(special.chdtri(df, upper_tail))
        square = ((chi2 + 2) / (df + 1) - 1) * cv**2 + chi2 / df
        return cv / math.sqrt(square) if square > 0 else math.inf

    return limit(0.025), limit(0.975)


def _joined(strips: Sequence[Runs]) -> Runs:
    """Exact sums, so that the order of the strips changes no digit."""
    n = sum(part.n for part in strips)
    mean = math.fsum(part.n * part.mean for part in strips) / max(n, 1)
    means = [part.mean for part in strips]
    return Runs(
        sum(part.n_cut for part in strips),
        sum(part.n_accepted for part in strips),
        n,
        mean,
        math.fsum(part.squares + part.n * (part.mean - mean) ** 2 for part in strips),
        any(part.both_signs for part in strips) or min(means) < 0 < max(means),
        tuple(sorted({note for part in strips for note in part.notes})),
    )


def _why_too_few(whole: Runs) -> str:
    if whole.n_cut == 0:
        return "every strip is shorter than a run"
    if whole.n_cut == 1:
        return "there is a single run, and a CV needs two"
    if whole.n_accepted < 2:
        return "artifacts left fewer than two runs"
    if whole.n < 2:
        reasons = [note for note in whole.notes if note != ONE_WINDOW]
        return "; ".join(["fewer than two runs have a value", *reasons])
    return "no strip holds two usable runs"
