"""Beats, metrics and spectra without a study file. They take the same way as a study's."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, Literal

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from studytools.core.beats import Beats
from studytools.core.errors import InputError
from studytools.core.source import Source
from studytools.core.species import Preparation
from studytools.core.strips import BeatsInput, StripsInMemory
from studytools.dataset.phase_order import in_order
from studytools.hrv.spectrum import spectra_of
from studytools.io.series import (
    beats_from_intervals,
    by_position,
    check_beats,
    check_size,
    grid_step_ms,
)
from studytools.stages.cleaning import clean
from studytools.stages.detection import read_and_detect
from studytools.stages.measuring import measure
from studytools.stages.metrics import comes_from_an_analysis
from studytools.stages.plan import OwnMetrics, Plan, plan_for
from studytools.stages.pressure import ESTIMATED_MAP
from studytools.stages.segments import accepted_segments, batch_of
from studytools.stages.stretches import recording_origin_s
from studytools.study.presets import study_preset
from studytools.study.recording import Assignment, Extent, GivenRecording
from studytools.study.settings import Artifacts, MeasureSettings
from studytools.study.sheet import source_of

Keys = Mapping[str, Any]


def read_beats(
    file: str | Path,
    species: str,
    *,
    preparation: Preparation = "in_vivo",
    artifacts: Artifacts = "exclude",
    min_rr_ms: float | None = None,
    max_rr_ms: float | None = None,
    signal: str | None = None,
    unit: str | None = None,
    fs: float | None = None,
    channel: str | Sequence[str] = (),
    pressure_channel: str | None = None,
    annotator: str | None = None,
    block: int | None = None,
    date_order: str | None = None,
    timezone: str | None = None,
    typical_bpm: float | None = None,
) -> Beats:
    """The beats of any recording, with artifacts marked.

    Parameters
    ----------
    file : str or pathlib.Path
        Intervals, beat times, an ECG or a pressure, in any format that studytools reads.
    species : str
        human, dog, rabbit, rat, mouse, zebrafish, guinea pig, pig, sheep or macaque; or any name,
        with `typical_bpm`.
    preparation : {"in_vivo", "isolated"}, default "in_vivo"
        An isolated heart may be far slower.
    artifacts : {"exclude", "correct", "keep"}, default "exclude"
        What happens to missed, extra and ectopic beats.
    min_rr_ms, max_rr_ms : float, optional
        Intervals outside these limits are artifacts. By default, the species' own.
    signal : {"rr", "beats", "ecg", "pressure"}, optional
        What the file holds. This and the rest are needed only where the file leaves them open.
    unit : {"ms", "s", "samples"}, optional
        Of intervals or beat times.
    fs : float, optional
        The sampling rate in Hz.
    channel : str or list of str, optional
        The ECG leads or the column, by name or by number from 1.
    pressure_channel : str, optional
        The arterial pressure, by name or by number from 1.
    annotator : str, optional
        The ending of a WFDB annotation file, such as "atr".
    block : int, optional
        The block of a LabChart file or the sheet of a workbook, from 1.
    date_order : {"day_first", "month_first", "year_first"}, optional
        How to read dates such as 01/02/2025.
    timezone : str, optional
        Such as "Europe/Prague": that of clock times without an offset, and the one in which UTC
        is shown.
    typical_bpm : float, optional
        The usual heart rate. A species of your own needs it, and has no bands.

    Returns
    -------
    Beats
        Read its `notes` and `cautions`, which say what was assumed.

    Examples
    --------
    >>> import pathlib, studytools
    >>> _ = pathlib.Path("rat.txt").write_text("0.2\\n" * 100)
    >>> beats = studytools.read_beats("rat.txt", "rat")
    >>> beats, beats.notes
    (Beats(rat, 100 intervals, 100 usable), ('The values were read as intervals in seconds.',))
    """
    keys = {"artifacts": artifacts, "min_rr_ms": min_rr_ms, "max_rr_ms": max_rr_ms}
    rate = {"typical_bpm": typical_bpm}
    settings = MeasureSettings.parse({"beats": keys, "preset": rate, "timezone": timezone}, file)
    given = {"signal": signal, "unit": unit, "fs": fs, "annotator": annotator, "block": block}
    leads = ",".join(map(str, channel)) if isinstance(channel, list | tuple) else str(channel)
    given |= {"channel": leads, "pressure_channel": pressure_channel, "date_order": date_order}
    source = source_of(Path(file), given, file, settings.timezone)
    preset = study_preset(settings, species, preparation, "species")
    return clean(read_and_detect(source, preset), artifacts)


def clean_beats(
    rr_ms: ArrayLike,
    species: str,
    *,
    preparation: Preparation = "in_vivo",
    artifacts: Artifacts = "exclude",
    min_rr_ms: float | None = None,
    max_rr_ms: float | None = None,
    sbp: ArrayLike | None = None,
    dbp: ArrayLike | None = None,
    map: ArrayLike | None = None,
    typical_bpm: float | None = None,
) -> Beats:
    """Beats from intervals, with artifacts marked.

    Parameters
    ----------
    rr_ms : array_like
        Successive intervals in ms.
    species : str
        human, dog, rabbit, rat, mouse, zebrafish, guinea pig, pig, sheep or macaque; or any name,
        with `typical_bpm`.
    preparation : {"in_vivo", "isolated"}, default "in_vivo"
        An isolated heart may be far slower.
    artifacts : {"exclude", "correct", "keep"}, default "exclude"
        What happens to missed, extra and ectopic beats.
    min_rr_ms, max_rr_ms : float, optional
        Intervals outside these limits are artifacts. By default, the species' own.
    sbp, dbp, map : array_like, optional
        The systolic, diastolic and mean pressure of the pulse inside each interval, in mmHg.
        Without `map`, it is estimated from the other two, with a note.
    typical_bpm : float, optional
        The usual heart rate. A species of your own needs it, and has no bands.

    Returns
    -------
    Beats

    Examples
    --------
    >>> import studytools
    >>> beats = studytools.clean_beats([200] * 50 + [400] + [200] * 50, "rat")
    >>> beats.to_frame().query("status != 'ok'")
        time_s  rr_ms  status label
    50    10.4  400.0  missed     N
    """
    keys = {"artifacts": artifacts, "min_rr_ms": min_rr_ms, "max_rr_ms": max_rr_ms}
    rate = {"typical_bpm": typical_bpm}
    settings = MeasureSettings.parse({"beats": keys, "preset": rate}, "clean_beats")
    preset = study_preset(settings, species, preparation, "species")
    values, source = np.array(rr_ms, float), Source(Path("rr_ms"))
    if values.ndim != 1 or len(values) == 0 or not (np.isfinite(values) & (values > 0)).all():
        bad = np.flatnonzero(~(np.isfinite(values) & (values > 0)))
        where = f"rr_ms[{bad[0]}]" if len(bad) else "rr_ms"
        raise InputError(where, "this is no interval", "Give one row of positive numbers, in ms")
    check_size(values, source, by_position)
    beats = check_beats(beats_from_intervals(values, source, preset, by_position), "rr_ms")
    beats = replace(beats, clock_step_ms=grid_step_ms(beats.rr_ms))
    pressures: dict[str, Any] = {}
    for name, given in (("sbp", sbp), ("dbp", dbp), ("map", map)):
        if given is not None:
            pressure = np.array(given, float)
            if pressure.shape != values.shape:
                raise InputError(name, "its length is not that of rr_ms", "Give one per interval")
            pressures[name] = np.where(pressure > 0, pressure, np.nan)
    if pressures.keys() == {"sbp", "dbp"}:
        beats = beats.noted(ESTIMATED_MAP)
        pressures["map"] = pressures["sbp"] / 3 + 2 * pressures["dbp"] / 3
    return clean(replace(beats, **pressures), artifacts)


def measure_beats(
    beats: BeatsInput,
    metrics: Sequence[str] | None = None,
    *,
    segments: Keys | None = None,
    spectrum: Keys | None = None,
    preset: Keys | None = None,
    like: Literal["kubios"] | None = None,
    own_metrics: OwnMetrics | None = None,
    baroreflex: Keys | None = None,
) -> xr.Dataset:
    """The metrics of beats in memory, by animal, phase and segment.

    Parameters
    ----------
    beats : Beats or dict
        The keys of a dict are an animal, (animal, phase) or (animal, phase, group), and its values
        Beats or lists of them. Artifacts stay as `read_beats` or `clean_beats` left them.
    metrics : list of str, optional
        By default, the time-domain, Poincaré and spectral ones.
    segments, spectrum : dict, optional
        The study file's blocks of these names, such as ``{"seconds": 60}``.
    preset : dict, optional
        The study file's block, such as ``{"pnnx_ms": 5}``.
    like : {"kubios"}, optional
        Take that program's conventions.
    own_metrics : dict, optional
        A name, and a function of one segment's normal intervals in ms.
    baroreflex : dict, optional
        The study file's block, such as ``{"lag_beats": 1}``.

    Returns
    -------
    xarray.Dataset
        As `measure` gives it for a study.

    Examples
    --------
    >>> import studytools
    >>> beats = studytools.clean_beats([198, 202] * 750, "rat")
    >>> studytools.measure_beats({"rat 1": beats}, ["rmssd"])["rmssd"].item()
    4.0
    """
    recordings = []
    for number, (place, own) in enumerate(StripsInMemory(beats).map(lambda own, _: own)):
        where = f"the beats of '{place.animal}'"
        assignment = Assignment(number, where, place.animal, place.group, Extent(place.phase))
        recordings.append(GivenRecording(place.animal, own.preset, (assignment,), own))
    keys = {
        "metrics": metrics,
        "like": like,
        "segments": segments,
        "spectrum": spectrum,
        "preset": preset,
        "baroreflex": baroreflex,
    }
    plan = _plan(keys, [recording.beats for recording in recordings], own_metrics)
    dataset = measure(recordings, plan).dataset
    # The caller cleaned these beats, so the default mode says nothing about them.
    del dataset.attrs["artifacts"]
    return in_order(dataset)


def spectra(
    beats: Beats,
    *,
    segments: Keys | None = None,
    spectrum: Keys | None = None,
    like: Literal["kubios"] | None = None,
) -> xr.DataArray:
    """The power spectrum of each usable segment.

    Parameters
    ----------
    beats : Beats
        One recording.
    segments, spectrum : dict, optional
        The study file's blocks of these names, such as ``{"seconds": 60}``.
    like : {"kubios"}, optional
        Take that program's conventions.

    Returns
    -------
    xarray.DataArray
        The density in ms²/Hz, on `start_s` × `frequency`. Where segments differ in duration, and
        so in their grid, all are put on the finest one.

    Examples
    --------
    A simulated rhythm of 0.4 Hz and an amplitude of 4 ms has the power 4² / 2.

    >>> import studytools
    >>> rr_ms = studytools.simulate.intervals(300, 200, tones={0.4: 4})
    >>> density = studytools.spectra(studytools.clean_beats(rr_ms, "rat")).isel(start_s=0)
    >>> round(density.idxmax().item(), 2), round(density.integrate("frequency").item(), 1)
    (0.4, 8.0)
    """
    plan = _plan({"segments": segments, "spectrum": spectrum, "like": like}, [beats])
    rule, recipe = plan.settings.segments, plan.recipe(beats.preset).spectrum
    kept, _ = accepted_segments(beats, recording_origin_s(beats), beats.end_s, rule)
    parts = list(spectra_of(batch_of(beats, kept), recipe))
    if not parts:
        remedy = 'Use shorter segments, or segments={"whole": True}'
        raise InputError("beats", "no segment is long and clean enough for a spectrum", remedy)
    frequency_hz = max((part.frequency_hz for part in parts), key=len)
    rows = {
        k: np.interp(frequency_hz, part.frequency_hz, density)
        for part in parts
        for k, density in zip(part.index, part.density, strict=True)
    }
    coords = {
        "start_s": ("start_s", kept.start_s[sorted(rows)], {"units": "s"}),
        "frequency": ("frequency", frequency_hz, {"units": "Hz"}),
    }
    attrs = {"units": "ms²/Hz", "long_name": "Power density", "method": recipe.method}
    return xr.DataArray([rows[k] for k in sorted(rows)], coords, tuple(coords), "density", attrs)


def _plan(keys: Keys, beats: Sequence[Beats], own_metrics: OwnMetrics | None = None) -> Plan:
    given = {key: value for key, value in keys.items() if value is not None}
    if isinstance(given.get("metrics"), str):
        given["metrics"] = [given["metrics"]]
    settings = MeasureSettings.parse(given, "the arguments")
    if settings.spectrum.is_derived or any(map(comes_from_an_analysis, settings.metrics or ())):
        cause = "derived bands and LF event metrics come from an analysis"
        raise InputError("the arguments", cause, "Use a study file, or call that analysis")
    if settings.preset.typical_bpm is not None:
        remedy = "Give it to read_beats or clean_beats, or use a study file"
        raise InputError("preset", "typical_bpm acts when beats are read", remedy)
    presets = [own.preset for own in beats]
    return plan_for(settings, presets, "the arguments", own_metrics=own_metrics)
