"""Scoring decisions and recourse plans on the instance's own numbers, free of any solver's tolerances."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from tssqkp.problem.instance import Decision, Instance
from tssqkp.problem.request import PLAIN, Request
from tssqkp.problem.risk import NEUTRAL, Risk, objective
from tssqkp.solvers.bounds import reconciled
from tssqkp.solvers.protocol import Solution


def profit(instance: Instance, x: Decision, packed: NDArray[np.int8], risk: Risk = NEUTRAL) -> float:
    """The value of `x` if scenario s ends with the items `packed[s]`, or with none where those do not fit."""
    whole = instance._whole
    packed = packed * ((whole.a * packed).sum(axis=1) <= whole.a_limits)[:, None]
    recourse = instance._T.values_of(packed > x) - instance._R.values_of(packed < x)
    return instance._Q.value(x) + objective(recourse, instance.probabilities, risk)


def least_decision(instance: Instance, request: Request) -> tuple[Decision, float]:
    """The included items alone, and a value that they reach."""
    if request.within is None:
        return np.zeros(instance.n, dtype=np.int8), 0.0
    return request.within[0], _kept(instance, request.within[0], request.risk)


def _kept(instance: Instance, x: Decision, risk: Risk) -> float:
    return profit(instance, x, np.tile(x, (instance.omega, 1)), risk)


def unsolved(instance: Instance, hint: Decision | None, request: Request = PLAIN) -> Solution:
    """What is known without a solver: the hint or the least decision, and the sum of every profit."""
    x, value = least_decision(instance, request)
    if hint is not None and instance.fits(hint):
        hint = np.array(hint, dtype=np.int8)
        if request.allows(hint) and (kept := _kept(instance, hint, request.risk)) >= value:
            x, value = hint, kept
    bound = float(instance._Q.mapped(lambda Q: np.maximum(Q, 0)).totals()[0]) + instance._greatest_gain()
    return Solution(x, value, reconciled(value, bound, bound), optimal=False)
