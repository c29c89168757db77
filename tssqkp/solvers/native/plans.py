"""The recourse plans of one decision, improved for as long as there is time."""

from __future__ import annotations

import numpy as np

from tssqkp.budget import Budget
from tssqkp.executors.local import LocalExecutor
from tssqkp.executors.protocol import Executor
from tssqkp.problem.instance import Decision, Floats, Instance
from tssqkp.solvers.native.batches import COST, LOWER, UPPER, new_requests
from tssqkp.solvers.native.branching import FIRST_EFFORT
from tssqkp.solvers.native.search import Task, bracket_all, bracket_block


class Plans:
    """For each scenario, a feasible plan (1 to add, −1 to remove), its value and a bound on the best."""

    def __init__(self, instance: Instance, x: Decision) -> None:
        self.instance, self.x = instance, x
        self.moves = np.zeros((instance.omega, instance.n), np.int8)
        self.lower, self.upper = np.full(instance.omega, -np.inf), np.full(instance.omega, np.inf)
        self._effort = FIRST_EFFORT

    @property
    def proven(self) -> bool:
        return bool((self.upper <= self.lower).all())

    def refine(self, executor: Executor, budget: Budget) -> None:
        """Give each unproven scenario more effort than last time. Even with no time, each gets a plan."""
        which = np.flatnonzero(self.upper > self.lower)
        requests = new_requests(1, self.instance.n)
        requests.states[0] = requests.decisions[0] = self.x
        requests.terms["effort"], requests.terms["enough"] = self._effort, -np.inf
        results, moves = bracket_all(self.instance, which, requests, executor, budget, with_plans=True)
        missed = np.isneginf(np.maximum(results[:, 0, LOWER], self.lower[which]))
        if missed.any():
            here = executor if isinstance(executor, LocalExecutor) else LocalExecutor()
            results[missed], moves[missed] = bracket_all(
                self.instance, which[missed], requests, here, Budget(), with_plans=True, work=_at_once
            )
        better = results[:, 0, LOWER] > self.lower[which]
        self.lower[which[better]], self.moves[which[better]] = results[better, 0, LOWER], moves[better]
        self.upper[which] = np.minimum(self.upper[which], results[:, 0, UPPER])
        self._effort = min(6 * max(self._effort, int(results[:, 0, COST].mean())), 1 << 50)


def _at_once(instance: Instance, task: Task, _: Budget) -> tuple[Floats, Decision]:
    return bracket_block(instance, task, Budget(0))
