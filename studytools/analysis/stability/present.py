"""The text of stability."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import pandas as pd

from studytools.analysis.stability import figures, link, tables
from studytools.analysis.stability.compute import FEWEST_RUNS
from studytools.analysis.stability.runs import ONE_WINDOW
from studytools.analysis.stability.settings import HEART_RATE, WINDOW_SAMPLES, StabilitySettings
from studytools.core import citations as cite
from studytools.core.catalogue import CATALOGUE
from studytools.core.prose import count, fixed, listing, p_phrase, percent
from studytools.core.species import Preset
from studytools.core.strips import UNNAMED
from studytools.hrv.spectrum import AR_ORDER
from studytools.results import Presentation, Result, Sentence

WHY_THEY_DIFFER = (
    "The pooled and the length-adjusted correlation can differ because both CVs tend to fall as "
    "segments grow, which makes the pooled one high even when they are unrelated."
)
_FRAMES = ("recommendations", "curves", "correlations", "by_phase", "by_animal", "estimators")
_MOST_FINDINGS = 8
_MOST_TABULATED_PHASES = 12


@dataclass(frozen=True, eq=False, repr=False)
class Stability(Result):
    curves: pd.DataFrame
    correlations: pd.DataFrame
    recommendations: pd.DataFrame
    by_phase: pd.DataFrame
    by_animal: pd.DataFrame
    estimators: pd.DataFrame
    _settings: StabilitySettings
    _presets: list[Preset]
    _phases: list[str]

    def present(self) -> Presentation:
        settings, n_phases = self._settings, self.curves["phase"].nunique()
        shown = [
            tables.recommendations(self.recommendations, settings),
            tables.correlations(self.correlations, settings),
            tables.estimators(self.estimators, settings),
        ]
        if n_phases > 1:
            shown.append(tables.recommendations(self.by_phase, settings))
        if n_phases <= _MOST_TABULATED_PHASES:
            shown.append(tables.curves(self.curves, settings))
        return Presentation(
            "Stability of the metrics with segment length",
            [*self._recommended(), *self._linked()],
            list(self._cautions()),
            list(self._methods()),
            [table for table in shown if table.rows],
            figures.figures_of(self.curves, settings, self._phases),
            {name: getattr(self, name) for name in _FRAMES},
        )

    def _recommended(self) -> Iterator[str]:
        target = percent(self._settings.target_cv)
        for row in self.recommendations.head(_MOST_FINDINGS).to_dict("records"):
            label = CATALOGUE[row["metric"]].label
            if row["n_animals"] == 0:
                yield f"{label} could not be judged: no length had {FEWEST_RUNS} runs with a value."
            elif math.isnan(row["beats"]):
                yield f"No segment length was enough for {label}: {row['note']}."
            else:
                yield (
                    f"The coefficient of variation (CV) of {label} stayed under {target} from "
                    f"{row['beats']:,.0f} beats ({row['seconds']:,.0f} s) on, in "
                    f"{count(row['n_animals'], 'animal')}{row['note'] and '; '}{row['note']}."
                )

    def _linked(self) -> Iterator[str]:
        known = self.correlations.dropna(subset="r")
        if known.empty:
            return
        phase, parts = known["phase"].iloc[0], []
        for metric, own in known[known["phase"] == phase].groupby("metric", sort=False):
            values = [
                f"{row.method.replace('length_', '')} r = {fixed(row.r, 2)}"
                + (f", {p_phrase(row.p)}" if row.method != "pooled" and row.p >= 0 else "")
                for row in own.itertuples()
            ]
            parts.append(f"{CATALOGUE[str(metric)].label} ({'; '.join(values)})")
        when = "" if phase == UNNAMED else f" in the phase “{phase}”"
        yield f"The CV of heart rate was set against that of {listing(parts, 4)}{when}."
        yield WHY_THEY_DIFFER

    def _cautions(self) -> Iterator[str]:
        points = self.curves.dropna(subset="cv")
        if points.empty:
            yield f"There is no stability curve: {self.curves['note'].iloc[0]}."
            return
        if thin := int((points["df"] < FEWEST_RUNS - 1).sum()):
            yield (
                f"Of the stability curves' points, {percent(thin / len(points))} rest on under "
                f"{FEWEST_RUNS} runs. Such a CV is uncertain and tends to be too low, so it enters "
                "no recommendation."
            )
        doubts = points.assign(note=points["note"].str.split("; ")).explode("note")
        for note, own in doubts[~doubts["note"].isin(["", ONE_WINDOW])].groupby("note"):
            labels = listing((CATALOGUE[name].label for name in own["metric"].unique()), 4)
            yield f"For {labels} in runs of up to {own['beats'].max():,} beats, {note}."
        adjusted = self.correlations[self.correlations["method"] == "length_adjusted"]
        if (adjusted["n_animals"] < link.FEWEST_ANIMALS).any():
            yield (
                "With fewer than four animals the length-adjusted correlation has no p, as whole "
                "animals have too few orders to permute. The pooled p is no substitute."
            )
        if (adjusted["n_animals"] == link.FEWEST_ANIMALS).any():
            yield "With four animals, the length-adjusted p cannot be smaller than 1/24 = 0.042."

    def _methods(self) -> Iterator[Sentence]:
        settings, lengths = self._settings, self._settings.lengths
        rate = self.curves[(self.curves["metric"] == HEART_RATE)]
        sizes = f"{lengths[0]:,} to {lengths[-1]:,}" if lengths[1:] else f"{lengths[0]:,}"
        over = {
            "animal": "over all of an animal's runs in a phase",
            "strip": "within each strip, and pooled as a root mean square over an animal's strips",
        }
        yield Sentence(
            f"To assess stability, each strip was cut into non-overlapping runs of {sizes} beats "
            f"({count(len(lengths), 'length')}; {count(int(rate['n_rejected'].sum()), 'run')} "
            "rejected for artifacts), and the coefficient of variation (SD / mean) of each "
            f"metric was taken {over[settings.pool]}, with McKay's approximate 95% interval.",
            (cite.COUDERC,),
        )
        if settings.spectral:
            yield from map(self._spectrum, self._presets)
            yield Sentence(
                f"On the runs of {lengths[0]:,} beats, Welch's method was set beside "
                f"autoregression (Burg, order {AR_ORDER}) and complex demodulation.",
                (cite.SHIN,),
            )
        yield Sentence(
            "The recommended length was the shortest from which every animal's CV stayed under "
            f"{percent(settings.target_cv)}, among lengths with at least {FEWEST_RUNS} runs."
        )
        if settings.correlated:
            yield Sentence(
                "Each metric's CV was correlated with that of heart rate over all animals and "
                "lengths (Pearson), and again after removing each length's mean, with a two-sided "
                f"p from permuting whole animals (every order of up to {link.MOST_ENUMERATED} "
                f"animals, otherwise {link.PERMUTATIONS:,} random ones)."
            )

    def _spectrum(self, preset: Preset) -> Sentence:
        settings = self._settings
        recipe = settings.recipe(preset)
        edges = recipe.bands.edges()
        bands = [
            f"{n.upper()} {edges[n][0]:g}–{edges[n][1]:g} Hz" for n in ("lf", "hf") if n in edges
        ]
        text = f"For spectra ({', '.join([preset.name, *bands])}), runs were linearly detrended"
        if settings.method != "lomb":
            scaled = (
                "" if preset.species == "rat" else " (the rat's 130 ms, adapted to this species)"
            )
            text += (
                f", resampled by cubic spline every {1000 / recipe.spectrum.rate_hz:.0f} ms{scaled}"
            )
        text += f" and analysed by {tables.ESTIMATOR_NAMES[settings.method]}"
        if settings.method == "welch":
            text += f" with {WINDOW_SAMPLES}-sample Hann windows at half overlap"
        if self.curves["note"].str.contains(ONE_WINDOW, regex=False).any():
            text += f"; {ONE_WINDOW}"
        return Sentence(f"{text}.")
