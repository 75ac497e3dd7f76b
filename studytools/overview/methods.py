"""The methods of measurement, written from what really ran."""

from collections.abc import Iterator

import pandas as pd

from studytools.core import citations as cite
from studytools.core.beats import Status
from studytools.core.clock import hours_and_minutes
from studytools.core.notes import Nouns
from studytools.core.prose import count, hertz, listing, percent
from studytools.dataset.schema import OK
from studytools.hrv.bands import DEMODULATION_ORDER
from studytools.hrv.catalogue import CATALOGUE, FAMILIES
from studytools.hrv.compute import KUBIOS_BLOCK, Recipe
from studytools.hrv.recipe import Bands
from studytools.hrv.spectrum import SpectrumRecipe
from studytools.overview.edits import edits_methods
from studytools.overview.pressure import pressure_methods
from studytools.overview.rhythm import rhythm_methods
from studytools.presentation import Sentence
from studytools.signals import artifacts
from studytools.stages.assembly import MeasuredStudy
from studytools.stages.plan import Plan
from studytools.study.settings import MeasureSettings

_ORIGINS = {
    "intervals": "intervals between beats were read from",
    "beat_times": "beat times were read from",
    "annotations": "annotated beats were read from",
    "ecg": "R peaks were detected automatically from the energy of the QRS complex, and timed "
    "between samples, in",
    "pressure": "beats were detected automatically from the pressure pulse in",
}


def methods_of(measured: MeasuredStudy, segments: pd.DataFrame, nouns: Nouns) -> list[Sentence]:
    plan = measured.plan
    recipes = list(dict.fromkeys(strip.recipe for strip in measured.strips))
    families = {CATALOGUE[name].family for name in plan.metrics}
    families |= {name for x in FAMILIES if x.name in families for name in x.made_from}
    spectral = bool(families & {"bands", "accumulated"})
    return [
        *_beats(measured),
        *edits_methods(measured, nouns),
        *_artifacts(measured, plan),
        *times_methods(plan.settings),
        *_segments(plan, segments, nouns),
        *_metrics(plan, recipes, families),
        *rhythm_methods(measured, nouns),
        *(_spectrum(r) for r in dict.fromkeys(recipe.spectrum for recipe in recipes) if spectral),
        *(_bands(plan, recipes) if "bands" in families else ()),
        *_conventions(plan, recipes),
        *pressure_methods(measured, segments),
    ]


def _beats(measured: MeasuredStudy) -> Iterator[Sentence]:
    origins = [facts.origin for facts in measured.facts.values()]
    text = "; ".join(
        f"{_ORIGINS[origin]} {count(origins.count(origin), 'recording')}"
        for origin in dict.fromkeys(origins)
    )
    yield Sentence(f"{text[0].upper()}{text[1:]}.")
    if measured.skipped:
        yield Sentence(f"{count(len(measured.skipped), 'further recording')} could not be read.")


def _artifacts(measured: MeasuredStudy, plan: Plan) -> Iterator[Sentence]:
    presets = dict.fromkeys(strip.recording.preset for strip in measured.strips)
    ceilings = {
        artifacts.CEILING_WITH_SINUS_ARRHYTHMIA if p.marked_sinus_arrhythmia else artifacts.CEILING
        for p in presets
    }
    limits = [
        "{:.0f}–{:.0f} ms".format(*p.rr_limits_ms) + (f" ({p.name})" if len(presets) > 1 else "")
        for p in presets
    ]
    yield Sentence(
        "Missed, extra and ectopic beats were identified by an adaptive threshold on successive "
        f"differences, bounded to {percent(artifacts.FLOOR)}–"
        f"{' or '.join(map(percent, sorted(ceilings)))} of the local median interval, and by "
        f"limits of {' or '.join(limits)}; the rule adapts a published one.",
        (cite.LIPPONEN,),
    )
    yield Sentence("Bigeminy, trigeminy and runs of premature beats were found by their timing.")
    if any(facts.origin == "ecg" for facts in measured.facts.values()):
        yield Sentence(
            "In the ECG, ventricular beats were found by their timing and by the distance of their "
            "QRS complex from a running template of the recording's own sinus beat."
        )
    found = [sum(strip.measured.statuses[s] for strip in measured.strips) for s in Status]
    flagged, total = sum(found[1 : Status.EXCLUDED]), max(sum(found), 1)
    made = sum(strip.measured.n_corrected for strip in measured.strips)
    fate = {
        "exclude": "were excluded, and no successive difference spanned an excluded interval",
        "correct": f"were replaced by {made:,} interpolated ones where the run was short, and "
        "excluded otherwise",
        "keep": "were kept, except for gaps and excluded stretches",
    }[plan.settings.artifacts]
    share = f"{flagged:,} of {total:,}, {percent(flagged / total, 2)}"
    yield Sentence(
        f"The flagged intervals ({share}) {fate}." if flagged else "No interval was flagged."
    )
    if by_hand := found[Status.EXCLUDED]:
        yield Sentence(
            f"Manual exclusions left out {count(by_hand, 'unflagged interval')} "
            f"({percent(by_hand / total, 2)}), counted as unusable time and not as artifacts."
        )
    yield from (Sentence(note.words()) for note in plan.settings.unlike_kubios)


def times_methods(settings: MeasureSettings) -> Iterator[Sentence]:
    rule, lights = settings.phase_rule, settings.lights
    if rule and rule.marks:
        yield Sentence(f"Comments in each recording marked {listing(rule.marks, 12)}.")
    elif rule and rule.bin_s:
        origin = "the event" if rule.origin == "event" else "its start"
        shift = f", moved by {rule.offset_s:g} s" if rule.offset_s else ""
        yield Sentence(
            f"Each recording was divided into bins of {rule.bin_s:g} s, counted from "
            f"{origin}{shift}."
        )
    if lights:
        on, off = map(hours_and_minutes, lights)
        yield Sentence(
            f"The lights were on from {on} to {off}, and each segment counted as light or dark by "
            "the time of its middle."
        )


def _segments(plan: Plan, segments: pd.DataFrame, nouns: Nouns) -> Iterator[Sentence]:
    rule = plan.settings.segments
    length = f"{rule.seconds:g} s" if rule.seconds else f"{rule.beats} beats"
    text = "was analysed whole" if rule.whole else f"was cut into consecutive segments of {length}"
    text += ", counted back from its end" if rule.anchor == "end" and not rule.whole else ""
    text += f", leaving out its first {rule.skip_s:g} s" if rule.skip_s else ""
    if rule.count:
        which = "first" if rule.anchor == "start" else "last"
        whose = "phase" if segments["phase"].nunique() > 1 else nouns.animal
        taken = f"of each {whose} was" if rule.count == 1 else f"{rule.count} of each {whose} were"
        text += f"; the {which} {taken} taken"
    yield Sentence(f"Each strip of recording {text}.")
    rules = [
        f"over {100 * rule.max_artifact_share:g}% of its intervals were artifacts",
        f"under {100 * rule.min_usable_share:g}% of its time was usable",
    ]
    if rule.max_hr_cv is not None:
        rules.append(
            "the coefficient of variation of heart rate over its five equal parts exceeded "
            f"{100 * rule.max_hr_cv:g}%"
        )
    rejected = int((segments["status"] != OK).sum())
    yield Sentence(
        f"A segment was rejected if {' or if '.join(rules)}; {rejected:,} of "
        f"{count(len(segments), 'segment')} {'was' if rejected == 1 else 'were'} rejected."
    )


def _detrending(method: str, recipe: SpectrumRecipe) -> tuple[str, tuple[cite.Citation, ...]]:
    if method == "smoothness_priors":
        grid = f" on a grid of {recipe.smoothing_grid_hz:g} Hz" if recipe.smoothing_grid_hz else ""
        text = f"intervals detrended by smoothness priors (λ = {recipe.smoothing:g}{grid})"
        return text, (cite.TARVAINEN,)
    return ("linearly detrended intervals" if method == "linear" else "undetrended intervals"), ()


def _metrics(plan: Plan, recipes: list[Recipe], families: set[str]) -> Iterator[Sentence]:
    others: tuple[str, ...] = (
        "bands",
        "accumulated",
        "quality",
        "rhythm",
        "pressure",
        "lf_structures",
    )
    others += tuple(family.name for family in FAMILIES if family.has_own_series)
    metrics = [CATALOGUE[n] for n in plan.metrics if CATALOGUE[n].family not in others]
    recipe = recipes[0]
    if not any(r.pnnx_ms for r in recipes):
        metrics = [metric for metric in metrics if metric.name != "pnnx"]
    intervals, sources = _detrending(recipe.detrend, recipe.spectrum)
    if metrics:
        labels = listing(dict.fromkeys(m.stem or m.in_sentence for m in metrics))
        sources += tuple(dict.fromkeys(metric.source for metric in metrics if metric.source))
        yield Sentence(f"From the {intervals} of each segment, we computed {labels}.", sources)
    thresholds = dict.fromkeys(f"{r.pnnx_ms:g} ms" for r in recipes if r.pnnx_ms)
    bins = dict.fromkeys(f"{r.histogram_bin_ms:.4g} ms" for r in recipes)
    details = [
        (
            bool(thresholds) and "pnnx" in plan.metrics,
            f"pNNx used x = {' or '.join(thresholds)}.",
        ),
        (bool(families & {"entropy", "multiscale"}), "Entropies used m = 2 and r = 0.2 SD."),
        (
            "dfa" in families,
            "DFA used boxes of {}–{} and {}–{} beats.".format(*recipe.dfa_short, *recipe.dfa_long),
        ),
        ("geometric" in families, f"Histogram bins were {' or '.join(bins)} wide."),
        (bool(plan.own_metrics), f"The authors' own functions gave {listing(plan.own_metrics)}."),
        (
            recipe.kubios,
            "Conventions followed Kubios HRV: trapezoidal band powers, and entropies and DFA as "
            f"means over blocks of {KUBIOS_BLOCK} beats.",
        ),
    ]
    yield from (Sentence(text) for applies, text in details if applies)


def _conventions(plan: Plan, recipes: list[Recipe]) -> Iterator[Sentence]:
    """What the families say of themselves. Those with a series of their own are cited here."""
    for family in FAMILIES:
        asked = [CATALOGUE[name] for name in family.names if name in plan.metrics]
        if asked and family.in_words:
            cited = [x.source for x in asked if x.source and family.has_own_series]
            for text in dict.fromkeys(map(family.in_words, recipes)):
                yield Sentence(text, tuple(dict.fromkeys(cited)))


def _spectrum(recipe: SpectrumRecipe) -> Sentence:
    intervals, sources = _detrending(recipe.detrend, recipe)
    overlap = "by half" if recipe.drop_tail else "by at least half"
    estimator = {
        "welch": f"Welch's method ({recipe.window_s:g} s Hann windows, overlapping {overlap})",
        "periodogram": "a Hann-windowed periodogram",
        "ar": f"an autoregressive model of order {recipe.ar_order} (Burg's method)",
        "lomb": "the Lomb–Scargle periodogram",
        "demodulation": f"complex demodulation (Butterworth filter of order {DEMODULATION_ORDER})",
    }[recipe.method]
    if recipe.method != "lomb":
        curve = "a cubic spline" if recipe.interpolation == "spline" else "PCHIP"
        intervals += f", resampled at {recipe.rate_hz:g} Hz by {curve},"
    sources += (cite.SHIN,) if recipe.method == "demodulation" else ()
    return Sentence(f"Spectra were estimated from {intervals} by {estimator}.", sources)


def band_words(bands: Bands) -> str:
    edges = {name: band for name, band in bands.edges().items() if name != "total_power"}
    return listing(
        f"{name.upper()} {hertz(low)}–{hertz(high)} Hz" for name, (low, high) in edges.items()
    )


def _bands(plan: Plan, recipes: list[Recipe]) -> Iterator[Sentence]:
    given = plan.settings.spectrum
    if plan.derived_by_arm:
        text = f"LF and HF were derived from {plan.bands_origin}, and so differ between them."
        yield Sentence(text, (cite.GARCIA_GONZALEZ,))
        return
    for bands in dict.fromkeys(recipe.bands for recipe in recipes):
        if not (bands.lf or bands.hf):
            is_unset = bands.why_none.code == "no_band"  # whose words advise the user
            why = "no bands were set for the species" if is_unset else bands.why_none.words()
            yield Sentence(f"LF and HF were not computed, as {why}.")
        elif plan.derived:
            text = f"The bands, derived from {plan.bands_origin}, were {band_words(bands)}."
            yield Sentence(text, (cite.GARCIA_GONZALEZ,))
        elif given.lf or given.hf or given.vlf or given.bands == "each_preset":
            yield Sentence(f"The bands were set to {band_words(bands)}.")
        else:
            preset = plan.preset
            whose = f"the intact {preset.species}" if preset.borrowed else f"the {preset.name}"
            whose = "people" if preset.species == "human" else whose
            text = f"The bands were those published for {whose}: {band_words(bands)}."
            yield Sentence(text, (plan.preset.source,) if plan.preset.source else ())
