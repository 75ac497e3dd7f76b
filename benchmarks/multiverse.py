"""The cost of about 200 specifications on 12 simulated rats, each recorded for half an hour.

    python benchmarks/multiverse.py

The peer is one `measure` and `compare` of the same study. Neither has a cache. Times are those of
the processor, and the best of three.
"""

import tempfile
import time
from pathlib import Path

import numpy as np

import studytools
from studytools import simulate
from studytools.core.species import preset_for
from studytools.simulate.waveforms import simulate_ecg

STUDY = """
species = "rat"
recordings = "sheet.csv"
analysis = [{{kind = "compare", metrics = {metrics}}}]
"""
COMMON = {
    "segments.seconds": [60, 120, 180, 240, 300],
    "beats.artifacts": ["exclude", "correct"],
    "spectrum.detrend": ["linear", "smoothness_priors"],
}
WELCH = {"spectrum.window_s": [20, 30, 40, 50, 60], "spectrum.interpolation": ["spline", "pchip"]}
ALL_METHODS = {
    "spectrum.method": ["welch", "periodogram", "demodulation", "lomb", "ar"],
    "spectrum.rate_hz": [8, 12],
}
GRIDS = {
    "The default, for SDNN, RMSSD, LF and HF": (["sdnn", "rmssd", "lf", "hf"], None),
    "HF by Welch's method": (["hf"], COMMON | WELCH),
    "HF by all five methods": (["hf"], COMMON | ALL_METHODS),
}


RECORDINGS = {
    "ECG at 1 kHz": {"as_ecg": True},
    "Intervals as text": {},
    "The same, 1% ectopic": {"ectopic_every": 100},
}


def write_recordings(folder, as_ecg=False, ectopic_every=None):
    rows = ["file,animal,group,fs" if as_ecg else "file,animal,group"]
    for k in range(12):
        rr_ms = simulate.intervals(1800, 180 + k, tones={0.4: 3, 1.3: 2}, noise_ms=1.5, seed=k)
        if ectopic_every:
            rr_ms = simulate.with_artifacts(rr_ms, ectopic=range(50, len(rr_ms), ectopic_every))
        if as_ecg:
            np.save(
                folder / f"{k}.npy", simulate_ecg(np.cumsum(rr_ms) / 1000, 1000, preset_for("rat"))
            )
        else:
            np.savetxt(folder / f"{k}.txt", rr_ms, "%.2f")
        rows.append(f"{k}.npy,r{k},{'ab'[k % 2]},1000" if as_ecg else f"{k}.txt,r{k},{'ab'[k % 2]}")
    (folder / "sheet.csv").write_text("\n".join(rows))


def timed(work, *arguments, **keys):
    start = time.process_time()
    result = work(*arguments, **keys)
    return time.process_time() - start, result


def one(study, metrics):
    return studytools.compare(studytools.measure(study, cache=False), metrics)


def cells(study, metrics, vary):
    study.write_text(STUDY.format(metrics=metrics))
    turns = []
    for _ in range(3):
        single_s, _ = timed(one, study, metrics)
        whole_s, found = timed(studytools.multiverse, study, vary=vary, cache=False)
        turns.append((single_s, whole_s))
    single_s, whole_s = np.min(turns, axis=0)
    return (
        f"{len(found.specifications)} | {single_s:.2f} | {whole_s:.1f} | {whole_s / single_s:.0f}"
    )


if __name__ == "__main__":
    print("| Recordings | Grid | Specifications | One run (s) | All (s) | Ratio |")
    print("|---" * 6 + "|")
    for kind, keys in RECORDINGS.items():
        with tempfile.TemporaryDirectory() as folder:
            write_recordings(Path(folder), **keys)
            for name, grid in GRIDS.items():
                print(f"| {kind} | {name} | {cells(Path(folder, 'study.toml'), *grid)} |")
