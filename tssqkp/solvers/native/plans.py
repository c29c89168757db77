"""The recourse plans of one decision, improved for as long as there is time."""

from __future__ import annotations

from typing import Any

import numpy as np

from tssqkp.budget import Budget
from tssqkp.executors.local import LocalExecutor
from tssqkp.executors.protocol import Executor
from tssqkp.problem.instance import Decision, Instance, formulation_of, restated
from tssqkp.solvers.bounds import reconciled
from tssqkp.solvers.native.dense.driver import DensePlanner
from tssqkp.solvers.native.engine import Planner, is_sparse
from tssqkp.solvers.native.general.planner import GeneralPlanner
from tssqkp.solvers.native.local.driver import LocalPlanner
from tssqkp.solvers.native.runtime.scratch import Integers
from tssqkp.solvers.native.sparse.planner import SparsePlanner
from tssqkp.solvers.presolve.reduction import Reduction, presolved

_MOST_DENSE = 200  # items. With more, the dense planner is of no use on sparse data.
_ROUNDS_ALONE = 2  # before the planner that suits the data less is tried too
_RAISES_STALLED = 8  # of the first one's effort, and then the general one is, which has more precision


def plans_for(instance: Instance, x: Decision, loads: Decision | None = None) -> Plans | JoinedPlans:
    reduction = presolved(formulation_of(instance))
    return Plans(instance, x, loads) if reduction is None else JoinedPlans(instance, x, loads, reduction)


class Plans:
    """For each scenario, a feasible plan (1 to add, −1 to remove), its value and a bound on the best."""

    def __init__(self, instance: Instance, x: Decision, loads: Decision | None = None) -> None:
        self.instance, self.x, self._model = instance, x, formulation_of(instance)
        self.moves = np.zeros((instance.omega, instance.n), np.int8)
        self.lower, self.upper = np.full(instance.omega, -np.inf), np.full(instance.omega, np.inf)
        self._rounds, self._raises, self._planners = 0, 0, _planners(instance, x)
        if loads is not None and instance.n <= _MOST_DENSE:  # these are as good as a short local search's
            self._planners.sort(key=lambda planner: isinstance(planner, LocalPlanner))
        self._first = 1 + isinstance(self._planners[0], LocalPlanner)
        # The scenarios that each planner has yet to try at its present effort.
        self._untried = {planner: np.ones(instance.omega, bool) for planner in self._planners}
        if loads is not None:
            self._try(loads)

    @property
    def proven(self) -> bool:
        return bool((self.upper <= self.lower).all())

    def refine(self, executor: Executor, budget: Budget) -> None:
        """Give each unproven scenario more effort than last time.

        A pass that ran out of time goes on where it stopped, or the first scenarios would take all the time.
        """
        self._rounds += 1
        if self._raises >= _RAISES_STALLED and GeneralPlanner not in map(type, self._planners):
            self._planners.append(GeneralPlanner(self.instance, self.x))
            self._untried[self._planners[-1]] = np.ones(self._model.omega, bool)
        for planner in self._planners[: None if self._rounds > _ROUNDS_ALONE else self._first]:
            untried, unproven = self._untried[planner], self.upper > self.lower
            if not (untried & unproven).any():
                planner.raise_effort()
                self._raises += planner is self._planners[0]
                untried[:] = True
            untried[self._ask(planner, np.flatnonzero(untried & unproven), executor, budget, False)] = False
        if self._rounds == 1 and not self.proven:
            self._make_do(executor if isinstance(executor, LocalExecutor) else LocalExecutor())

    def _make_do(self, executor: Executor) -> None:
        """However little time there is, no plan is worse than changing nothing or than removing all."""
        missed = np.flatnonzero(np.isneginf(self.lower) & (self.upper > -np.inf))
        self._ask(self._planners[0], missed, executor, Budget(), True)
        self._try(np.broadcast_to(self.x, self.moves.shape))
        if np.isneginf(self.lower).any():
            self._try(np.zeros_like(self.moves))

    def _try(self, loads: Decision) -> None:
        values = np.where(self._model.legal(self.x, loads), self._model.recourse(self.x, loads), -np.inf)
        better = (values > self.lower) & (self.upper > self.lower)
        self.lower[better], self.moves[better] = values[better], loads[better] - self.x
        self._reconcile()

    def _reconcile(self) -> None:
        if len(crossed := np.flatnonzero(self.upper < self.lower)):
            gains = self._model.greatest_gains() + self._model.Q.mapped(np.abs).value(self.x)
            self.upper[crossed] = [reconciled(self.lower[s], self.upper[s], gains[s]) for s in crossed]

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
        self._reconcile()
        return which[(lower > -np.inf) | (not budget.expired)]


class JoinedPlans:
    """The plans of a presolved model's parts, as plans of the whole."""

    def __init__(self, instance: Instance, x: Decision, loads: Decision | None, reduction: Reduction) -> None:
        self.instance, self.x, self._reduction = instance, x, reduction
        self._parts = [
            Plans(
                restated(instance, part.model), part.any_of(x), None if loads is None else part.any_of(loads)
            )
            for part in reduction.parts
        ]
        self._join()

    @property
    def proven(self) -> bool:
        return bool((self.upper <= self.lower).all())

    def refine(self, executor: Executor, budget: Budget) -> None:
        unproven = [part for part in self._parts if not part.proven]
        for done, part in enumerate(unproven):
            part.refine(executor, budget.share(1 / (len(unproven) - done)))
        self._join()

    def _join(self) -> None:
        """The values are summed afresh from the whole, and the parts say how much better they could be."""
        model = formulation_of(self.instance)
        loads = self._reduction.restored([part.x + part.moves for part in self._parts], model.omega)
        self.moves, values = loads - self.x, model.recourse(self.x, loads)
        lower = np.reshape([part.lower for part in self._parts], (-1, model.omega))
        upper = np.reshape([part.upper for part in self._parts], lower.shape)
        has_plan = (lower > -np.inf).all(axis=0)
        self.lower, self.upper = np.where(has_plan, values, -np.inf), np.full(model.omega, np.inf)
        self.upper[has_plan] = values[has_plan] + (upper[:, has_plan] - lower[:, has_plan]).sum(axis=0)
        self.upper[np.isneginf(upper).any(axis=0)] = -np.inf


def _planners(instance: Instance, x: Decision) -> list[Planner]:
    """The one that suits the data best comes first."""
    model = formulation_of(instance)
    has_few_pairs = is_sparse(model.losses, model.gains)
    kinds: list[Any] = [DensePlanner, SparsePlanner]
    if has_few_pairs:
        kinds = [SparsePlanner, DensePlanner] if model.n <= _MOST_DENSE else [SparsePlanner]
    planners: list[Planner] = [kind(instance, x) for kind in kinds if kind.supports(model)]
    if not planners or (has_few_pairs and not model.is_one_knapsack):
        return [LocalPlanner(model, x), GeneralPlanner(instance, x)]
    return planners
