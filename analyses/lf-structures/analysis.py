"""The LF structures of study.toml, from Python. The data are simulated."""

from pathlib import Path

import studytools

FOLDER = Path(__file__).parents[2] / "data" / "simulated" / "lf-structures"

files = sorted(FOLDER.glob("person_*.csv"))
beats = {file.stem: studytools.read_beats(file, "human") for file in files}

print("SIMULATED data")
print(studytools.lf_structures(beats))
