"""Reference beats, planted hardships and the F1 score, for the tests and validation/."""

from typing import NamedTuple

import numpy as np

from studytools.simulate.waveforms import simulate_ecg

# The species, and the list of bad stretches that came with the record.
RECORDS = {
    "physiozoo-rabbit/Rabbit_example": ("rabbit", "Rabbit_example_Signal_Quality_Annotations.txt"),
    "physiozoo-mouse/Mouse_25": ("mouse", "Data_Quality_Annotations_Mouse_25.txt"),
    "physiozoo-dog/Dog_example": ("dog", None),
    "physiozoo-dog/Dog_17": ("dog", "Data_Quality_Annotations_Dog_17.txt"),
    "physiozoo-dog/Dog_03": ("dog", None),
    "mitbih/100": ("human", None),
    "mitbih/208": ("human", None),
    "mitbih/800": ("human", None),
}
HARDSHIPS = (
    "clean",
    "inverted",
    "missing samples",
    "clipping",
    "50 Hz hum",
    "60 Hz hum",
    "tall T waves",
    "fading",
    "sudden fall",
    "slowing",
    "arrest",
    "noise burst",
    "wander",
    "ischemia",
)


class Score(NamedTuple):
    n: int
    missed: int
    false: int
    f1: float


def f1(found_s, truth_s, bad_s=()):
    """A match lies within 15% of the median interval. Bad stretches are left out."""
    tolerance_s = 0.15 * np.median(np.diff(truth_s))
    for start, end in bad_s:
        found_s, truth_s = (t[(t < start) | (t > end)] for t in (found_s, truth_s))
    first = np.searchsorted(found_s, truth_s - tolerance_s)
    matched = np.searchsorted(found_s, truth_s + tolerance_s) > first
    hits = len(set(first[matched]))
    total = len(found_s) + len(truth_s)
    return Score(len(truth_s), len(truth_s) - hits, len(found_s) - hits, 2 * hits / total)


def load_record(folder, name):
    """The first lead, its rate, the reference beats and the bad stretches."""
    import wfdb

    record = wfdb.rdrecord(str(folder / name))
    marks = wfdb.rdann(str(folder / name), "atr" if name.startswith("mitbih") else "qrs")
    truth_s = np.unique(marks.sample[~np.isin(marks.symbol, list("+~|"))]) / record.fs
    bad_s = []
    if quality := RECORDS[name][1]:
        lines = (folder / name).with_name(quality).read_text(encoding="ascii").splitlines()
        bad_s = [tuple(map(float, line.split()[:2])) for line in lines if line[:1].isdigit()]
    return record.p_signal[:, 0].copy(), record.fs, truth_s, bad_s


def hardship(name, preset, fs, seed=0):
    """A simulated ECG of 600 beats, their times, and the stretches where none can be seen."""
    rng = np.random.default_rng(seed)
    typical_s = preset.typical_rr_ms / 1000 * (1.5 if preset.preparation == "isolated" else 1)
    rr_s = typical_s * (1 + 0.04 * np.sin(np.arange(600)) + rng.normal(0, 0.02, 600))
    if name in ("slowing", "ischemia"):
        rr_s *= np.interp(np.arange(600), [150, 300, 450, 451], [1, 3, 3, 1])
    if name in ("arrest", "ischemia"):
        rr_s[400] = 10 if seed % 2 else 60
    times_s = np.cumsum(rr_s)
    t_wave_mv = {"tall T waves": 1.5, "ischemia": 0.8}.get(name, 0.25)
    ecg = simulate_ecg(times_s, fs, preset, t_wave_mv=t_wave_mv, noise_mv=0)
    t = np.arange(len(ecg)) / fs
    bad_s = []
    if name in ("fading", "ischemia"):
        ecg *= np.interp(t, times_s[[100, 400]], [1, 0.2])
    if name == "sudden fall":
        ecg[t > times_s[300] + typical_s / 2] *= 0.2
    ecg += rng.normal(0, 0.01, len(ecg))
    if name == "inverted":
        ecg = -ecg
    if name == "clipping":
        ecg = np.clip(ecg, -0.15, 0.4)
    if name.endswith("hum"):
        turns = 2 * np.pi * (int(name[:2]) + 0.05) * t
        ecg += 0.5 * np.sin(turns + seed) + 0.1 * np.sin(2 * turns)
    if name == "wander":
        ecg += 2 * np.sin(2 * np.pi * t / (4.3 * typical_s))
    if name in ("missing samples", "noise burst"):
        for first in (100, 300):
            start_s, end_s = times_s[[first, first + 20]] + typical_s / 2
            inside = (t > start_s) & (t < end_s)
            ecg[inside] = rng.normal(0, 2, inside.sum()) if name == "noise burst" else np.nan
            if name == "missing samples":
                bad_s.append((start_s, end_s))
            else:  # none may be invented in it, and those at its rims may be given up
                times_s = np.where((times_s > start_s) & (times_s < end_s), np.nan, times_s)
                bad_s += [(start_s - 2 * typical_s, start_s), (end_s, end_s + 2 * typical_s)]
        times_s = times_s[~np.isnan(times_s)]
    if name == "missing samples":
        ecg[rng.integers(0, len(ecg), 50)] = np.nan
    return ecg, times_s, bad_s
