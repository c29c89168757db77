"""The recourse plans of one decision, improved for as long as there is time."""

from __future__ import annotations

import numpy as np

from tssqkp.budget import Budget
from tssqkp.executors.local import LocalExecutor
from tssqkp.executors.protocol import Executor
from tssqkp.problem.instance import Decision, Instance, formulation_of
from tssqkp.solvers.bounds import reconciled
from tssqkp.solvers.native.dense.driver import DensePlanner
from tssqkp.solvers.native.engine import Planner, is_sparse
from tssqkp.solvers.native.general.planner import GeneralPlanner
from tssqkp.solvers.native.runtime.scratch import Integers
from tssqkp.solvers.native.sparse.planner import SparsePlanner

_MOST_DENSE = 200  # items. With more, the dense planner is of no use on sparse data.
_ROUNDS_ALONE = 2  # before the planner that suits the data less is tried too
_RAISES_STALLED = 8  # of the first one's effort, and then the general one is, which has more precision


class Plans:
    """For each scenario, a feasible plan (1 to add, −1 to remove), its value and a bound on the best."""

    def __init__(self, instance: Instance, x: Decision) -> None:
        self.instance, self.x, self._model = instance, x, formulation_of(instance)
        self.moves = np.zeros((instance.omega, instance.n), np.int8)
        self.lower, self.upper = np.full(instance.omega, -np.inf), np.full(instance.omega, np.inf)
        self._rounds, self._raises, self._planners = 0, 0, _planners(instance, x)
        # The scenarios that each planner has yet to try at its present effort.
        self._untried = {planner: np.ones(instance.omega, bool) for planner in self._planners}

    @property
    def proven(self) -> bool:
        return bool((self.upper <= self.lower).all())

    def refine(self, executor: Executor, budget: Budget) -> None:
        """Give each unproven scenario more effort than last time.

        A pass that ran out of time goes on where it stopped, or the first scenarios would take all the time.
        """
        self._rounds += 1
        if self._raises >= _RAISES_STALLED and not isinstance(self._planners[-1], GeneralPlanner):
            self._planners.append(GeneralPlanner(self.instance, self.x))
            self._untried[self._planners[-1]] = np.ones(self._model.omega, bool)
        for planner in self._planners[: None if self._rounds > _ROUNDS_ALONE else 1]:
            untried, unproven = self._untried[planner], self.upper > self.lower
            if not (untried & unproven).any():
                planner.raise_effort()
                self._raises += planner is self._planners[0]
                untried[:] = True
            untried[self._ask(planner, np.flatnonzero(untried & unproven), executor, budget, False)] = False
        here = executor if isinstance(executor, LocalExecutor) else None
        if len(missed := np.flatnonzero(np.isneginf(self.lower) & (self.upper > -np.inf))):
            self._ask(self._planners[0], missed, here or LocalExecutor(), Budget(), True)

    def _ask(
        self, planner: Planner, which: Integers, executor: Executor, budget: Budget, at_once: bool
    ) -> Integers:
        """Returns the scenarios that the planner got to."""
        if len(which) == 0:
            return which
        lower, upper, moves = planner.plan(which, executor, budget, at_once)
        better = lower > self.lower[which]
        self.lower[which[better]], self.moves[which[better]] = lower[better], moves[better]
        self.upper[which] = np.minimum(self.upper[which], upper)
        if len(crossed := np.flatnonzero(self.upper < self.lower)):
            gains = self._model.greatest_gains() + self._model.Q.mapped(np.abs).value(self.x)
            self.upper[crossed] = [reconciled(self.lower[s], self.upper[s], gains[s]) for s in crossed]
        return which[(lower > -np.inf) | (not budget.expired)]


def _planners(instance: Instance, x: Decision) -> list[Planner]:
    """The one that suits the data best comes first."""
    model = formulation_of(instance)
    if model.extensions:
        return [GeneralPlanner(instance, x)]
    if model.has_arrays and not is_sparse(model.R, model.T):
        return [DensePlanner(instance, x), SparsePlanner(instance, x)]
    if model.has_arrays and model.n <= _MOST_DENSE:
        return [SparsePlanner(instance, x), DensePlanner(instance, x)]
    return [SparsePlanner(instance, x)]
