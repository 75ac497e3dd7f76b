"""Adjusted p-values. They agree with R's `p.adjust`."""

from typing import Literal

import numpy as np

from studytools.core.arrays import Floats

Adjustment = Literal["holm", "bh", "none"]


def adjusted(p: Floats, method: Adjustment) -> Floats:
    """Holm's or Benjamini and Hochberg's. A NaN stays, and is no member of the family."""
    result = np.array(p, dtype=float)
    order = np.argsort(result)[: np.isfinite(result).sum()]
    rising, size = result[order], len(order)
    if method == "holm":
        rising = np.maximum.accumulate(rising * np.arange(size, 0, -1))
    elif method == "bh":
        rising = np.minimum.accumulate((rising * size / np.arange(1, size + 1))[::-1])[::-1]
    result[order] = np.minimum(rising, 1)
    return result
