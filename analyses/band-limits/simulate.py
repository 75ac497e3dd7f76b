"""Write the simulated rabbits of this example.

Each heart has a slow and a fast oscillation, whose balance changes from minute to minute. The
border that the method should find lies near the middle between them. In the second ischemia the
fast one is absent, so there is no border to find.
"""

from pathlib import Path

import numpy as np

from studytools import simulate

FOLDER = Path(__file__).parents[2] / "data" / "simulated" / "band-limits"
LABEL = "SIMULATED by analyses/band-limits/simulate.py"
# Per phase: the mean interval in ms, and the slow and the fast frequency in Hz.
INTACT = [(250, 0.15, 1.0)]
ISOLATED = [
    *((320, 0.25, 1.15), (430, 0.15, 0.75), (340, 0.2, 0.9), (480, 0.15, None)),
    *((350, 0.2, 0.85), (450, 0.15, 0.7), (360, 0.2, 0.85)),
]


def peak(centre_hz, amplitude_ms, rng):
    """Twelve tones scattered about a frequency, with the power of one tone of this amplitude."""
    return dict.fromkeys(rng.normal(centre_hz, 0.04, 12), amplitude_ms / np.sqrt(12))


def heart(phases, minutes_each, size_ms, rng):
    pace, shift = rng.normal(1, 0.04, 2)
    minutes, elapsed_s, level_ms = [], 0.0, pace * phases[0][0]
    for mean_ms, slow_hz, fast_hz in phases:
        step_ms = (pace * mean_ms - level_ms) / 5  # the rate changes over five minutes
        for minute in range(minutes_each):
            share = rng.uniform(0, 1) if fast_hz else 1.0
            tones = peak(shift * slow_hz, size_ms * np.sqrt(share), rng)
            if fast_hz:
                tones |= peak(shift * fast_hz, size_ms * np.sqrt(1 - share), rng)
            slope = step_ms / 60 if minute < 5 else 0.0
            shape = {"tones": tones, "noise_ms": 0.2 * size_ms, "modulation": np.poly1d([slope, 0])}
            seconds = 60 * (len(minutes) + 1) - elapsed_s
            minutes.append(simulate.intervals(seconds, level_ms, **shape, seed=rng))
            elapsed_s += minutes[-1].sum() / 1000
            level_ms += 60 * slope
    return np.concatenate(minutes)


rng = np.random.default_rng(0)
FOLDER.mkdir(parents=True, exist_ok=True)
sheet = [f"# {LABEL}", "file,animal,group,phase,preparation"]
for number in range(1, 13):
    name, size = f"rabbit_{number:02}", rng.lognormal(0, 0.2)
    if number <= 5:
        rr_ms, row = heart(INTACT, 5, 5 * size, rng), "intact,control,in_vivo"
    else:
        rr_ms, row = heart(ISOLATED, 15, 3 * size, rng), "isolated,,isolated"
    np.savetxt(FOLDER / f"{name}.txt", rr_ms, "%.1f", header=f"{LABEL}; intervals in ms")
    sheet.append(f"{name}.txt,{name},{row}")
(FOLDER / "recordings.csv").write_text("\n".join(sheet) + "\n", encoding="utf-8")
