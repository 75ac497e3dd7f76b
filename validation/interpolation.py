"""The share of a tone's power that each way of estimating keeps, at RR 340 ms.

python validation/interpolation.py
"""

import studytools
from studytools import simulate

WAYS = {"Cubic spline": {}, "PCHIP": {"interpolation": "pchip"}, "Lomb–Scargle": {"method": "lomb"}}

for name, keys in WAYS.items():
    kept = []
    for hz in (0.3, 0.6, 0.9, 1.2, 1.4):
        beats = studytools.clean_beats(simulate.intervals(300, 340, tones={hz: 2}), "rabbit")
        bands = {"lf": [0.1, hz - 0.06], "hf": [hz - 0.06, hz + 0.06]}
        kept.append(studytools.measure_beats(beats, spectrum=bands | keys)["hf"].item() / 2)
    print(f"| {name} | {' | '.join(f'{share:.0%}' for share in kept)} |")
