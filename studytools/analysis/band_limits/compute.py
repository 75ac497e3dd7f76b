"""From the segments' parameters to the limits of each group and phase."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from studytools.analysis.band_limits import border as maths
from studytools.analysis.band_limits.parameters import StripSpectra, strip_spectra
from studytools.analysis.band_limits.settings import BandLimitsSettings
from studytools.core.strips import Place, Strips

ABOVE_NYQUIST = (
    "the upper limit lies above half the beat rate, where only interpolation makes power"
)
TREND_LEFT = "LF starts at 0 Hz, as detrending left a trend in some segment"
_LIMITS = (
    *("group", "phase", "n_animals", "n_segments", "lf_low", "border", "hf_high"),
    *("border_ci_low", "border_ci_high", "note", "support", "n_rejected", "half_beat_rate"),
)
_CHANGES = ("group", "phase", "reference", "n_animals", "change", "ci_low", "ci_high", "note")
_INFLUENCE = ("group", "phase", "omitted", "lf_low", "border", "hf_high", "border_shift")


@dataclass(frozen=True, eq=False)
class Arm:
    group: str
    phase: str
    strips: list[tuple[Place, StripSpectra]]
    segments: pd.DataFrame

    @property
    def points(self) -> dict[str, maths.Points]:
        by_animal = self.segments.groupby("animal", sort=False)
        return {str(animal): own[["cf", "bw50"]].to_numpy() for animal, own in by_animal}


def arms_of(strips: Strips, settings: BandLimitsSettings) -> list[Arm]:
    by_arm: dict[tuple[str, str], list[tuple[Place, StripSpectra]]] = {}
    for place, spectra in strips.map(partial(strip_spectra, settings)):
        by_arm.setdefault((place.group, place.phase), []).append((place, spectra))
    arms = []
    for group, phase in ((g, p) for g in strips.groups for p in strips.phases if (g, p) in by_arm):
        own = by_arm[group, phase]
        frames = [s.segments.assign(group=group, phase=phase, animal=at.animal) for at, s in own]
        segments = pd.concat(frames, ignore_index=True)
        keys = ["group", "phase", "animal"]
        arms.append(Arm(group, phase, own, segments[[*keys, *segments.columns.drop(keys)]]))
    return arms


def limits_table(arms: list[Arm], resamples: int, seed: int) -> pd.DataFrame:
    return pd.DataFrame([_limits(arm, resamples, seed) for arm in arms], columns=_LIMITS)


def _limits(arm: Arm, resamples: int, seed: int) -> dict[str, Any]:
    segments, points = arm.segments, arm.points
    row: dict[str, Any] = {"group": arm.group, "phase": arm.phase, "n_animals": len(points)}
    row["n_segments"] = len(segments)
    row["n_rejected"] = sum(spectra.n_cut for _, spectra in arm.strips) - len(segments)
    if segments.empty:
        return row | {"note": "no limits: there is no usable segment whose intervals vary"}
    lf_low, hf_high = maths.outer_limits(segments["fmin95"], segments["fmax95"])
    border = maths.border_of(list(points.values()), resamples, seed)
    half_beat_rate = 500 / segments["mean_rr"].mean()
    notes = [f"no border: {border.why_none}"] if border.why_none else []
    notes += [ABOVE_NYQUIST] if hf_high > half_beat_rate else []
    notes += [TREND_LEFT] if lf_low == 0 else []
    return row | {
        **{"lf_low": lf_low, "border": border.hz, "hf_high": hf_high, "support": border.support},
        **{"border_ci_low": border.low, "border_ci_high": border.high, "note": "; ".join(notes)},
        "half_beat_rate": half_beat_rate,
    }


def changes_table(arms: list[Arm], limits: pd.DataFrame, resamples: int, seed: int) -> pd.DataFrame:
    """Each phase's border minus that of its group's first phase. An animal is drawn with both."""
    borders = dict(zip(arms, limits["border"], strict=True))
    references: dict[str, Arm] = {}
    rows = []
    for arm in arms:
        reference = references.setdefault(arm.group, arm)
        if reference is arm:
            continue
        both = (arm.points, reference.points)
        animals = list(both[0] | both[1])
        row: dict[str, Any] = {"group": arm.group, "phase": arm.phase, "reference": reference.phase}
        row |= {"n_animals": len(animals), "change": borders[arm] - borders[reference]}
        if np.isnan(borders[arm] - borders[reference]):
            rows.append(row | {"note": "one of the two phases has no border"})
            continue
        aligned = [[own.get(animal, np.empty((0, 2))) for animal in animals] for own in both]
        later, first = maths.resampled_borders(aligned, resamples, seed)
        low, high = maths.interval(later - first, min(map(len, both)))
        rows.append(row | {"ci_low": low, "ci_high": high, "note": ""})
    return pd.DataFrame(rows, columns=_CHANGES)


def influence_table(arms: list[Arm], limits: pd.DataFrame) -> pd.DataFrame:
    """The limits without each animal in turn."""
    pairs = zip(arms, limits["border"], strict=True)
    return pd.DataFrame([row for pair in pairs for row in _influence(*pair)], columns=_INFLUENCE)


def _influence(arm: Arm, border: float) -> Iterator[tuple[Any, ...]]:
    points = arm.points
    if len(points) < 2:
        return
    borders = maths.fit_parabolas(list(points.values()), 1 - np.eye(len(points))).border
    for animal, without in zip(points, borders, strict=True):
        rest = arm.segments[arm.segments["animal"] != animal]
        low, high = maths.outer_limits(rest["fmin95"], rest["fmax95"])
        shown = np.nan if np.isnan(border) else without
        yield arm.group, arm.phase, animal, low, shown, high, shown - border


def parabolas_table(arms: list[Arm]) -> pd.DataFrame:
    """The papers' bare fit, whether or not its vertex is a border."""
    rows = []
    for arm in (arm for arm in arms if len(arm.segments)):
        fit = maths.fit_parabola(list(arm.points.values()))
        extent = (fit.vertex[0], fit.lowest_cf[0], fit.highest_cf[0])
        rows.append((arm.group, arm.phase, *fit.coefficients[0], *extent))
    columns = ("group", "phase", "c0", "c1", "c2", "vertex", "lowest_cf", "highest_cf")
    return pd.DataFrame(rows, columns=columns)
