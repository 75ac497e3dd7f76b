"""The analyses of study.toml, from Python. The data are simulated."""

from pathlib import Path

import pandas as pd

import studytools

FOLDER = Path(__file__).parents[2] / "data" / "simulated" / "stability"

beats = {}
for row in pd.read_csv(FOLDER / "recordings.csv", comment="#").itertuples():
    strip = studytools.read_beats(FOLDER / row.file, "rat")
    beats.setdefault((row.animal, row.phase), []).append(strip)

dataset = studytools.measure_beats(
    beats,
    ["mean_hr", "sdnn", "rmssd", "hf", "lf"],
    segments={"seconds": 600},
    spectrum={"rate_hz": 1 / 0.13, "window_s": 512 * 0.13},
)

print("SIMULATED data")
print(studytools.stability(beats))
print(studytools.compare(dataset, by="phase"))
