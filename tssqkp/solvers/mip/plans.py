"""Scoring decisions and recourse plans on the instance's own numbers, free of any solver's tolerances."""

import math

import numpy as np

from tssqkp.problem.formulation import Formulation
from tssqkp.problem.instance import Decision
from tssqkp.problem.request import PLAIN, Request
from tssqkp.problem.risk import objective
from tssqkp.solvers.bounds import reconciled
from tssqkp.solvers.protocol import Solution


def profit(model: Formulation, x: Decision, loads: Decision, request: Request) -> float:
    """The value of `x` with these final loads, or empty ones where they are illegal. Failing that, −∞."""
    loads = loads * model.legal(x, loads)[:, None]
    if not (request.allows(x) and model.fits(x) and model.legal(x, loads).all()):
        return -math.inf
    return model.first_stage.value(x) + objective(model.recourse(x, loads), model.probabilities, request.risk)


def unsolved(model: Formulation, hint: Decision | None, request: Request = PLAIN) -> Solution:
    """What is known without a solver: the hint or the included items alone, and the sum of every profit."""
    least = np.zeros(model.n, dtype=np.int8) if request.within is None else request.within[0]
    known = [np.array(x, dtype=np.int8) for x in (hint, least) if x is not None]
    values = [profit(model, x, np.tile(x, (model.omega, 1)), request) for x in known]
    bound = float(model.first_stage.greatest_values(1)[0] + model.probabilities @ model.greatest_gains())
    return Solution(
        known[np.argmax(values)], max(values), reconciled(max(values), bound, bound), optimal=False
    )
