"""What holes do to LF and HF. They are planted in real segments that have no artifact.

python validation/leakage.py FOLDER    # of the real recordings
"""

import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

import studytools
from studytools.core.beats import Status

RECORDINGS = {
    "human": (300, [f"nsr00{k}_rr_secs.txt" for k in range(1, 10)]),
    "rabbit": (60, ["qrs_Rabbit_01.txt", "Rabbit_example_Peaks.txt"]),
    "dog": (120, ["Dog_example.qrs", "Dog_17.qrs", "Dog_03.qrs"]),
    "rat": (60, ["rat.ibi"]),
}
# How many holes a segment gets, and of how many intervals each.
HOLES = {"4 ectopic beats": (4, 2), "5 drop-outs of 3 beats": (5, 3), "3 gaps of 6 beats": (3, 6)}
MOST_SEGMENTS = 40  # of one recording


def measured(beats, seconds, method):
    segments = {"seconds": seconds, "max_artifact_share": 0.2, "min_usable_share": 0.5}
    dataset = studytools.measure_beats(
        beats, ["lf", "hf"], segments=segments, spectrum={"method": method}
    )
    return studytools.segment_table(dataset).set_index("start_s")


def with_holes(beats, starts_s, seconds, n_holes, size, rng):
    status = beats.status.copy()
    for start_s in starts_s:
        first, stop = np.searchsorted(beats.time_s, [start_s, start_s + seconds])
        # The places lie so far apart that no two holes join.
        for place in rng.choice(np.arange(first + 5, stop - 15, 10), n_holes, replace=False):
            status[place : place + size] = Status.EXCLUDED
    return replace(beats, status=status)


def trials(folder, rng):
    for species, (seconds, names) in RECORDINGS.items():
        for name in names:
            beats = studytools.read_beats(next(folder.rglob(name)), species)
            table = measured(beats, seconds, "welch")
            clean = table.index[(table["n_usable"] == table["n_beats"]) & table["lf"].notna()]
            clean = np.sort(rng.permutation(clean)[:MOST_SEGMENTS])
            for holes, (n_holes, size) in HOLES.items():
                holed = with_holes(beats, clean, seconds, n_holes, size, rng)
                for method in ("welch", "lomb", "ar"):
                    before, after = (
                        measured(x, seconds, method).loc[clean] for x in (beats, holed)
                    )
                    for band in ("lf", "hf"):
                        noted = after["note"].str.contains(f"raise {band.upper()} by")
                        keys = {"species": species, "holes": holes, "method": method, "band": band}
                        yield pd.DataFrame(
                            {"gain": after[band] / before[band], "noted": noted, **keys}
                        )


if __name__ == "__main__":
    found = pd.concat(trials(Path(sys.argv[1]), np.random.default_rng(0)), ignore_index=True)
    found["raised"] = found["gain"] > 1.25
    print("Segments:", (found.groupby("species").size() // (6 * len(HOLES))).to_dict())
    print("\nThe share in which the holes raise the power by over a quarter")
    print(found.pivot_table("raised", ["holes", "method"], ["species", "band"]).round(2))
    print("\nThe share with the note, by the true gain")
    gain = pd.cut(found["gain"], [0, 1.1, 1.5, np.inf])
    print(found.groupby(gain, observed=True)["noted"].agg(["mean", "size"]).round(3))
    print(found[found["gain"] > 1.5].groupby(["species", "band"])["noted"].agg(["sum", "size"]))
