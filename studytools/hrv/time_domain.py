"""Time-domain (Task Force 1996) and Poincaré (Tulppo 1996, Karmakar 2009) metrics."""

import math

import numpy as np

from studytools.core import citations as cite
from studytools.core.arrays import Bools, Floats, Ints, compiled
from studytools.core.notes import Note
from studytools.hrv.batch import (
    CONSTANT,
    NO_VARIATION_MS,
    TOO_FEW,
    Batch,
    MetricValues,
    clock_step,
    ratio,
)
from studytools.hrv.family import FamilyInputs, Metric, MetricFamily

# A clock of step q adds q²/2 to RMSSD²: at this multiple of q, 4% of RMSSD.
_CLOCK_MULTIPLE = 2.5
NO_THRESHOLD = Note("no_threshold", "the preset has no threshold: set pnnx_ms under [preset]")
_A_LINE = Note("poincare_line", "the Poincaré plot is a line")


def _of_batch(inputs: FamilyInputs) -> MetricValues:
    pnnx_ms, clock_step_ms = inputs.recipe.pnnx_ms, inputs.clock_step_ms
    return inputs.steps.take(time_domain, inputs.detrended, pnnx_ms, clock_step_ms)


# fmt: off
TIME = MetricFamily("time", source=cite.TASK_FORCE, of_batch=_of_batch, metrics=[
    Metric("mean_rr", "Mean RR", "ms", "mean interval between normal beats",
           lower_case="mean RR", any_length=True),
    Metric("mean_hr", "Mean HR", "bpm", "heart rate, as 60000 / mean RR",
           lower_case="mean HR", any_length=True),
    Metric("sdnn", "SDNN", "ms", "standard deviation of normal intervals"),
    Metric("rmssd", "RMSSD", "ms", "root mean square of successive differences", any_length=True),
    Metric("pnnx", "pNNx", "%", "share of successive differences above x ms", any_length=True),
    Metric("sd1", "SD1", "ms", "SD of the Poincaré plot across the line of identity",
           source=cite.TULPPO, any_length=True),
    Metric("sd2", "SD2", "ms", "SD of the Poincaré plot along the line of identity",
           source=cite.TULPPO),
    Metric("sd1_sd2", "SD1/SD2", "", "ratio of SD1 to SD2", source=cite.TULPPO),
    Metric("ccm", "CCM", "", "complex correlation measure", source=cite.KARMAKAR),
])
# fmt: on


def plain_mean_rr(rr: Floats) -> float:
    """Mean RR = Σ RRᵢ / N, over the N normal intervals (Task Force 1996)."""
    return float(np.nanmean(rr))


def plain_mean_hr(rr: Floats) -> float:
    """Mean HR = 60000 / mean RR (Task Force 1996): beats over time, not a mean of their rates."""
    return 60000 / plain_mean_rr(rr)


def plain_sdnn(rr: Floats) -> float:
    """SDNN = √(Σ (RRᵢ − mean RR)² / (N − 1)) (Task Force 1996)."""
    return float(np.nanstd(rr, ddof=1))


def plain_rmssd(rr: Floats) -> float:
    """RMSSD = √(mean of (RRᵢ₊₁ − RRᵢ)²), over neighbours that are both normal (Task Force 1996)."""
    return float(np.sqrt(np.nanmean(np.diff(rr) ** 2)))


def plain_pnnx(rr: Floats, x_ms: float) -> float:
    """pNNx = 100 · the share of |RRᵢ₊₁ − RRᵢ| that are above x (Task Force 1996).

    The Task Force divides by the number of intervals; we divide by that of the differences, of
    which each hole removes more.
    """
    steps = np.abs(np.diff(rr))
    return float(100 * np.mean(steps[np.isfinite(steps)] > x_ms))


def plain_sd1(rr: Floats) -> float:
    """SD1 = the sample SD of (RRᵢ₊₁ − RRᵢ) / √2 (Tulppo et al. 1996)."""
    return float(np.nanstd((rr[1:] - rr[:-1]) / np.sqrt(2), ddof=1))


def plain_sd2(rr: Floats) -> float:
    """SD2 = the sample SD of (RRᵢ₊₁ + RRᵢ) / √2 (Tulppo et al. 1996)."""
    return float(np.nanstd((rr[1:] + rr[:-1]) / np.sqrt(2), ddof=1))


def plain_sd1_sd2(rr: Floats) -> float:
    """SD1 / SD2 (Tulppo et al. 1996)."""
    return plain_sd1(rr) / plain_sd2(rr)


def plain_ccm(rr: Floats) -> float:
    """CCM = mean |Aᵢ| / (π · SD1 · SD2) (Karmakar et al. 2009).

    Aᵢ is the area of the triangle of the Poincaré points Pᵢ, Pᵢ₊₁ and Pᵢ₊₂, where
    Pᵢ = (RRᵢ, RRᵢ₊₁). Without holes, N points make N − 2 triangles.
    """
    points = np.column_stack([rr[:-1], rr[1:]])
    u, v = points[1:-1] - points[:-2], points[2:] - points[:-2]
    areas = np.abs(u[:, 0] * v[:, 1] - u[:, 1] * v[:, 0]) / 2
    return float(np.nanmean(areas) / (np.pi * plain_sd1(rr) * plain_sd2(rr)))


def time_domain(batch: Batch, pnnx_ms: float | None, clock_step_ms: float | None) -> MetricValues:
    """The twin of all the plain forms above, in one pass over the intervals."""
    threshold = np.nan if pnnx_ms is None else float(pnnx_ms)
    mean_rr, sdnn, rmssd, pnnx, sd1, sd2, mean_area = _moments(
        batch.rr_ms, batch.joined, batch.first, batch.stop, threshold
    )
    result = MetricValues(
        {
            "mean_rr": mean_rr,
            "mean_hr": 60000 / mean_rr,
            "sdnn": sdnn,
            "rmssd": rmssd,
            "pnnx": pnnx,
            "sd1": sd1,
            "sd2": sd2,
            "sd1_sd2": ratio(sd1, sd2),
            "ccm": ratio(mean_area, np.pi * sd1 * sd2),
        }
    )
    if pnnx_ms is None:
        result.explain(NO_THRESHOLD, only=["pnnx"])
    result.explain(CONSTANT, sdnn == 0, only=["sd1_sd2", "ccm"])
    result.explain(_A_LINE, (sd1 == 0) | (sd2 == 0), ["sd1_sd2", "ccm"])
    result.explain(TOO_FEW)
    if clock_step_ms:
        result.note(
            ["rmssd", "sd1", "sd1_sd2", "ccm"],
            Note(
                "coarse_clock",
                "RMSSD is near {clock}, which inflates it",
                clock=clock_step(clock_step_ms),
            ),
            (rmssd > 0) & (rmssd < _CLOCK_MULTIPLE * clock_step_ms),
        )
    return result


@compiled
def _sample_sd(total: float, total_of_squares: float, n: int) -> float:
    if n < 2:
        return np.nan
    sd = math.sqrt(max(total_of_squares - total * total / n, 0.0) / (n - 1))
    return sd if sd > NO_VARIATION_MS else 0.0


@compiled
def _moments(
    rr: Floats, joined: Bools, first: Ints, stop: Ints, threshold: float
) -> tuple[Floats, ...]:
    """No successive difference, Poincaré point or CCM triangle spans a left-out interval."""
    mean_rr, sdnn, rmssd, pnnx, sd1, sd2, mean_area = np.full((7, len(first)), np.nan)
    for k in range(len(first)):
        x, follows = rr[first[k] : stop[k]], joined[first[k] : stop[k]]
        if len(x) == 0:
            continue
        origin = x[0]  # sums are taken about it, so that a constant rhythm gives exactly 0
        level = level2 = across = across2 = along = along2 = area = 0.0
        pairs = above = triangles = chain = 0
        for i in range(1, len(x)):
            level += x[i] - origin
            level2 += (x[i] - origin) ** 2
            chain = chain + 1 if follows[i] else 0
            if chain == 0:
                continue
            step, total = x[i] - x[i - 1], x[i] + x[i - 1] - 2 * origin
            pairs += 1
            across += step
            across2 += step * step
            along += total
            along2 += total * total
            above += abs(step) > threshold + 10 * NO_VARIATION_MS
            if chain >= 3:
                # Three successive points (x[i-3], x[i-2]) … (x[i-1], x[i]); half a cross product.
                middle, earliest = x[i - 1] - x[i - 2], x[i - 2] - x[i - 3]
                area += abs(earliest * step - middle * middle) / 2
                triangles += 1
        mean_rr[k] = origin + level / len(x)
        sdnn[k] = _sample_sd(level, level2, len(x))
        if pairs:
            rmssd[k] = math.sqrt(across2 / pairs)
            pnnx[k] = np.nan if math.isnan(threshold) else 100 * above / pairs
        sd1[k] = _sample_sd(across, across2, pairs) / math.sqrt(2)
        sd2[k] = _sample_sd(along, along2, pairs) / math.sqrt(2)
        if triangles:
            mean_area[k] = area / triangles
    return mean_rr, sdnn, rmssd, pnnx, sd1, sd2, mean_area
