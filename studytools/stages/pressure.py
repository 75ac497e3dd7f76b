"""The pressure metrics of a strip's accepted segments, with the reason for each that is empty."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from studytools.core.arrays import Floats
from studytools.core.beats import Beats, Status
from studytools.core.notes import Note, has
from studytools.hrv import cross_spectra
from studytools.hrv.band_doubts import FEWEST_CYCLES
from studytools.hrv.batch import MetricValues
from studytools.hrv.cross_spectra import SeriesPair
from studytools.hrv.pressure import (
    BY_CROSS_SPECTRA,
    BY_SEQUENCES,
    LEVEL,
    PRESSURE,
    plain_mean_pressure,
    plain_pressure_sd,
)
from studytools.hrv.recipe import Recipe
from studytools.hrv.sequences import FEWEST_SEQUENCES, sequences
from studytools.hrv.spectrum import FEWEST_BEATS
from studytools.stages.plan import Plan
from studytools.stages.segments import Segments
from studytools.stages.usable_pressures import NOT_MMHG, SERIES

LEAST_SHARE = 0.5  # of a segment's time that needs usable pulses, for all but spectra
ESTIMATED_MAP = Note("estimated_map", "The mean pressure was estimated as SBP/3 + 2·DBP/3.")

_SPECTRAL = ("sbp_lf", *BY_CROSS_SPECTRA)
_SPECTRAL_GAINS = ("brs_transfer", "brs_alpha")
_MADE_FROM = {
    "sbp": ("sbp", "sbp_sd", *BY_SEQUENCES, *_SPECTRAL),
    "dbp": ("dbp", "dbp_sd"),
    "map": ("map", "map_sd"),
}
_KINDS = {"sbp": "systolic", "dbp": "diastolic", "map": "mean"}
_NO_PRESSURE = Note(
    "no_pressure",
    "no pressure was read: give pressure_channel, or a table of beats with the columns sbp, dbp "
    "and map",
)
_WRONG_UNIT = Note(
    NOT_MMHG, "no arterial pressure in mmHg was read: state its unit, or calibrate it"
)
_WHY_LOST = "unread, held for calibration, damped or beside an artifact"
_TOO_FEW = Note("few_pulses", "under {n} pulses are usable", n=FEWEST_BEATS)
_FEW_SEQUENCES = Note("few_sequences", "there are under {n} sequences", n=FEWEST_SEQUENCES)
_CONSTANT = Note("constant_series", "the pressure or the interval does not vary")
_INCOHERENT = Note(
    "incoherent",
    "no frequency in LF has a coherence of {least:g}",
    least=cross_spectra.MIN_COHERENCE,
)
_BRIDGED = Note("pressure_holes", "the spectra span beats that were left out")
_BY_CHANCE = Note(
    "coupled_by_chance",
    "coupling is not shown: no more of the strip's segments pass its test than chance would give",
)
_UNCOUPLED = {
    ("brs_sequence",): Note(
        "uncoupled", "coupling is not shown: shifted series give as many sequences"
    ),
    _SPECTRAL_GAINS: Note("uncoupled", "coupling is not shown: shifted series are as coherent"),
}


@dataclass(eq=False)
class _Row:
    """What one segment gave."""

    values: dict[str, float] = field(default_factory=dict)
    notes: list[tuple[Note, tuple[str, ...]]] = field(default_factory=list)
    p: dict[tuple[str, ...], float] = field(default_factory=dict)  # by the gains that it concerns

    def note(self, note: Note, metrics: Sequence[str]) -> None:
        self.notes.append((note, tuple(metrics)))


def add_pressure_metrics(
    measured: MetricValues, beats: Beats, segments: Segments, plan: Plan, recipe: Recipe
) -> None:
    """`beats` have only usable pressures."""
    names = [name for name in plan.metrics if name in PRESSURE.names]
    least_share = plan.settings.segments.min_usable_share
    rows = []
    for k in range(len(segments)):
        own = beats.take(slice(segments.first[k], segments.stop[k]))
        duration_s = segments.end_s[k] - segments.start_s[k]
        rows.append(_measured(own, duration_s, set(names), recipe, least_share))
    for gains in _UNCOUPLED:
        _judge_coupling(rows, gains, recipe.baroreflex.require_coupling)
    for name in names:
        measured.values[name] = np.array([row.values.get(name, np.nan) for row in rows], float)
    for note, metrics in dict.fromkeys(pair for row in rows for pair in row.notes):
        if concerned := [name for name in metrics if name in names]:
            where = np.array([(note, metrics) in row.notes for row in rows])
            measured.note(concerned, note, where)


def _measured(
    beats: Beats, duration_s: float, names: set[str], recipe: Recipe, least_share: float
) -> _Row:
    row = _Row()
    if all(getattr(beats, kind) is None for kind in SERIES):
        is_in_another_unit = has(beats.reading_cautions, NOT_MMHG)
        is_in_another_unit |= has(beats.reading_notes, "uncalibrated")
        row.note(_WRONG_UNIT if is_in_another_unit else _NO_PRESSURE, PRESSURE.names)
        return row
    for kind, metrics in _MADE_FROM.items():
        mmhg = getattr(beats, kind)
        if names.isdisjoint(metrics):
            continue
        if mmhg is None:
            wording = "no {what} pressure was read: give a waveform, or a column {name}"
            row.note(Note("no_such_pressure", wording, what=_KINDS[kind], name=kind), metrics)
            continue
        share = beats.rr_ms[np.isfinite(mmhg)].sum() / 1000 / duration_s + 1e-9
        if share < min(LEAST_SHARE, least_share):
            row.note(_little_pressure(min(LEAST_SHARE, least_share)), metrics)
            continue
        if np.isfinite(mmhg).sum() < FEWEST_BEATS:
            row.note(_TOO_FEW, metrics)
            continue
        if share < least_share:  # the reason why there are no spectra, and a doubt on the rest
            row.note(_little_pressure(least_share), metrics)
        row.values[kind] = plain_mean_pressure(mmhg)
        row.values[f"{kind}_sd"] = plain_pressure_sd(mmhg)
        if kind == "map" and has(beats.reading_notes, ESTIMATED_MAP.code):
            row.note(Note(ESTIMATED_MAP.code, "it is estimated as SBP/3 + 2·DBP/3"), metrics)
        if kind != "sbp":
            continue
        rr = np.where(beats.status == Status.OK, beats.rr_ms, np.nan)
        if not names.isdisjoint(BY_SEQUENCES):
            _add_sequences(row, mmhg, rr, recipe)
        if not names.isdisjoint(_SPECTRAL) and share >= least_share:
            _add_spectra(row, beats.time_s, mmhg, rr, names, recipe)
    return row


def _little_pressure(share: float) -> Note:
    wording = "for over {limit:.3g}% of the time the pressure is {why}"
    return Note("little_pressure", wording, limit=round(100 * (1 - share), 6), why=_WHY_LOST)


def _add_sequences(row: _Row, sbp: Floats, rr: Floats, recipe: Recipe) -> None:
    found = sequences(sbp, rr, recipe.baroreflex)
    row.values["n_sequences"] = found.n
    row.p["brs_sequence",] = found.p
    if found.n < FEWEST_SEQUENCES:
        row.note(_FEW_SEQUENCES, ["brs_sequence"])
    else:
        row.values["brs_sequence"] = found.gain


def _add_spectra(
    row: _Row, time_s: Floats, sbp: Floats, rr: Floats, names: set[str], recipe: Recipe
) -> None:
    band = recipe.bands.lf
    if band is None:
        row.note(recipe.bands.why_none, _SPECTRAL)
        return
    if band[1] > 500 / np.nanmean(rr):
        wording = "LF reaches above half the beat rate, where beats carry no information"
        row.note(Note("above_half_rate", wording), _SPECTRAL)
        return
    pair = cross_spectra.series_pair(time_s, sbp, rr, recipe.spectrum.rate_hz)
    if "sbp_lf" in names:
        row.values["sbp_lf"] = cross_spectra.plain_sbp_power(pair, recipe.spectrum.window_s, band)
        if band[0] * pair.time_s[-1] < FEWEST_CYCLES:
            wording = "the lower edge of LF has under {n} cycles in a segment"
            row.note(Note("few_cycles", wording, n=FEWEST_CYCLES), ["sbp_lf"])
    if not names.isdisjoint(BY_CROSS_SPECTRA):
        _add_spectral_gains(row, pair, band, recipe.baroreflex.window_s)
    if np.any(np.diff(np.flatnonzero(np.isfinite(sbp))) > 1):
        row.note(_BRIDGED, _SPECTRAL)


def _add_spectral_gains(
    row: _Row, pair: SeriesPair, band: tuple[float, float], window_s: float | None
) -> None:
    if window_s is None or not len(cross_spectra.frequencies_in(band, window_s, pair.rate_hz)):
        wording = "the window resolves no frequency in LF: set a longer window_s under [baroreflex]"
        row.note(Note("coarse_window", wording), BY_CROSS_SPECTRA)
        return
    shortest_s = cross_spectra.SHORTEST_IN_WINDOWS * window_s
    # The first and last beat lie inside a segment's borders, so a little less must do.
    if pair.time_s[-1] < 0.9 * shortest_s:
        wording = (
            "coherence needs five windows, and so {seconds:g} s: use longer segments, or a shorter "
            "window_s under [baroreflex]"
        )
        row.note(Note("few_windows", wording, seconds=shortest_s), BY_CROSS_SPECTRA)
        return
    if not (pair.sbp.any() and pair.rr.any()):
        row.note(_CONSTANT, BY_CROSS_SPECTRA)
        return
    found = cross_spectra.spectral_gains(pair, window_s, band)
    row.values["lf_coherence"] = found.coherence
    row.p[_SPECTRAL_GAINS] = found.p
    if np.isnan(found.transfer):
        row.note(_INCOHERENT, _SPECTRAL_GAINS)
    else:
        row.values |= {"brs_transfer": found.transfer, "brs_alpha": found.alpha}


def _judge_coupling(rows: list[_Row], gains: tuple[str, ...], is_required: bool) -> None:
    """One segment in twenty passes by chance, so over a day an animal without a reflex would still
    get a gain. The number that pass must therefore pass a binomial test too."""
    from scipy.special import bdtrc

    tested = [row for row in rows if gains in row.p]
    n_passed = sum(row.p[gains] <= LEVEL for row in tested)
    exceeds_chance = n_passed > 0 and bdtrc(n_passed - 1, len(tested), LEVEL) <= LEVEL + 1e-9
    for row in (row for row in tested if gains[0] in row.values):
        has_passed = row.p[gains] <= LEVEL
        if has_passed and exceeds_chance:
            continue
        row.note(_BY_CHANCE if has_passed else _UNCOUPLED[gains], gains)
        if is_required:
            row.values |= dict.fromkeys(gains, np.nan)
