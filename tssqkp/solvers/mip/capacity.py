"""Capacity rows that a MIP solver's tolerances cannot bend.

A solver takes 0.9999999 for 1, so with weights near 1e7 it packs a set that is too heavy by 1, and its
presolve can also discard sets that fit. It therefore gets small whole weights that admit every set that fits.
A set that passes those and is too heavy is then cut off, and the solve is repeated.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from tssqkp.problem.instance import Floats, Instance
from tssqkp.solvers.mip.model import Knapsacks

# One unit of this is more than the loosest default tolerance, 1e-5, can hide.
_GRID = 50_000


def coarse_knapsacks(instance: Instance) -> Knapsacks:
    """The rows with whole weights. They are the instance's own where those are small and whole already."""
    weights, limit = np.vstack([instance.w, instance.a]), instance.load_limit
    capacities = np.full(len(weights), np.floor(limit))
    rescaled = (weights % 1 != 0).any(axis=1) | (limit > _GRID)
    too_heavy = weights > limit
    weights[too_heavy] = 0
    if limit > 0:
        # Rounding weights down keeps every set that fits.
        weights[rescaled], capacities[rescaled] = np.floor(weights[rescaled] / limit * _GRID), _GRID
    return Knapsacks(np.where(too_heavy, capacities[:, None] + 1, weights), capacities)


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
