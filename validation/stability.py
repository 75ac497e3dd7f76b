"""The tables of docs/stability.md: calibration on simulated rats, and real recordings.

python validation/stability.py [calibration] [real]

The real recordings are in STUDYTOOLS_DATA, or else in ../shared/data beside the clone.
"""

import os
import sys
from pathlib import Path

import numpy as np

import studytools

DATA = Path(os.environ.get("STUDYTOOLS_DATA", Path(__file__).parents[2] / "shared" / "data"))
STUDIES = 400
REAL = {
    "rat": ["rat-hrvas/rat.ibi"],
    "mouse": [
        f"physiozoo-mouse/{name}"
        for name in ("Mouse_25.hea", "Mouse_example_Peaks.txt", "mouse_example.txt", "qrs_TLV_*")
    ],
    "rabbit": ["physiozoo-rabbit/Rabbit_example.hea", "physiozoo-rabbit/qrs_Rabbit_01.txt"],
    "human": [f"nsr-chf/normal/nsr00{k}_rr_secs.txt" for k in range(1, 10)],
}


def row(*cells):
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def rat(rng, n_beats, restlessness=0.0):
    """White noise, whose mean and SD both follow a slow wave of activity."""
    activity = restlessness * np.sin(np.arange(n_beats) / 700 + rng.uniform(0, 7))
    rr_ms = 190 + 10 * activity + 2 * (1 + 0.6 * activity) * rng.standard_normal(n_beats)
    return studytools.clean_beats(rr_ms, "rat")


def calibration():
    rng = np.random.default_rng(0)
    row("Studies", "Pooled r", "Pooled p < 0.05", "Adjusted r", "Adjusted p < 0.05")
    for label, sizes, restless in (
        ("4 rats, no link", [9600] * 4, 0),
        ("6 rats of 1,500 to 9,600 beats, no link", [1500, 2500, 4000, 6000, 9600, 9600], 0),
        ("4 rats, planted link", [9600] * 4, 1),
    ):
        found = []
        for _ in range(STUDIES):
            rats = {str(k): rat(rng, n, restless * rng.random()) for k, n in enumerate(sizes)}
            found.append(studytools.stability(rats, "rmssd").correlations[["r", "p"]])
        r, p = np.array(found).T
        shown = [(f"{r[k].mean():.2f}", f"{np.mean(p[k] < 0.05):.1%}") for k in (0, 1)]
        row(label, *shown[0], *shown[1])
    keys = {"metrics": ["sdnn", "lf"], "lengths": [128, 512, 2176]}
    truth = studytools.stability(rat(rng, 4_000_000), **keys).curves
    curves = studytools.stability({str(k): rat(rng, 9600) for k in range(1000)}, **keys).curves
    row("Metric", "Beats", "True CV", "1/√(2(n − 1))", "Runs", "Mean CV", "Interval covers")
    for true in truth[truth["metric"] != "mean_hr"].itertuples():
        own = curves[(curves["metric"] == true.metric) & (curves["beats"] == true.beats)]
        covered = ((own["ci_low"] < true.cv) & (own["ci_high"] > true.cv)).mean()
        theory = f"{(2 * (true.beats - 1)) ** -0.5:.2%}" if true.metric == "sdnn" else ""
        estimates = (own["n_segments"].max(), f"{own['cv'].mean():.2%}", f"{covered:.0%}")
        row(true.metric, true.beats, f"{true.cv:.2%}", theory, *estimates)


def real():
    row(
        "Species",
        "Metric",
        "CV at 128",
        "At 512",
        "At 2176",
        "Meet 20%",
        "Pooled r",
        "Adjusted r (p)",
    )
    estimators = {}
    for species, patterns in REAL.items():
        files = [next(DATA.glob(pattern)) for pattern in patterns]
        result = studytools.stability({f.name: studytools.read_beats(f, species) for f in files})
        medians = result.curves.groupby(["metric", "beats"])["cv"].median()
        links = result.correlations.set_index(["metric", "method"])
        for advice in result.recommendations.itertuples():
            pooled, adjusted = (links.loc[advice.metric, m] for m in ("pooled", "length_adjusted"))
            cells = [f"{medians[advice.metric, beats]:.0%}" for beats in (128, 512, 2176)]
            length = f", from {advice.beats:.0f} beats" if advice.beats > 0 else ""
            cells += [f"{advice.n_met} of {advice.n_animals}{length}", f"{pooled['r']:.2f}"]
            cells += [f"{adjusted['r']:.2f} ({adjusted['p']:.3f})"]
            shown = (
                "–" if cell.startswith("nan") else cell.replace(" (nan)", "") for cell in cells
            )
            row(f"{species} ({len(files)})", advice.metric, *shown)
        estimators[species] = result.estimators.groupby(["metric", "method"], sort=False)["cv"]
    row("Species", *(f"{metric} {method}" for metric, method in estimators["rat"].median().index))
    for species, cvs in estimators.items():
        row(species, *(f"{cv:.0%}" for cv in cvs.median()))


if __name__ == "__main__":
    for part in (calibration, real):
        if part.__name__ in sys.argv[1:] or len(sys.argv) == 1:
            part()
