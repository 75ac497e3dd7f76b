"""What band_limits finds in public recordings of animals.

python validation/real_bands.py FOLDER    # of the real recordings
"""

import sys
from pathlib import Path

import studytools

FILES = {
    ("rabbit", "in_vivo"): ["qrs_Rabbit_01.txt", "Rabbit_example_Peaks.txt"],
    ("rabbit", "isolated"): ["rabbit_02_peaks.mat"],
    ("mouse", "in_vivo"): [
        *("qrs_Mouse_01.txt", "qrs_Mouse_25.txt", "Mouse_example_Peaks.txt", "mouse_example.txt"),
        "qrs_TLV_MICE_ECG_007_part3.mat",
    ],
    ("dog", "in_vivo"): ["Dog_example.qrs", "Dog_17.qrs", "Dog_03.qrs", "qrs-06-int.mat"],
    ("rat", "in_vivo"): ["rat.ibi"],
}

if __name__ == "__main__":
    for (species, preparation), names in FILES.items():
        paths = [next(Path(sys.argv[1]).glob(f"*/{name}")) for name in names]
        beats = {p.name: studytools.read_beats(p, species, preparation=preparation) for p in paths}
        result = studytools.band_limits(beats)
        print(species, preparation)
        print(result.limits.merge(result.parabolas).iloc[0, 2:].to_string(), end="\n\n")
