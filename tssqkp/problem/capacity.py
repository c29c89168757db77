"""Whether a set of items fits: the one answer that every solver, the evaluation and the export use.

A sum of decimals depends on its order, so each knapsack row becomes whole numbers, whose sums are exact.
"""

import numpy as np

from tssqkp.problem.arrays import Floats, blocks, frozen

# Absorbs the rounding of decimal weights (0.1 + 0.2 fits in 0.3), yet tells integers up to 1e13 apart.
ALLOWANCE = 2.0**-44
# A row adds up to less than 2**_BITS, which leaves room to add and subtract several of its sums exactly.
_BITS = 50
# Covers the error in a row's total, and the 1 by which each item that is too heavy exceeds the limit.
_TOTAL_MARGIN = 1 + 2.0**-20


def whole_rows(weights: Floats, limits: Floats) -> tuple[Floats, Floats]:
    """A set fits if and only if these weights add up to at most their row's limit.

    Rows that are whole already keep their unit. The others get the finest power of two that is exact.
    """
    rows, whole_limits = np.empty(weights.shape), np.empty(len(weights))
    for block in blocks(*weights.shape):
        rows[block], whole_limits[block] = _whole_rows(weights[block], limits[block])
    unchanged = np.array_equal(rows, weights)  # then one copy serves
    return weights if unchanged else frozen(rows), frozen(whole_limits)


def _whole_rows(weights: Floats, limits: Floats) -> tuple[Floats, Floats]:
    # An item that cannot fit is made barely too heavy, and a limit that everything meets is lowered, lest
    # either coarsen the unit.
    too_heavy = weights > limits[:, None]
    weights = np.where(too_heavy, 0.0, weights)
    totals = weights.sum(axis=1)
    limits = np.minimum(limits, 2 * totals)
    exponents = _BITS - np.frexp((totals + too_heavy.sum(axis=1) * limits) * _TOTAL_MARGIN)[1]
    exponents[(exponents > 0) & (weights == np.floor(weights)).all(axis=1)] = 0
    # Rounding weights down keeps every set that fits.
    weights, limits = np.floor(np.ldexp(weights, exponents[:, None])), np.floor(np.ldexp(limits, exponents))
    return np.where(too_heavy, limits[:, None] + 1, weights), limits
