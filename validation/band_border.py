"""How often band_limits reports a border, and how often its interval covers, in simulated studies.

    python validation/band_border.py [STUDIES]

Each animal gives five one-minute segments at RR 340 ms. The truth of a scenario is the border of
one study of 2000 animals.
"""

import sys

import numpy as np

import studytools
from studytools import simulate
from studytools.analysis.band_limits.border import border_of, fit_parabola

POOL = 2000


def wandering(rng, frequency_hz, width_hz):
    """An oscillation of unit power, whose spectrum is a peak of this SD."""
    tones = rng.normal(frequency_hz, width_hz, 12 if width_hz else 1)
    return dict.fromkeys(tones, np.sqrt(2 / len(tones)))


def animal(rng, peaks, width_hz):
    minutes = []
    for _ in range(5):
        share = rng.uniform(0, 1) if len(peaks) == 2 else 1.0
        tones = {
            hz: 3 * np.sqrt(part) * amplitude
            for peak, part in zip(peaks, (share, 1 - share), strict=False)
            for hz, amplitude in wandering(rng, peak, width_hz).items()
        }
        seconds = 60 * (len(minutes) + 1) - sum(map(np.sum, minutes)) / 1000
        minutes.append(simulate.intervals(seconds, 340, tones=tones, noise_ms=1, seed=rng))
    return studytools.clean_beats(np.concatenate(minutes), "rabbit", preparation="isolated")


def main(studies):
    print("| Spectrum | Animals | Border reported | Interval covers | Border, 5–95% (Hz) |")
    print("|---|---|---|---|---|")
    for label, peaks, width_hz in [
        ("Peaks at 0.2 and 1.0 Hz, SD 0.05 Hz", (0.2, 1.0), 0.05),
        ("Peaks at 0.15 and 0.7 Hz, SD 0.05 Hz", (0.15, 0.7), 0.05),
        ("Pure tones at 0.2 and 1.0 Hz", (0.2, 1.0), 0.0),
        ("One peak at 0.2 Hz, SD 0.05 Hz", (0.2,), 0.05),
        ("One peak at 1.0 Hz, SD 0.05 Hz", (1.0,), 0.05),
        ("One pure tone at 0.5 Hz", (0.5,), 0.0),
        ("White noise", (), 0.0),
    ]:
        rng = np.random.default_rng(0)
        beats = {str(k): animal(rng, peaks, width_hz) for k in range(POOL)}
        segments = studytools.band_limits(beats, resamples=200).segments
        pool = [own[["cf", "bw50"]].to_numpy() for _, own in segments.groupby("animal")]
        truth = fit_parabola(pool).border[0]
        for n in (3, 5, 7):
            drawn = [[pool[k] for k in rng.choice(POOL, n, replace=False)] for _ in range(studies)]
            borders = [border_of(animals, 2000, seed) for seed, animals in enumerate(drawn)]
            found = [border for border in borders if not border.why_none]
            row = f"| {label} | {n} | {len(found) / studies:.1%} |"
            if len(peaks) == 2:
                covers = np.mean([border.low <= truth <= border.high for border in found])
                low, high = np.percentile([border.hz for border in found], [5, 95])
                print(f"{row} {covers:.1%} | {low:.2f}–{high:.2f} |")
            else:
                print(f"{row} | |")


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 1000)
