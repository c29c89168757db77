"""The step of which all values are multiples. A bound that is less than a step above a value proves it."""

from collections.abc import Iterable

import numpy as np

from tssqkp.problem.formulation import Formulation
from tssqkp.problem.instance import Floats

_MOST_DECIMALS = 4
_GREATEST = 1e11  # number of steps. Beyond it, rounding could hide one.
USABLE = 0.98  # of a step. The rest is for rounding error.


def common_step(arrays: Iterable[Floats]) -> float:
    """The greatest decimal that divides all the numbers, or 0."""
    numbers = np.abs(np.concatenate([np.ravel(array) for array in arrays]))
    for decimals in range(_MOST_DECIMALS + 1):
        scaled = numbers * 10**decimals
        whole = np.rint(scaled)
        if whole.max(initial=0) > _GREATEST:
            break
        if (np.abs(scaled - whole) <= 1e-15 * whole).all():
            return float(np.gcd.reduce(whole.astype(np.int64))) / 10**decimals
    return 0.0


def scenario_step(model: Formulation) -> float:
    """Two plans of one scenario that differ by no more than this are equally good."""
    matrices = [model.first_stage, *(term.matrices for term in model.terms)]
    numbers = [array for each in matrices for array in (each.diagonal, 2 * each.values)]
    for row in model.final.limits:
        if row.price < np.inf:
            numbers += [row.price * row.weights, row.price * row.most]
    return USABLE * common_step(numbers)


def expected_step(model: Formulation) -> float:
    """Likewise for two decisions."""
    p = model.probabilities
    share = 1 / len(p) if p.min() == p.max() else common_step([p])
    return share and share * scenario_step(model)
