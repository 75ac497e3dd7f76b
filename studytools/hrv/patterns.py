"""Metrics of the pattern of changes: fragmentation, and acceleration and deceleration capacity."""

import math

import numpy as np

from studytools.core.arrays import Bools, Floats, true_runs

LARGEST_ANCHOR_CHANGE = 0.05  # Bauer et al. leave out anchors that change by more


def _changes(rr: Floats, joined: Bools) -> Floats:
    """Successive differences; NaN where an interval between the two was left out."""
    return np.where(joined[1:], np.round(np.diff(rr), 5), np.nan)


def _lengths(mask: Bools) -> np.ndarray:
    first, stop = true_runs(mask)
    return stop - first


def fragmentation(rr: Floats, joined: Bools) -> tuple[float, float, float, float]:
    """PIP, IALS, PSS and PAS (Costa et al. 2017). Each interval counts through the change that
    leads to it, and no change counts as an inflection."""
    change = _changes(rr, joined)
    products = change[1:] * change[:-1]
    n_changes, n_products = np.isfinite(change).sum(), np.isfinite(products).sum()
    runs = np.concatenate([_lengths(change > 0), _lengths(change < 0)])
    if n_products == 0 or len(runs) == 0:
        return math.nan, math.nan, math.nan, math.nan
    alternations = _lengths(products < 0) + 1
    return (
        100 * (products <= 0).sum() / n_products,
        1 / runs.mean(),
        100 * (1 - runs[runs >= 3].sum() / n_changes),
        100 * alternations[alternations >= 4].sum() / n_changes,
    )


def capacities(rr: Floats, joined: Bools) -> tuple[float, float]:
    """AC and DC (Bauer et al. 2006): (X₀ + X₁ − X₋₁ − X₋₂) / 4, averaged over the intervals X₀
    that are shorter (AC) or longer (DC) than the one before."""
    change = _changes(rr, joined)
    contrast = (change[:-2] + 2 * change[1:-1] + change[2:]) / 4
    small = np.abs(change[1:-1]) <= LARGEST_ANCHOR_CHANGE * rr[1:-2]
    anchors = small & np.isfinite(contrast)
    faster, slower = (contrast[anchors & (sign * change[1:-1] > 0)] for sign in (-1, 1))
    return (
        float(faster.mean()) if len(faster) else math.nan,
        float(slower.mean()) if len(slower) else math.nan,
    )
