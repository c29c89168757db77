"""The objective's coefficients, in a range that a MIP solver can work with.

A penalty such as 1e30 for "never" hides every other coefficient from a solver. The empty knapsack is worth 0,
so no optimum pays a penalty above the sum of all profits, and a smaller one of that kind does the same job.
Included items may be worth less than 0, and that much is added to the sum.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from tssqkp.problem.instance import Floats, Instance
from tssqkp.problem.matrices import Matrices

# Any factor above 1 keeps the optimum. This one leaves ordinary penalties as they are written.
_CEILING_FACTOR = 16
# Solvers' absolute tolerances swamp smaller costs, and they take much larger ones for infinite.
_LARGEST_COST_RANGE = (2.0**5, 2.0**40)
_SMALLEST_COST = 2.0**-5
# Beside the largest cost: the least that a solver is trusted to see, and the rounding error of its sums.
_VISIBLE, _ROUNDING = 2.0**-40, 2.0**-45


class Precision(NamedTuple):
    scale: float
    """What to multiply the costs by: a power of two, so that scaling rounds nothing."""
    doubt: float
    """By how much the solver's bound may be too low, because of costs that it cannot see."""


def ceiling(instance: Instance, reached: float = 0.0) -> float:
    """A size that no coefficient needs to exceed, if some decision is worth `reached`.

    A larger profit is of items that never fit.
    """
    whole = instance._whole
    total = _reachable(instance._Q, whole.w, whole.w_limit) + max(-reached, 0.0)
    for scenario, probability in enumerate(instance.probabilities):
        gains = instance._T.of_scenario(scenario)
        total += probability * _reachable(gains, whole.a[scenario], whole.a_limits[scenario])
    return _CEILING_FACTOR * float(total) or 1.0


def precision(costs: Floats) -> Precision:
    sizes = np.abs(costs[costs != 0])
    largest = float(sizes.max(initial=0))
    if largest < 1e-290:
        return Precision(1.0, 0.0)
    hidden = sizes < _VISIBLE * largest
    least, most = _LARGEST_COST_RANGE
    wanted = min(max(largest, least, _SMALLEST_COST * largest / sizes[~hidden].min()), most)
    doubt = float(sizes[hidden].sum()) + _ROUNDING * largest if hidden.any() else 0.0
    return Precision(2.0 ** round(math.log2(wanted / largest)), doubt)


def _reachable(matrix: Matrices, weights: Floats, limit: float) -> float:
    """The sum of the profits of the items and pairs that fit."""
    items, pairs = (
        matrix.diagonal[0, weights <= limit],
        matrix.values[0, weights[matrix.pairs].sum(1) <= limit],
    )
    return float(np.maximum(items, 0).sum() + 2 * np.maximum(pairs, 0).sum())
