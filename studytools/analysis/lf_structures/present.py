"""The text of lf_structures."""

from collections.abc import Iterator
from dataclasses import dataclass

import pandas as pd

from studytools.analysis.lf_structures import coupling, figures, tables
from studytools.analysis.lf_structures.compute import WHO, Subject
from studytools.analysis.lf_structures.settings import LfStructuresSettings, Scale
from studytools.analysis.lf_structures.strip import FEWEST_COPIES, LEVEL_WINDOWS, NULL_COPIES
from studytools.analysis.lf_structures.structures import NULL_SHUFFLES
from studytools.core import citations as cite
from studytools.core.prose import count, fixed, listing, percent
from studytools.core.strips import arm_label
from studytools.measurement.segments import LEAST_COVER
from studytools.results import Presentation, Result, Sentence, Summary

_FRAMES = ("contributions", "events", "coupling", "shapes", "stretches", "metrics")
_MOST_ARMS = 4
_PRESSURES = {
    coupling.MEAN: "mean arterial pressure (SBP/3 + 2·DBP/3)",
    coupling.MEASURED_MEAN: "the recorded mean pressure",
    coupling.SYSTOLIC: "systolic pressure (there being no diastolic one)",
}


def _spread(values: pd.Series, decimals: int, factor: float = 1) -> str:
    own = Summary.of(sorted(factor * values.dropna()))
    return fixed(own.mean, decimals) + (f" ± {fixed(own.sd, decimals)}" if own.n > 1 else "")


@dataclass(frozen=True, eq=False, repr=False)
class LfStructures(Result):
    contributions: pd.DataFrame
    events: pd.DataFrame
    coupling: pd.DataFrame
    shapes: pd.DataFrame
    stretches: pd.DataFrame
    metrics: pd.DataFrame
    _settings: LfStructuresSettings
    _subjects: list[Subject]
    _published: pd.DataFrame | None

    def present(self) -> Presentation:
        animals = self.contributions
        for frame in (self.coupling, self.shapes, self.metrics):
            animals = animals.merge(frame.drop(columns="note"), on=WHO)
        shown = [tables.summary_table(animals, self._published), tables.subjects_table(animals)]
        return Presentation(
            "Structures behind LF power",
            list(self._findings(animals.dropna(subset="both"))),
            list(self._cautions()),
            list(self._methods()),
            [table for table in shown if table.rows],
            figures.figures_of(self._subjects, self.contributions),
            {name: getattr(self, name) for name in _FRAMES},
        )

    def _findings(self, animals: pd.DataFrame) -> Iterator[str]:
        arms = tables.arms_of(animals)
        if not arms:
            yield "No recording could be analysed for LF structures."
        named = len(tables.arms_of(self.contributions)) > 1
        for own in list(arms.values())[:_MOST_ARMS]:
            names = [own[key].iloc[0] for key in WHO[1:] if self.contributions[key].nunique() > 1]
            arm = f"{', '.join(names)}; " if named else ""
            size = f"mean ± SD of {len(own)} subjects" if len(own) > 1 else "one subject"
            yield (
                f"Minibursts and ripples carried {_spread(own['both'], 0, 100)}% of LF power "
                f"({arm}{size}), against {_spread(own['null_both'], 0, 100)}% in surrogates with "
                "the same spectrum and no events. LF power came in events (p < 0.05) in "
                f"{(own['p'] < 0.05).sum()} of {len(own)}."
            )
            if n := int(own["r2"].count()):
                yield (
                    "Within ripples, heart period followed pressure by "
                    f"{_spread(own['lag_beats'], 1)} beats, with a slope of "
                    f"{_spread(own['slope'], 1)} ms/mmHg and r² = "
                    f"{_spread(own['r2'], 2)} ({arm}{count(n, 'subject')}); pressure from other "
                    f"times gave r² = {_spread(own['null_r2'], 2)}."
                )
        if len(arms) > _MOST_ARMS:
            yield f"The table has {len(arms) - _MOST_ARMS} more groups or phases."

    def _cautions(self) -> Iterator[str]:
        analysed = self.stretches[self.stretches["note"] == ""]
        if len(analysed):
            yield (
                "A high share of LF power in minibursts and ripples does not by itself show "
                "discrete events, as a steady oscillation scores high too. Read it beside the "
                "control and p."
            )
        for note, own in self.contributions[self.contributions["note"] != ""].groupby("note"):
            names = [arm_label(row["animal"], row["phase"], "") for row in own.to_dict("records")]
            quoted = listing((f"“{name}”" for name in names), 4)
            yield f"LF structures were not sought for {quoted}: {note}."
        if unsteady := int(analysed["levelled"].sum()):
            yield (
                f"Heart rate was not steady in {unsteady:,} of "
                f"{count(len(analysed), 'stretch', 'stretches')} searched for LF structures. The "
                "method is for rest, so their slow changes were removed first; a change of posture "
                "or activity can still pass for an event. Steady periods make better strips."
            )
        strips = [strip for own in self._subjects for strip in own.strips if strip.example]
        if short := sum(s.duration_s < LEAST_COVER * s.scale.stretch_s for s in strips):
            yield (
                f"For LF structures, {count(short, 'strip')} shorter than a stretch had to be "
                "analysed whole; the test for events has less power there."
            )
        if coupling.SYSTOLIC in self._pressures():
            yield (
                "Systolic pressure stood in for mean pressure where there was no diastolic one. It "
                "usually swings more, so its slopes do not compare with those on mean pressure."
            )

    def _pressures(self) -> list[str]:
        return sorted({strip.pressure for own in self._subjects for strip in own.strips} - {""})

    def _methods(self) -> Iterator[Sentence]:
        n, rejected = (int(self.contributions[key].sum()) for key in ("n_stretches", "n_rejected"))
        total_s = sum(strip.duration_s for own in self._subjects for strip in own.strips)
        yield Sentence(
            f"LF structures were sought in {count(n, 'stretch', 'stretches')} ({rejected:,} more "
            f"had been rejected), which held {self.contributions['analysed_s'].sum() / 60:,.1f} of "
            f"the {total_s / 60:,.1f} min recorded.",
            (cite.ROACH,),
        )
        scales = {
            (preset.name, preset.species): strip.scale
            for own in self._subjects
            for preset, strip in zip(own.presets, own.strips, strict=True)
        }
        yield from (_scale_sentence(*key, scales[key]) for key in sorted(scales))
        if self.stretches["levelled"].eq(True).any():
            yield Sentence(
                "Where the CV of heart rate over five parts of a stretch exceeded "
                f"{percent(self._settings.unsteady_hr_cv)}, a running median over {LEVEL_WINDOWS} "
                "window lengths was first removed from the heart periods."
            )
        surrogates = f"{self._settings.surrogates:,}"
        yield Sentence(
            "The lowest heart periods were removed until their skewness was no longer "
            "significantly negative (D'Agostino, 5%); each trough of the upper low-pass that held "
            "such a beat, was more than two beats wide and was one-sided was a miniburst, from "
            "maximum to maximum."
        )
        yield Sentence(
            "Ripples were the detrended Hann windows, clear of gaps, whose LF power "
            f"without minibursts exceeded the 95th percentile in {surrogates} shuffles of the "
            "other beats; windows that touched formed a concatenate."
        )
        yield Sentence(
            "A share was the fraction of LF power that was lost when the events were replaced by "
            "the lower low-pass, averaged over a subject's stretches."
        )
        yield Sentence(
            f"As a control, the procedure was repeated on {NULL_COPIES} phase-randomised "
            f"surrogates of each strip (at least {FEWEST_COPIES} per stretch; {NULL_SHUFFLES} "
            "shuffles each), and the Gini coefficient of LF power over the windows was tested, "
            f"one-sided, against {surrogates} such surrogates."
        )
        if kinds := self._pressures():
            yield Sentence(
                "In each concatenate, heart period was regressed on "
                f"{' or '.join(_PRESSURES[kind] for kind in kinds)}, both low-passed, "
                f"at the lag of 0 to {self._settings.max_lag_beats} beats with the highest "
                "correlation; concatenates with missing, held or jumping pressure were left out."
            )


def _scale_sentence(name: str, species: str, scale: Scale) -> Sentence:
    low, high = scale.band
    adapted = "" if species == "human" else f", adapted to the {name} from the paper's human values"
    return Sentence(
        f"Heart periods were resampled at {scale.rate_hz:g} Hz by cubic spline; LF was "
        f"{low:.3g}–{high:.3g} Hz, with a zero-phase Butterworth low-pass at each edge, windows of "
        f"{scale.window_s:.3g} s at half overlap and stretches of {scale.stretch_s:.0f} s{adapted}."
    )
