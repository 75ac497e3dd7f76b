"""Main effects and interactions, as contrasts of the means of a factorial design's arms."""

from itertools import combinations

import numpy as np

from studytools.core.arrays import Floats, Ints


def term_contrasts(codes: Ints) -> dict[tuple[int, ...], Floats]:
    """For each set of factors, orthonormal contrasts that are zero if it has no effect.

    `codes` has a row per arm and a column per factor. Arms weigh equally, so with every
    combination present these are the type III hypotheses. Otherwise a term is what it adds to
    the terms that do not contain it; one that adds nothing is left out.
    """
    factors = range(codes.shape[1])
    terms = [term for size in factors for term in combinations(factors, size + 1)]
    indicators = {term: _indicators(codes[:, term]) for term in terms}
    contrasts = {}
    for term in terms:
        others = [indicators[other] for other in terms if not set(term) <= set(other)]
        known = _basis(np.column_stack([np.ones(len(codes)), *others]))
        added = _basis(indicators[term] - known @ (known.T @ indicators[term]))
        if added.size:
            contrasts[term] = added.T
    return contrasts


def _indicators(codes: Ints) -> Floats:
    distinct, index = np.unique(codes, axis=0, return_inverse=True)
    return np.eye(len(distinct))[index.ravel()]


def _basis(columns: Floats) -> Floats:
    vectors, lengths, _ = np.linalg.svd(columns, full_matrices=False)
    return vectors[:, lengths > 1e-9]
