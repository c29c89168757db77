"""Scoring decisions and recourse plans on the instance's own numbers, free of any solver's tolerances."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from tssqkp.problem.instance import Decision, Instance
from tssqkp.solvers.bounds import reconciled
from tssqkp.solvers.protocol import Solution


def profit(instance: Instance, x: Decision, packed: NDArray[np.int8]) -> float:
    """The value of `x` if scenario s ends with the items `packed[s]`, or with none where those do not fit."""
    whole = instance._whole
    packed = packed * ((whole.a * packed).sum(axis=1) <= whole.a_limits)[:, None]
    recourse = instance._T.values_of(packed > x) - instance._R.values_of(packed < x)
    return float(instance._Q.value(x) + instance.probabilities @ recourse)


def unsolved(instance: Instance, hint: Decision | None) -> Solution:
    """What is known without a solver: the hint or the empty knapsack, and the sum of every profit."""
    x, value = np.zeros(instance.n, dtype=np.int8), 0.0
    if hint is not None and instance.fits(hint):
        hint = np.array(hint, dtype=np.int8)
        kept = profit(instance, hint, np.tile(hint, (instance.omega, 1)))
        if kept >= 0:
            x, value = hint, kept
    bound = float(instance._Q.mapped(lambda Q: np.maximum(Q, 0)).totals()[0]) + instance._greatest_gain()
    return Solution(x, value, reconciled(value, bound, bound), optimal=False)
