"""The recourse plans of one decision, improved for as long as there is time."""

from __future__ import annotations

import numpy as np

from tssqkp.budget import Budget
from tssqkp.executors.local import LocalExecutor
from tssqkp.executors.protocol import Executor
from tssqkp.problem.instance import Decision, Instance
from tssqkp.solvers.bounds import reconciled
from tssqkp.solvers.native.dense.driver import DensePlanner
from tssqkp.solvers.native.engine import Planner, is_sparse
from tssqkp.solvers.native.runtime.scratch import Integers
from tssqkp.solvers.native.sparse.planner import SparsePlanner

_MOST_DENSE = 200  # items. With more, the dense planner is of no use on sparse data.
_ROUNDS_ALONE = 2  # before the planner that suits the data less is tried too


class Plans:
    """For each scenario, a feasible plan (1 to add, −1 to remove), its value and a bound on the best."""

    def __init__(self, instance: Instance, x: Decision) -> None:
        self.instance, self.x = instance, x
        self.moves = np.zeros((instance.omega, instance.n), np.int8)
        self.lower, self.upper = np.full(instance.omega, -np.inf), np.full(instance.omega, np.inf)
        self._rounds = 0
        self._planners: list[Planner] = [SparsePlanner(instance, x)]
        if instance._has_arrays and not is_sparse(instance._R, instance._T):
            self._planners.insert(0, DensePlanner(instance, x))
        elif instance._has_arrays and instance.n <= _MOST_DENSE:
            self._planners.append(DensePlanner(instance, x))
        # The scenarios that each planner has yet to try at its present effort.
        self._untried = {planner: np.ones(instance.omega, bool) for planner in self._planners}

    @property
    def proven(self) -> bool:
        return bool((self.upper <= self.lower).all())

    def refine(self, executor: Executor, budget: Budget) -> None:
        """Give each unproven scenario more effort than last time. Even with no time, each gets a plan.

        A pass that ran out of time goes on where it stopped, or the first scenarios would take all the time.
        """
        self._rounds += 1
        for planner in self._planners[: 1 + (self._rounds > _ROUNDS_ALONE)]:
            untried, unproven = self._untried[planner], self.upper > self.lower
            if not (untried & unproven).any():
                planner.raise_effort()
                untried[:] = True
            untried[self._ask(planner, np.flatnonzero(untried & unproven), executor, budget, False)] = False
        here = executor if isinstance(executor, LocalExecutor) else None
        if len(missed := np.flatnonzero(np.isneginf(self.lower))):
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
        for scenario in np.flatnonzero(self.upper < self.lower).tolist():
            gain = self.instance._T.of_scenario(scenario).totals()[0]
            self.upper[scenario] = reconciled(self.lower[scenario], self.upper[scenario], gain)
        return which[lower > -np.inf]
