"""One step of dynamic programming over the undominated states of a knapsack."""

import numpy as np
from numpy.typing import NDArray

from tssqkp.problem.arrays import Floats
from tssqkp.solvers.native.runtime.compiling import entry


@entry("linear")
def extend(
    states: Floats, weight: float, profit: float, terms: Floats, new: Floats, origins: NDArray[np.int32]
) -> tuple[int, float, int, float]:
    """Let each state change one more item, by `weight` and `profit`. States are columns by rising weight.

    `terms` are the capacity, the most that a unit of room can still earn, the least that a unit of excess
    must cost, and the cutoff. A new state's origin is twice its old place, and 1 more if it made the change.
    Returns the number of new states, the best profit that fits and its origin, and the greatest bound.
    """
    capacity, earns, costs, cutoff = terms
    count = states.shape[1]
    same = changed = 0  # the next old state to keep as it is, and the next to change
    kept = best_origin = 0
    record = best = greatest = -np.inf
    while same < count or changed < count:
        if changed == count or (same < count and states[0, same] <= states[0, changed] + weight):
            w, p, origin = states[0, same], states[1, same], 2 * same
            same += 1
        else:
            w, p, origin = states[0, changed] + weight, states[1, changed] + profit, 2 * changed + 1
            changed += 1
        if p > record:  # or else a lighter state earns as much
            record = p
            bound = p + (capacity - w) * (earns if w <= capacity else costs)
            if w <= capacity:
                best, best_origin = p, origin
            if bound > cutoff:
                kept -= kept > 0 and new[0, kept - 1] == w
                new[0, kept], new[1, kept], origins[kept] = w, p, origin
                kept += 1
                greatest = max(greatest, bound)
    return kept, best, best_origin, greatest
