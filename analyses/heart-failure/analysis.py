"""The comparisons of study.toml, from Python."""

from pathlib import Path

import studytools

dataset = studytools.measure(Path(__file__).with_name("study.toml"))
print(studytools.compare(dataset, ["mean_rr", "sdnn", "rmssd", "sd1", "sd2", "ccm"], by="group"))
print(studytools.compare(dataset, ["lf", "hf", "lf_hf"], by="group", transform="log"))
