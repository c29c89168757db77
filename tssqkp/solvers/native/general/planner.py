"""The final loads after one decision, for any formulation."""

from __future__ import annotations

import numpy as np

from tssqkp.budget import Budget
from tssqkp.executors.protocol import Executor
from tssqkp.problem.formulation import Formulation
from tssqkp.problem.instance import Decision, Floats
from tssqkp.solvers.native.general import building
from tssqkp.solvers.native.general.blocks import AT_ONCE, FIRST_NODES, GROWTH, Blocks
from tssqkp.solvers.native.general.kernels.pricing import Prices
from tssqkp.solvers.native.general.kernels.program import Integers
from tssqkp.solvers.native.general.steps import scenario_step
from tssqkp.solvers.native.runtime.margins import TIE

_CHANGE_COST = 1e-10  # of a plan's size: well above a tie, and well below what plans differ by
_TIDYING_WORK = 20_000_000  # nodes times their size, which takes a few tenths of a second


class GeneralPlanner:
    def __init__(self, model: Formulation, x: Decision) -> None:
        self._model, self._x = model, np.array(x, np.int8)
        self._blocks, self._prices = Blocks(building.recourse_programs(model, x)), _prices(model, self._x)
        self._nodes, self._step = FIRST_NODES, 0.0
        # What x earns in a scenario whatever follows, which the programs leave out.
        self._earned = np.zeros(model.omega) if model.profits is None else model.profits @ x

    def raise_effort(self) -> None:
        self._step = scenario_step(self._model) if self._nodes == FIRST_NODES else self._step
        self._nodes *= GROWTH

    def plan(
        self, which: Integers, executor: Executor, budget: Budget, at_once: bool
    ) -> tuple[Floats, Floats, Decision]:
        model, nodes = self._model, AT_ONCE if at_once else self._nodes
        found, bound, z = self._blocks.solve(
            self._prices,
            np.zeros(model.omega),
            nodes,
            budget,
            which=which,
            step=self._step,
            executor=executor,
        )
        loads = z[:, : model.n]
        lower = np.where(found > -np.inf, model.recourse(self._x, loads), -np.inf)
        upper = np.where(bound > found, bound + self._earned, lower)
        return lower[which], upper[which], loads[which] - self._x


def _prices(model: Formulation, x: Decision) -> Prices:
    least, greatest = building.change_range(model)
    shift = np.where(x, greatest, least)
    forbidden, taken = np.isinf(shift), x == 1
    shift[forbidden] = 0.0
    return Prices(shift, x, (forbidden & taken).view(np.int8), (~forbidden | taken).view(np.int8))


def with_fewest_changes(model: Formulation, x: Decision, moves: Decision) -> Decision:
    """Plans that earn the same. Each change gets a tiny cost, and the search a bounded effort."""
    x = np.array(x, np.int8)
    values = np.where(model.legal(x, x + moves), model.recourse(x, x + moves), -np.inf)
    moves = _where_as_good(model, x, moves, np.zeros_like(moves), values)
    which = np.flatnonzero((np.count_nonzero(moves, axis=1) > 1) & (values > -np.inf))
    if not len(which) or AT_ONCE * len(which) * model.scenario_size > _TIDYING_WORK:
        return moves
    part = model.of_scenarios(which, model.probabilities[which])
    blocks, prices, loads = Blocks(building.recourse_programs(part, x)), _prices(part, x), x + moves[which]
    sizes = np.abs(prices.shift * moves[which]).sum(axis=1) + np.abs(values[which])
    prices.shift[:] += _CHANGE_COST * np.outer(np.where(sizes > 0, sizes, 1e-20), 2 * x - 1)
    blocks.pool.columns[:, : len(x), 0], blocks.pool.worth[:] = loads, 0.0
    nodes = min(FIRST_NODES, _TIDYING_WORK / (len(which) * blocks.size))
    found = blocks.solve(prices, np.zeros(len(which)), nodes, Budget()).z[:, : len(x)] - x
    moves[which] = _where_as_good(part, x, moves[which], found, values[which])
    return moves


def _where_as_good(
    model: Formulation, x: Decision, moves: Decision, others: Decision, values: Floats
) -> Decision:
    loads = x + others
    is_tie = model.legal(x, loads) & (np.abs(model.recourse(x, loads) - values) <= TIE * np.abs(values))
    is_tie &= values > -np.inf
    is_shorter = np.count_nonzero(others, axis=1) < np.count_nonzero(moves, axis=1)
    return np.where((is_tie & is_shorter)[:, None], others, moves)
