"""Capacity rows that a MIP solver's tolerances cannot bend.

A solver takes 0.9999999 for 1, so with weights near 1e7 it packs a set that is too heavy by 1, and its
presolve can also discard sets that fit. It therefore gets small whole weights that admit every set that fits.
A set that passes those and is too heavy is then cut off, and the solve is repeated.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from tssqkp.problem.instance import Floats, Instance

# One unit of this is more than the loosest default tolerance, 1e-5, can hide.
_GRID = 50_000
_MOST_DECIMALS = 12
# While a row's total times its length is below this, whole weights lose less than its last decimal.
_EXACT_DECIMALS = 2.0**43


class Knapsacks(NamedTuple):
    """The capacity rows: the first stage's, then one a scenario."""

    weights: Floats
    capacities: Floats


def whole_knapsacks(instance: Instance) -> Knapsacks:
    """The rows that decide what fits."""
    whole = instance._whole
    return Knapsacks(np.vstack([whole.w, whole.a]), np.append(whole.w_limit, whole.a_limits))


def coarse_knapsacks(instance: Instance) -> Knapsacks:
    """Rows with small whole weights. They are the instance's own where those are small and whole already."""
    weights, limits = exported_knapsacks(instance)
    rescaled = (limits > _GRID) | (weights % 1 != 0).any(axis=1)
    too_heavy = weights > limits[:, None]
    # Rounding weights down keeps every set that fits.
    weights[rescaled], limits[rescaled] = np.floor(weights[rescaled] / limits[rescaled, None] * _GRID), _GRID
    return Knapsacks(np.where(too_heavy, limits[:, None] + 1, weights), limits)


def exported_knapsacks(instance: Instance) -> Knapsacks:
    """Rows that admit the same sets as the whole ones, in numbers that a solver and a reader can take.

    Decimal weights lose their point, so 0.7 in 1.4 is 7 in 14. Other fractions are scaled by a power of two.
    """
    weights, limits = whole_knapsacks(instance)
    given = np.vstack([instance.w, instance.a])
    too_heavy = given > instance.load_limit
    given[too_heavy] = 0
    left = np.flatnonzero((given % 1 != 0).any(axis=1) | ((given != weights) & ~too_heavy).any(axis=1))
    for decimals in range(1, _MOST_DECIMALS + 1):
        unit = 10.0**decimals
        rows, limit = np.rint(given[left] * unit), np.rint(instance.capacity * unit)
        if limit / unit == instance.capacity:
            exact = (rows / unit == given[left]).all(axis=1)
            exact &= (rows.sum(axis=1) + limit * too_heavy[left].sum(axis=1)) * instance.n < _EXACT_DECIMALS
            weights[left[exact]], limits[left[exact]] = rows[exact], limit
            left = left[~exact]
    exponents = math.frexp(_GRID)[1] - np.frexp(limits[left])[1]
    weights[left], limits[left] = (
        np.ldexp(weights[left], exponents[:, None]),
        np.ldexp(limits[left], exponents),
    )
    return Knapsacks(np.where(too_heavy, 2 * limits[:, None] + 1, weights), limits)


def cover(weights: Floats, packed: NDArray[np.int8], limit: float) -> tuple[list[int], int]:
    """Items and a count, such that no set that fits has more than that many of them, and `packed` has."""
    ascending = np.argsort(weights, kind="stable").tolist()
    items = [item for item in ascending if packed[item]]
    while weights[items[1:]].sum() > limit:
        del items[0]
    count = len(items)
    # The cut holds while the lightest `count` of its items are too heavy together. Widening it spares
    # one solve for each way of choosing among items of nearly equal weight.
    for item in reversed(ascending):
        if item not in items:
            if np.sort(weights[[*items, item]])[:count].sum() <= limit:
                break
            items.append(item)
    return items, count - 1
