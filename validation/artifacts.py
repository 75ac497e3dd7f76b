"""Artifact detection against labelled beats, and on recordings that should survive it.

python validation/artifacts.py FOLDER    # of the real recordings
"""

import sys
from pathlib import Path

import numpy as np
import wfdb

import studytools
from studytools import Status

LABELLED = {
    "100": "mitbih/100.atr",
    "800": "mitbih/800.atr",
    "nsr001": "nsr-chf/nsr001.ecg",
    "208": "mitbih/208.atr",
}
DOGS = ["Dog_example", "Dog_17", "Dog_03"]


def statuses(path, species):
    """Our status of each interval, from the times alone, and the label of each beat."""
    marks = wfdb.rdann(str(path.with_suffix("")), path.suffix[1:])
    is_beat = np.isin(marks.symbol, list("NLRBAaJSVrFejnE/fQ"))
    rr_ms = np.diff(marks.sample[is_beat]) * 1000 / wfdb.rdheader(str(path.with_suffix(""))).fs
    return studytools.clean_beats(rr_ms, species).status, np.array(marks.symbol)[is_beat]


def scores(path):
    status, labels = statuses(path, "human")
    flagged, ectopic = status != Status.OK, labels[1:] != "N"
    return {
        "ectopic": int(ectopic.sum()),
        # An ectopic beat is found if an interval that it closes or opens is left out.
        "found": (flagged | np.append(flagged[1:], False))[ectopic].mean(),
        "closing flagged": flagged[ectopic].mean(),
        # The normal beat that ends the pause after an ectopic one is not itself accused.
        "normal flagged": (flagged & (status != Status.POST_ECTOPIC))[~ectopic].mean(),
        "normal-to-normal lost": flagged[~ectopic & (labels[:-1] == "N")].mean(),
    }


def dog_share(folder, name):
    return np.mean(statuses(Path(folder, "physiozoo-dog", f"{name}.qrs"), "dog")[0] != Status.OK)


if __name__ == "__main__":
    for name, file in LABELLED.items():
        print(name, {key: round(float(x), 4) for key, x in scores(Path(sys.argv[1], file)).items()})
    for name in DOGS:
        print(name, f"{dog_share(sys.argv[1], name):.2%} flagged")
