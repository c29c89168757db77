"""The final loads after one decision, for any formulation."""

from __future__ import annotations

import numpy as np

from tssqkp.budget import Budget
from tssqkp.executors.protocol import Executor
from tssqkp.problem.formulation import Formulation
from tssqkp.problem.instance import Decision, Floats, Instance, formulation_of
from tssqkp.solvers.native.engine import Job
from tssqkp.solvers.native.general import building
from tssqkp.solvers.native.general.blocks import Blocks, prices_within
from tssqkp.solvers.native.general.kernels.program import Integers
from tssqkp.solvers.native.general.knapsacks import suits_dense
from tssqkp.solvers.native.general.steps import scenario_step
from tssqkp.solvers.native.runtime.margins import TIE

# Efforts, in nodes: the least that is of use, a first try at the best, and the factor for each next try.
_LEAST_NODES = 30
_FIRST_NODES = 3000
_GROWTH = 4
_CHANGE_COST = 1e-10  # of a plan's size: well above a tie, and well below what plans differ by
_TIDYING_WORK = 80_000_000  # which takes a tenth of a second or so


class GeneralPlanner:
    def __init__(self, instance: Instance, x: Decision) -> None:
        self._instance = instance
        self._model = model = formulation_of(instance)
        self._x = np.array(x, np.int8)
        programs = building.recourse_programs(model, x)
        self._blocks = Blocks(
            programs, factors=np.ones(model.omega) if suits_dense(model, programs) else None
        )
        self._blocks.priced.z[:, : model.n] = x
        self._prices = prices_within(self._x, self._x, 0.0, *building.change_range(model))
        self._nodes = _FIRST_NODES
        self._step = scenario_step(model)
        # What x earns in a scenario whatever follows, which the programs leave out.
        self._earned = sum(term.matrices.diagonal @ x for term in model.terms[2:])

    def raise_effort(self) -> None:
        self._nodes *= _GROWTH

    def plan(
        self, which: Integers, executor: Executor, budget: Budget, at_once: bool
    ) -> tuple[Floats, Floats, Decision]:
        job = Job(self._instance, budget, executor=executor)
        goal = self._blocks.goal(self._nodes, self._step)
        value, bound, z = self._blocks.solve(job, self._prices, goal, which=which)
        loads = z[:, : len(self._x)]
        lower = np.where(value > -np.inf, self._model.recourse(self._x, loads), -np.inf)
        upper = np.where(bound > value, bound + self._earned, lower)
        return lower[which], upper[which], loads[which] - self._x


def with_fewest_changes(instance: Instance, x: Decision, moves: Decision) -> Decision:
    """Plans that earn the same. Each change gets a tiny cost, and the search a bounded effort."""
    model = formulation_of(instance)
    x = np.array(x, np.int8)
    values = np.where(model.legal(x, x + moves), model.recourse(x, x + moves), -np.inf)
    moves = _where_as_good(model, x, moves, np.zeros_like(moves), values)
    which = np.flatnonzero((np.count_nonzero(moves, axis=1) > 1) & (values > -np.inf))
    if not len(which) or 4 * _LEAST_NODES * len(which) * model.scenario_size > _TIDYING_WORK:
        return moves
    part = model.of_scenarios(which, model.probabilities[which])
    prices = prices_within(x, x, 0.0, *building.change_range(part))
    sizes = np.abs(prices.shift * moves[which]).sum(axis=1) + np.abs(values[which])
    prices.shift[:] += _CHANGE_COST * np.outer(np.where(sizes > 0, sizes, 1e-20), 2 * x - 1)
    blocks = Blocks(building.recourse_programs(part, x))
    blocks.priced.z[:, : len(x)] = x + moves[which]
    goal = blocks.goal(min(_FIRST_NODES, _TIDYING_WORK / (len(which) * blocks.node_work)))
    found = blocks.solve(Job(instance, Budget()), prices, goal).z[:, : len(x)] - x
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
