"""The final loads after one decision, for any formulation."""

import numpy as np

from tssqkp.budget import Budget
from tssqkp.executors.protocol import Executor
from tssqkp.problem.formulation import Formulation
from tssqkp.problem.instance import Decision, Floats, Instance, formulation_of, restated
from tssqkp.solvers.native.engine import Job
from tssqkp.solvers.native.general import building
from tssqkp.solvers.native.general.blocks import Blocks, prices_within
from tssqkp.solvers.native.general.kernels.pricing import Priced
from tssqkp.solvers.native.general.kernels.program import Integers
from tssqkp.solvers.native.general.knapsacks import suits_dense
from tssqkp.solvers.native.general.steps import scenario_step
from tssqkp.solvers.native.runtime.margins import TIE

# Efforts, in nodes: the least that is of use, a first try at the best, and the factor for each next try.
_LEAST_NODES = 30
_FIRST_NODES = 3000
_GROWTH = 4
_CHANGE_COST = 1e-10  # of a plan's size: well above a tie, and well below what plans differ by
_TIDYING_WORK = 20_000_000  # nodes times entries, which takes a tenth of a second or so
_ENTRIES = 2_000_000  # that are built at once


class GeneralPlanner:
    def __init__(self, instance: Instance, x: Decision) -> None:
        self._instance = instance
        self._x = np.array(x, np.int8)
        self._loads = np.tile(self._x, (instance.omega, 1))
        self._nodes = _FIRST_NODES

    def raise_effort(self) -> None:
        self._nodes *= _GROWTH

    def plan(
        self, which: Integers, executor: Executor, budget: Budget, at_once: bool
    ) -> tuple[Floats, Floats, Decision]:
        """Large programs are built a few at a time, so that the time limit holds."""
        model = formulation_of(self._instance)
        x = self._x
        lower = np.full(model.omega, -np.inf)
        upper = -lower
        for group in np.array_split(
            which, min(len(which) * building.entries(model) // _ENTRIES + 1, len(which))
        ):
            part = model.of_scenarios(group, model.probabilities[group])
            job = Job(restated(self._instance, part), budget, executor=executor)
            value, bound, loads = _search(job, x, self._loads[group], 0.0, self._nodes, scenario_step(part))
            self._loads[group] = loads
            lower[group] = np.where(value > -np.inf, part.recourse(x, loads), -np.inf)
            # The programs leave out what x earns in a scenario whatever follows.
            earned = sum(term.matrices.diagonal @ x for term in part.terms[2:])
            upper[group] = np.where(bound > value, bound + earned, lower[group])
            if budget.expired:
                break
        return lower[which], upper[which], self._loads[which] - x


def _search(
    job: Job, x: Decision, loads: Decision, extra: Floats | float, nodes: float, step: float
) -> Priced:
    """The best final loads, starting from these, where each item in them earns `extra`."""
    model = job.model
    programs = building.recourse_programs(model, x)
    blocks = Blocks(programs, factors=np.ones(model.omega) if suits_dense(model, programs) else None)
    blocks.priced.z[:, : model.n] = loads
    prices = prices_within(x, x, 0.0, *building.change_range(model))
    prices.shift[:] += extra
    priced = blocks.solve(job, prices, blocks.goal(nodes, step))
    return priced._replace(z=priced.z[:, : model.n])


def with_fewest_changes(instance: Instance, x: Decision, moves: Decision) -> Decision:
    """Plans that earn the same. Each change gets a tiny cost, and the search a bounded effort."""
    model = formulation_of(instance)
    x = np.array(x, np.int8)
    values = np.where(model.legal(x, x + moves), model.recourse(x, x + moves), -np.inf)
    moves = _where_as_good(model, x, moves, np.zeros_like(moves), values)
    which = np.flatnonzero((np.count_nonzero(moves, axis=1) > 1) & (values > -np.inf))
    nodes = min(_FIRST_NODES, _TIDYING_WORK / (len(which) * building.entries(model) + 1))
    if not len(which) or nodes < _LEAST_NODES:
        return moves
    part = model.of_scenarios(which, model.probabilities[which])
    changes = np.abs(np.where(x, part.losses.diagonal, part.gains.diagonal) * moves[which])
    sizes = changes.sum(axis=1) + np.abs(values[which])
    extra = _CHANGE_COST * np.where(sizes > 0, sizes, 1e-20)[:, None] * (2 * x - 1)
    found = _search(Job(restated(instance, part), Budget()), x, x + moves[which], extra, nodes, 0.0).z - x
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
