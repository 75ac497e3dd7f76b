"""The band limits of study.toml, from Python. The data are simulated."""

from pathlib import Path

import studytools

FOLDER = Path(__file__).parents[2] / "data" / "simulated" / "band-limits"
PHASES = ["control", *(f"{name} {n}" for n in (1, 2, 3) for name in ("ischemia", "reperfusion"))]

beats = {}
for number, file in enumerate(sorted(FOLDER.glob("rabbit_*.txt")), 1):
    if number <= 5:
        beats[file.stem, "control", "intact"] = studytools.read_beats(file, "rabbit")
        continue
    heart = studytools.read_beats(file, "rabbit", preparation="isolated")
    for k, phase in enumerate(PHASES):
        beats[file.stem, phase, "isolated"] = heart.between(900 * k, 900 * k + 300)

print("SIMULATED data")
print(studytools.band_limits(beats))
