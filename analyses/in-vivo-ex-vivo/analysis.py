"""The comparison of study.toml, from Python. The data are simulated."""

from pathlib import Path

import studytools

dataset = studytools.measure(Path(__file__).with_name("study.toml"))
print("SIMULATED data")
print(studytools.compare(dataset, ["sd1", "sd2", "ccm"], by="group", test="student"))
