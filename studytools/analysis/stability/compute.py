"""From the strips' runs to curves, correlations and recommended lengths."""

import math
from collections.abc import Iterator
from dataclasses import asdict, dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from studytools.analysis.stability import link
from studytools.analysis.stability.runs import BANDS, ESTIMATORS, Runs, StripRuns, strip_runs
from studytools.analysis.stability.settings import HEART_RATE, StabilitySettings
from studytools.analysis.stability.variation import variation
from studytools.core.prose import listing, percent
from studytools.core.species import Preset
from studytools.core.strips import Strips, arm_label

# A CV from fewer runs is so uncertain that it meets or misses any target by chance.
FEWEST_RUNS = 5
TOO_FEW_RUNS = f"no length has {FEWEST_RUNS} runs with a value"
_WHO = ("animal", "group", "phase")
_VARIATION = ("n_segments", "cv", "ci_low", "ci_high", "df", "mean", "note")
_LINK = ("phase", "metric", "method", "r", "p", "n_animals", "n_points", "note")


@dataclass(frozen=True, eq=False)
class AnimalRuns:
    """One animal in one phase."""

    who: dict[str, str]
    strips: list[StripRuns]
    presets: list[Preset]

    def seconds(self, beats: int) -> float:
        n_normal = sum(strip.n_normal for strip in self.strips)
        normal_s = math.fsum(strip.normal_s for strip in self.strips)
        return beats * normal_s / n_normal if n_normal else math.nan


def runs_of(strips: Strips, settings: StabilitySettings) -> list[AnimalRuns]:
    animals: dict[tuple[str, ...], AnimalRuns] = {}
    for place, runs in strips.map(partial(strip_runs, settings)):
        who = {key: getattr(place, key) for key in _WHO}
        animal = animals.setdefault(tuple(who.values()), AnimalRuns(who, [], []))
        animal.strips.append(runs)
        animal.presets.append(place.preset)
    phases = list(strips.phases)
    return sorted(animals.values(), key=lambda animal: phases.index(animal.who["phase"]))


def curves_table(animals: list[AnimalRuns], settings: StabilitySettings) -> pd.DataFrame:
    rows = []
    for animal in animals:
        for metric, beats in ((m, b) for m in settings.measured for b in settings.lengths):
            runs = [strip.curves.get((metric, beats), Runs()) for strip in animal.strips]
            point = {"metric": metric, "beats": beats, "seconds": animal.seconds(beats)}
            point["n_rejected"] = sum(own.n_cut - own.n_accepted for own in runs)
            rows.append(animal.who | point | asdict(variation(runs, settings.pool == "strip")))
    columns = [*_WHO, "metric", "beats", "seconds", "n_rejected", *_VARIATION]
    return pd.DataFrame(rows, columns=columns)


def estimators_table(animals: list[AnimalRuns], settings: StabilitySettings) -> pd.DataFrame:
    """LF and HF of the same shortest runs by each estimator."""
    rows = []
    for animal in animals if settings.spectral else ():
        for band, method in ((b, m) for b in BANDS for m in ESTIMATORS):
            runs = [strip.estimators.get((band, method), Runs()) for strip in animal.strips]
            point = {"metric": band, "method": method, "beats": settings.lengths[0]}
            rows.append(animal.who | point | asdict(variation(runs, settings.pool == "strip")))
    return pd.DataFrame(rows, columns=[*_WHO, "metric", "method", "beats", *_VARIATION])


def correlations_table(
    curves: pd.DataFrame, settings: StabilitySettings, seed: int
) -> pd.DataFrame:
    rows = []
    for phase, own in curves.groupby("phase", sort=False):
        shape = (-1, len(settings.measured), len(settings.lengths))
        cvs = dict(
            zip(settings.measured, own["cv"].to_numpy().reshape(shape).swapaxes(0, 1), strict=True)
        )
        for metric in settings.correlated:
            x, y = cvs[HEART_RATE], cvs[metric]
            both = np.isfinite(x + y)
            shared = both & (both.sum(axis=0) >= 2)
            for method, found, used in (
                ("pooled", link.pooled(x, y), both),
                ("length_adjusted", link.length_adjusted(x, y, seed), shared),
            ):
                sizes = (int(used.any(axis=1).sum()), int(used.sum()))
                rows.append((phase, metric, method, found.r, found.p, *sizes, found.note))
    return pd.DataFrame(rows, columns=_LINK)


def shortest_table(curves: pd.DataFrame, settings: StabilitySettings) -> pd.DataFrame:
    """Per animal, phase and metric: the length from which the CV stays under the target."""
    columns = [*_WHO, "metric", "beats", "seconds", "longest_judged", "note"]
    return pd.DataFrame(list(_shortest(curves, settings)), columns=columns)


def _shortest(curves: pd.DataFrame, settings: StabilitySettings) -> Iterator[tuple[Any, ...]]:
    asked = curves[curves["metric"].isin(settings.metrics)]
    for key, curve in asked.groupby([*_WHO, "metric"], sort=False):
        judged = curve["df"].to_numpy() >= FEWEST_RUNS - 1
        beats, seconds, cv = (curve[name].to_numpy()[judged] for name in ("beats", "seconds", "cv"))
        first = max(np.flatnonzero(cv >= settings.target_cv), default=-1) + 1
        if not judged.any():
            reason = TOO_FEW_RUNS if curve["cv"].count() else curve["note"].iloc[0]
            yield *key, math.nan, math.nan, math.nan, reason
        elif first == len(cv):
            note = f"the CV does not stay under {percent(settings.target_cv)}"
            yield *key, math.nan, math.nan, beats[-1], note
        else:
            yield *key, beats[first], seconds[first], beats[-1], ""


def recommendations_table(shortest: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
    """The length that serves every animal that can be judged, or who is served by none.

    Beats and seconds are each the most that any animal needs in any phase.
    """
    rows = []
    for key, own in shortest.groupby(keys, sort=False):
        judged = own.dropna(subset="longest_judged")
        failing = judged[judged["beats"].isna()]
        beats, seconds = (judged[name].max(skipna=False) for name in ("beats", "seconds"))
        notes = []
        if len(failing):
            notes.append(f"{failing['note'].iloc[0]} for {_names(failing, own)}")
        if len(brief := judged[judged["longest_judged"] < beats]):
            notes.append(
                f"{_names(brief, own)} met the target, but only shorter runs could be judged"
            )
        for reason, some in own.drop(judged.index).groupby("note"):
            everyone = len(some) == len(own)
            notes.append(str(reason) if everyone else f"for {_names(some, own)}, {reason}")
        n_animals = judged["animal"].nunique()
        n_met = n_animals - failing["animal"].nunique()
        longest = judged["longest_judged"].max()
        rows.append((*key, beats, seconds, n_animals, n_met, longest, "; ".join(notes)))
    columns = ["beats", "seconds", "n_animals", "n_met", "longest_judged", "note"]
    return pd.DataFrame(rows, columns=[*keys, *columns])


def _names(some: pd.DataFrame, among: pd.DataFrame) -> str:
    """ "rat 1 (baseline) and rat 2 (every phase)"."""
    n_phases, names = among["phase"].nunique(), []
    for animal, phases in some.groupby("animal", sort=False)["phase"]:
        when = listing((arm_label(None, phase, phase) for phase in phases), 2)
        when = "every phase" if len(phases) == n_phases else when
        name = f"animal {animal}" if str(animal).isdigit() else str(animal)
        names.append(f"{name} ({when})" if n_phases > 1 else name)
    return listing(names, 8)
