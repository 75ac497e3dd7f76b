"""Write the simulated rats of this example: three 10-minute strips in each of three phases.

A restless rat has bouts of activity, in which its heart is faster and varies less. That plants the
link between the steadiness of heart rate and that of the metrics. The drugs damp the bouts.
"""

from pathlib import Path

import numpy as np

from studytools import simulate

FOLDER = Path(__file__).parents[2] / "data" / "simulated" / "stability"
LABEL = "SIMULATED by analyses/stability/simulate.py"
RESTLESSNESS = {"rat_1": 1.0, "rat_2": 0.6, "rat_3": 0.05, "rat_4": 0.2}
# Per phase, in ms: the resting interval, the SDs of LF and HF, and how much a bout shortens it.
PHASES = {
    "baseline": (192, 2.4, 1.7, 26),
    "atropine": (128, 1.1, 0.5, 5),
    "double blockade": (158, 0.9, 0.5, 3),
}
TIME_S = np.arange(0, 620, 0.02)


def noise_between(low_hz, high_hz, rng):
    """Gaussian noise of SD 1 inside a band."""
    frequency_hz = np.fft.rfftfreq(len(TIME_S), TIME_S[1])
    inside = (frequency_hz > low_hz) & (frequency_hz < high_hz)
    noise = np.fft.irfft(inside * np.fft.rfft(rng.standard_normal(len(TIME_S))))
    return noise / noise.std()


def strip(rest_ms, lf_ms, hf_ms, bout_ms, restlessness, rng):
    activity = restlessness / (1 + np.exp(-4 * (noise_between(0, 0.006, rng) - 0.4)))
    waves = lf_ms * noise_between(0.15, 0.6, rng) + hf_ms * noise_between(1.0, 1.6, rng)
    change_ms = (1 - activity * min(bout_ms / 35, 0.7)) * waves - bout_ms * activity
    return simulate.intervals(
        600,
        rest_ms,
        noise_ms=0.3,
        drift_ms=0.8,
        modulation=lambda time_s: np.interp(time_s, TIME_S, change_ms),
        seed=rng,
    )


rng = np.random.default_rng(0)
FOLDER.mkdir(parents=True, exist_ok=True)
sheet = [f"# {LABEL}", "file,animal,phase"]
for rat, restlessness in RESTLESSNESS.items():
    for phase, (rest_ms, lf_ms, hf_ms, bout_ms) in PHASES.items():
        pace, size = rng.normal(1, 0.015), rng.lognormal(0, 0.12)
        for number in (1, 2, 3):
            name = f"{rat}_{phase.replace(' ', '_')}_{number}.txt"
            rr_ms = strip(pace * rest_ms, size * lf_ms, size * hf_ms, bout_ms, restlessness, rng)
            np.savetxt(FOLDER / name, rr_ms, "%.1f", header=f"{LABEL}; intervals in ms")
            sheet.append(f"{name},{rat},{phase}")
(FOLDER / "recordings.csv").write_text("\n".join(sheet) + "\n", encoding="utf-8")
