"""The linear relaxation by a first-order method, whose time and memory follow the number of nonzeros.

It gives an early bound at any size, and first multipliers. Column generation needs many rounds to come as far
where items are many, and this relaxation is then close.
"""

from collections.abc import Iterator

import numpy as np

from tssqkp.budget import Budget
from tssqkp.problem.instance import Floats
from tssqkp.solvers.native.general.dual import LagrangianDual
from tssqkp.solvers.native.general.kernels.pricing import Prices
from tssqkp.solvers.native.general.kernels.program import Integers, Programs
from tssqkp.solvers.native.general.kernels.relaxation import Coupling, Iterate, relax
from tssqkp.solvers.native.general.tuning import TUNING
from tssqkp.solvers.native.runtime.meter import metered


def relaxation_bounds(
    dual: LagrangianDual,
    prices: Prices,
    free: Integers,
    mean_multipliers: Floats,
    mean_x: Floats,
    budget: Budget,
) -> Iterator[float]:
    """A bound after each turn, which also moves the two means. The first multipliers must sum to 0."""
    sizes = TUNING.dual_step * dual.sizes
    steps = np.outer(dual.shares, sizes)
    coupling = Coupling(dual.master.least[1:], dual.master.greatest[1:], steps, mean_multipliers, mean_x)
    today = _first_iterate(dual.today.programs, np.ones(1), sizes)
    later = _first_iterate(dual.scenarios.programs, dual.shares, sizes)
    step_work = dual.today.node_work + len(steps) * dual.scenarios.node_work
    count = min(len(mean_x) ** 2, TUNING.relaxation_steps)
    turn = TUNING.long_turn_work // step_work + 1
    for first in range(0, count, turn):
        with metered(budget, 0) as meter:
            bound = relax(today, later, coupling, prices, free, first, min(first + turn, count), meter)
        dual.own_work += int(meter["work"])
        yield bound


def _first_iterate(programs: Programs, shares: Floats, item_sizes: Floats) -> Iterate:
    """All programs have the step lengths of their mean, each scaled by its share."""
    pattern = programs.pattern
    variables = programs.profit.shape[1]
    rows = programs.rhs.shape[1]
    shares = shares[:, None]
    weights = np.abs(programs.weights).mean(axis=0)
    row = np.repeat(np.arange(rows), np.diff(pattern.starts))
    sizes = np.pad(item_sizes, (0, variables - len(item_sizes)), "mean")
    lengths = np.bincount(row, weights, rows) + 1e-9
    duals = np.bincount(row, sizes[pattern.variable], rows) / lengths
    duals = np.minimum(duals, (programs.price / shares).max(axis=0))
    stiffness = np.bincount(pattern.variable, duals[row] * weights, variables) + sizes / 100
    stiffness[: len(item_sizes)] += item_sizes
    z, extrapolated = np.full((2, *programs.profit.shape), 0.5)
    dual = np.zeros(programs.rhs.shape)
    return Iterate(programs, z, extrapolated, 1 / (shares * stiffness), dual, shares * (duals / lengths))
