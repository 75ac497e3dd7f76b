"""Write the simulated rabbits of this example.

Intact hearts get breathing, a slower oscillation and noise. Isolated hearts beat at about half
the rate, with little but a slow drift.
"""

from pathlib import Path

import numpy as np

from studytools import simulate

FOLDER = Path(__file__).parents[2] / "data" / "simulated" / "in-vivo-ex-vivo"
LABEL = "SIMULATED by analyses/in-vivo-ex-vivo/simulate.py"

rng = np.random.default_rng(0)
FOLDER.mkdir(parents=True, exist_ok=True)
sheet = [f"# {LABEL}", "file,animal,group,preparation"]
for number in range(1, 11):
    size = rng.lognormal(0, 0.3)
    if number <= 5:
        group, preparation = "in vivo", "in_vivo"
        tones = {rng.uniform(0.6, 0.9): 5 * size, rng.uniform(0.1, 0.2): 6 * size}
        shape = {
            "tones": tones,
            "noise_ms": 2 * size,
            "drift_ms": rng.uniform(8, 16),
            "drift_s": 15,
        }
        rr_ms = simulate.intervals(300, rng.normal(250, 15), **shape, seed=rng)
    else:
        group, preparation = "isolated", "isolated"
        tones = {rng.uniform(0.1, 0.3): 2 * size}
        shape = {"tones": tones, "noise_ms": 0.5 * size, "drift_ms": rng.uniform(3, 14)}
        rr_ms = simulate.intervals(300, rng.normal(430, 30), **shape, seed=rng)
    name = f"rabbit_{number:02}"
    np.savetxt(FOLDER / f"{name}.txt", rr_ms, "%.2f", header=f"{LABEL}; intervals in ms")
    sheet.append(f"{name}.txt,{name},{group},{preparation}")
(FOLDER / "recordings.csv").write_text("\n".join(sheet) + "\n", encoding="utf-8")
