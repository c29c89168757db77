"""The linear relaxation by a first-order method, whose time and memory follow the number of nonzeros.

It gives an early bound at any size, and first multipliers. Column generation needs many rounds to come as far
where items are many, and this relaxation is then close.
"""

from __future__ import annotations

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
    steps = TUNING.dual_step * np.outer(dual.shares, dual.sizes)
    coupling = Coupling(dual.master.least[1:], dual.master.greatest[1:], steps, mean_multipliers, mean_x)
    today = _first_iterate(dual.today.programs, TUNING.dual_step * dual.sizes[None])
    later = _first_iterate(dual.scenarios.programs, steps)
    step_work = dual.today.node_work + len(steps) * dual.scenarios.node_work
    count = min(len(mean_x) ** 2, TUNING.relaxation_steps, TUNING.relaxation_work // step_work + 1)
    turn = TUNING.long_turn_work // step_work + 1
    for first in range(0, count, turn):
        with metered(budget, 0) as meter:
            bound = relax(today, later, coupling, prices, free, first, min(first + turn, count), meter)
        dual.own_work += int(meter["work"])
        yield bound


def _first_iterate(programs: Programs, item_sizes: Floats) -> Iterate:
    """`item_sizes` are those of the items' multipliers, by program."""
    pattern = programs.pattern
    weights = np.abs(programs.weights)
    n = item_sizes.shape[1]
    sizes = np.empty(programs.profit.shape)
    sizes[:, :n] = item_sizes
    sizes[:, n:] = item_sizes.mean(axis=1, keepdims=True)
    lengths = np.maximum(_sums(weights, pattern.starts), 1e-9)
    duals = _sums(sizes[:, pattern.variable] * (weights > 0), pattern.starts) / lengths
    duals = np.minimum(duals, programs.price)
    stiffness = _sums(duals[:, pattern.column_row] * weights[:, pattern.column_entry], pattern.column_starts)
    stiffness[:, :n] += item_sizes
    z, extrapolated = np.full((2, *sizes.shape), 0.5)
    primal_step = 1 / np.maximum(stiffness, sizes / 100)
    return Iterate(programs, z, extrapolated, primal_step, np.zeros(duals.shape), duals / lengths)


def _sums(entries: Floats, starts: Integers) -> Floats:
    running = np.hstack([np.zeros((len(entries), 1)), entries.cumsum(axis=1)])
    return np.ascontiguousarray(np.maximum(running[:, starts[1:]] - running[:, starts[:-1]], 0))
