"""Write the simulated people of this example: ten minutes of heart period and pressure each.

Minibursts and ripples are planted at sizes like the paper's, so that agreement with its values
shows only that the method recovers them. In a ripple, pressure leads heart period by two beats.
"""

from pathlib import Path

import numpy as np

from studytools import simulate
from studytools.simulate.events import miniburst, ripple

FOLDER = Path(__file__).parents[2] / "data" / "simulated" / "lf-structures"
LABEL = "SIMULATED by analyses/lf-structures/simulate.py"
LAG_BEATS = 2


def person(rng):
    starts_s = rng.permutation(np.arange(15, 540, 58.0)) + rng.uniform(-8, 8)
    bursts = [(s, rng.uniform(110, 200), rng.uniform(11, 19)) for s in starts_s[:3]]
    size_ms, period_s = rng.uniform(70, 120), rng.uniform(9, 12)
    waves = [(s, size_ms * rng.uniform(0.8, 1.2), rng.uniform(22, 36)) for s in starts_s[3:8]]

    def ripples(time_s):
        return sum(ripple(time_s, *wave, period_s) for wave in waves)

    rr_ms = simulate.intervals(
        600,
        rng.uniform(820, 1020),
        tones={rng.uniform(0.22, 0.3): 15},
        noise_ms=12,
        drift_ms=8,
        modulation=lambda time_s: ripples(time_s) + sum(miniburst(time_s, *b) for b in bursts),
        seed=rng,
    )
    slope = rng.uniform(15, 32)  # ms/mmHg
    mean = rng.uniform(82, 96) + np.roll(ripples(rr_ms.cumsum() / 1000), -LAG_BEATS) / slope
    mean += rng.normal(0, 0.5, len(mean))
    pulse = rng.normal(45, 1, len(mean))
    return np.column_stack([rr_ms, mean + 2 * pulse / 3, mean - pulse / 3])


rng = np.random.default_rng(0)
FOLDER.mkdir(parents=True, exist_ok=True)
sheet = [f"# {LABEL}", "file,animal"]
for name in (f"person_{number:02}" for number in range(1, 11)):
    header = f"# {LABEL}; ms and mmHg\nrr,sbp,dbp"
    np.savetxt(FOLDER / f"{name}.csv", person(rng), "%.1f", ",", header=header, comments="")
    sheet.append(f"{name}.csv,{name}")
(FOLDER / "recordings.csv").write_text("\n".join(sheet) + "\n", encoding="utf-8")
