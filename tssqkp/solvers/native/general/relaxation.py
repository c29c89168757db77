"""The linear relaxation by a first-order method, whose time and memory follow the number of nonzeros.

It gives an early bound at any size, and first multipliers. Column generation needs many rounds to come as far
where items are many, and this relaxation is then close.
"""

from __future__ import annotations

import math

import numpy as np

from tssqkp.budget import Budget
from tssqkp.problem.instance import Floats
from tssqkp.solvers.native.general.kernels.pricing import Prices
from tssqkp.solvers.native.general.kernels.program import Integers, Programs
from tssqkp.solvers.native.general.kernels.relaxation import Coupling, Iterate, relax
from tssqkp.solvers.native.runtime.meter import metered

_DUAL_STEP = 0.3  # as a share of an item's size
_MOST_STEPS = 3000
_TURN_WORK = 50_000_000


class Relaxation:
    """`prices` has today's row, and then one for each of the `later` programs. Its multipliers sum to 0."""

    def __init__(
        self, today: Programs, later: Programs, prices: Prices, free: Integers, sizes: Floats, shares: Floats,
        least: Floats, greatest: Floats,
    ) -> None:  # fmt: skip
        """`sizes` are the items', and `shares` the scenarios'. The multipliers' range is by scenario."""
        steps = _DUAL_STEP * np.outer(shares, sizes)
        self.coupling = Coupling(least, greatest, steps, prices.shift[1:].copy(), np.full(len(sizes), 0.5))
        self._iterates = _first_iterate(today, _DUAL_STEP * sizes[None]), _first_iterate(later, steps)
        self._prices = prices
        self._free = free
        self._steps = range(min(len(sizes) ** 2, _MOST_STEPS))
        self._steps_per_turn = (
            _TURN_WORK // (4 * (today.weights.size + later.weights.size + steps.size + 1)) + 1
        )
        self.bound = math.inf
        self.work = 0

    @property
    def is_finished(self) -> bool:
        return not self._steps

    def advance(self, budget: Budget) -> None:
        steps = self._steps[: self._steps_per_turn]
        self._steps = self._steps[self._steps_per_turn :]
        with metered(budget, 0) as meter:
            bound = relax(
                *self._iterates, self.coupling, self._prices, self._free, steps.start, steps.stop, meter
            )
        self.bound = min(self.bound, bound)
        self.work += int(meter["work"])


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
