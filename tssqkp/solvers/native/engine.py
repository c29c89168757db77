"""What the native search's engines have in common."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from tssqkp.budget import Budget
from tssqkp.executors.local import LocalExecutor
from tssqkp.executors.protocol import Executor
from tssqkp.problem.formulation import Formulation
from tssqkp.problem.instance import Decision, Floats, Instance, formulation_of
from tssqkp.problem.matrices import Matrices
from tssqkp.solvers.native.runtime.scratch import Integers

SPARSE_SHARE = 0.15  # of all pairs


class Job(NamedTuple):
    instance: Instance
    budget: Budget
    hint: Decision | None = None  # it keeps today's rows
    executor: Executor | None = None
    low: Decision | None = None  # low ≤ x ≤ high, or both are None
    high: Decision | None = None

    @property
    def model(self) -> Formulation:
        return formulation_of(self.instance)

    @property
    def within(self) -> tuple[Decision, Decision]:
        """`low` and `high`, also where every item is free."""
        if self.low is None or self.high is None:
            return np.zeros(self.model.n, np.int8), np.ones(self.model.n, np.int8)
        return self.low, self.high

    def run_turns(self, turns: Sequence[Callable[[], object]]) -> None:
        """Side by side if there are threads. Turns change this process's state, so Ray cannot take them."""
        if len(turns) > 1 and isinstance(self.executor, LocalExecutor):
            self.executor.map(lambda _, turn, __: turn(), self.instance, turns, Budget())
        else:
            for turn in turns:
                turn()

    @classmethod
    def of(
        cls,
        instance: Instance,
        budget: Budget,
        hint: Decision | None = None,
        executor: Executor | None = None,
        within: tuple[Decision, Decision] | None = None,
    ) -> Job:
        """A hint that may not be chosen today is dropped."""
        hint = None if hint is None else np.asarray(hint, np.int8)
        hint = hint if hint is not None and formulation_of(instance).fits(hint) else None
        if within is None:
            return cls(instance, budget, hint, executor)
        low, high = (np.array(limit, np.int8) for limit in within)
        allowed = hint is not None and ((low <= hint) & (hint <= high)).all()
        return cls(instance, budget, hint if allowed else None, executor, low, high)


@dataclass
class Incumbent:
    """The best decision so far, whichever search found it. Its value is that of feasible plans."""

    x: Decision
    value: float = -math.inf
    loads: Decision | None = None
    """The final loads that earn it, if the search kept them."""

    def offer(self, x: Decision, value: float, loads: Decision | None = None) -> None:
        if value > self.value:
            self.x, self.value, self.loads = x, value, loads


class Engine(Protocol):
    """It is made from a job, the incumbent, and the `memory` of an earlier search of its own, if any.

    It may also have `nodes`, `memory`, `first_work` for the work of its first bound, and `finished` once it
    can do no more.
    """

    bound: float
    """On the decisions that may still beat the incumbent. −∞ once there are none."""

    @property
    def work(self) -> int: ...

    def advance(self) -> None:
        """Search for a short while. Where it stops depends on counted work alone, unless time runs out."""

    @staticmethod
    def supports(model: Formulation) -> bool: ...

    def close(self) -> None: ...


class Planner(Protocol):
    """Finds the recourse of one decision."""

    def raise_effort(self) -> None: ...

    def plan(
        self, which: Integers, executor: Executor, budget: Budget, at_once: bool
    ) -> tuple[Floats, Floats, Decision]:
        """The plans' values or −∞, bounds, and the plans. `at_once` takes the first that are found."""


def is_sparse(*matrices: Matrices) -> bool:
    """Whether few of the possible pairs are ever nonzero."""
    most = SPARSE_SHARE * matrices[0].n ** 2
    # Listing the pairs of a large array takes a while, and its first matrix can settle the question.
    if any(each.is_array and np.count_nonzero(each.dense(1)) > most + each.n for each in matrices):
        return False
    return all(2 * each.pair_count <= most for each in matrices)
