"""Simulated inputs of the benchmarks."""

import numpy as np

from studytools import simulate

HEARTS = {
    "human": (800, {0.1: 25, 0.25: 20}, 8),
    "rabbit": (230, {0.2: 4, 0.7: 3}, 1),
    "rat": (187, {0.4: 3, 1.3: 2}, 1.5),
}


def series(species, seconds, seed=0):
    mean_ms, tones, noise_ms = HEARTS[species]
    shape = {"tones": tones, "noise_ms": noise_ms, "drift_ms": mean_ms / 40}
    return simulate.intervals(seconds, mean_ms, **shape, seed=seed)


def rat_study(folder, animals, hours):
    """Each rat has a missed and an ectopic beat in every thousand."""
    folder.mkdir(exist_ok=True)
    rr_ms = series("rat", 3600 * hours)
    faults = {"missed": range(300, len(rr_ms) - 1, 1000), "ectopic": range(700, len(rr_ms), 1000)}
    rr_ms = simulate.with_artifacts(rr_ms, **faults)
    for k in range(animals):
        np.save(folder / f"{k}.npy", np.roll(rr_ms, 1000 * k))
    sheet = ["file,animal", *(f"{k}.npy,rat {k}" for k in range(animals))]
    (folder / "sheet.csv").write_text("\n".join(sheet), encoding="utf-8")
    (folder / "study.toml").write_text(
        'species = "rat"\nrecordings = "sheet.csv"', encoding="utf-8"
    )
    return folder / "study.toml"
