"""The grid of a multiverse that names none. It always holds the study's own choices."""

from typing import Any

from studytools.analysis.compare.question import Question
from studytools.analysis.multiverse.reach import is_spectral
from studytools.analysis.multiverse.settings import Vary
from studytools.hrv.band_doubts import FEWEST_CYCLES
from studytools.hrv.catalogue import DEFAULT_METRICS
from studytools.hrv.rate_correction import CORRECTED_TWINS
from studytools.presentation.paging import evenly_spaced
from studytools.stages.plan import Plan
from studytools.stages.segments import LEAST_COVER

_USUAL_S = (10, 15, 20, 30, 60, 120, 180, 300, 600)
_OF_FEW_BEATS = (*DEFAULT_METRICS, *CORRECTED_TWINS.values())
_FEWEST_BEATS, _FEWEST_FOR_OTHER_METRICS = 60, 250  # entropies, DFA and the like need more


def default_grid(question: Question, plan: Plan) -> Vary:
    settings, spectrum = plan.settings, plan.recipe(plan.preset).spectrum
    return {
        **_lengths(question, plan),
        # Keeping artifacts is not a choice that one would defend, unless the study made it.
        "beats.artifacts": _with(settings.artifacts, "exclude", "correct"),
        "segments.max_artifact_share": _with(settings.segments.max_artifact_share, 0.05, 0.2),
        "beats.detrend": _with(settings.beats.detrend, "none", "smoothness_priors"),
        "spectrum.method": _with(spectrum.method, "welch", "lomb", "ar"),
        "spectrum.detrend": _with(spectrum.detrend, "linear", "smoothness_priors"),
    }


def _with(own: Any, *usual: Any) -> tuple[Any, ...]:
    return usual if own in usual else (own, *usual)


def _lengths(question: Question, plan: Plan) -> Vary:
    """The study's own, and up to two usual ones that the metrics and the phases allow."""
    rule, preset = plan.settings.segments, plan.preset
    shortest_s = max(_shortest_s(metric, plan) for metric in question.metrics)
    segments = question.design.segments
    strips = segments.groupby([*question.design.cell, "strip"], observed=True)
    phase_s = strips["duration_s"].sum().groupby("phase", observed=True).median().min()
    longest_s = min(phase_s / LEAST_COVER, 2 * preset.window_s)
    possible = [own for own in _USUAL_S if shortest_s <= own <= longest_s and own != rule.seconds]
    usual = [own for own in possible if preset.window_s / 6 <= own <= preset.window_s]
    seconds = evenly_spaced(usual if len(usual) > 1 else possible[-2:], 2)
    if rule.seconds:
        return {"segments.seconds": tuple(sorted([rule.seconds, *seconds]))}
    own = {"beats": rule.beats} if rule.beats else {"whole": True}
    return {"segments": (*({"seconds": length} for length in seconds), own)}


def _shortest_s(metric: str, plan: Plan) -> float:
    n_beats = _FEWEST_BEATS if metric in _OF_FEW_BEATS else _FEWEST_FOR_OTHER_METRICS
    bands = plan.recipe(plan.preset).bands
    band = bands.hf if metric in ("hf", "hf_peak", "hf_per_rr2") else bands.lf or plan.preset.lf
    cycles_s = FEWEST_CYCLES / band[0] if is_spectral(metric) and band and band[0] else 0
    return max(n_beats * plan.preset.typical_rr_ms / 1000, cycles_s)
