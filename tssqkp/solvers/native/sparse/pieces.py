"""Handing pieces of the search to the kernels, here or on a worker."""

from __future__ import annotations

import math
import os
from typing import Any, NamedTuple

import numpy as np

from tssqkp.budget import Budget
from tssqkp.problem.arrays import Floats
from tssqkp.problem.instance import Instance
from tssqkp.solvers.native.runtime.meter import WORK, metered
from tssqkp.solvers.native.sparse.building import build
from tssqkp.solvers.native.sparse.model import Iterate, Model, scratch_doubles
from tssqkp.solvers.native.sparse.subtree import DEFERRED, INCUMBENT, OPEN, Piece, explore

_MOST_NEW_NODES, _MOST_NEW_ENTRIES = 4000, 4_000_000
_NO_PLANS = np.empty((0, 0))


class Nodes(NamedTuple):
    """As in a `Piece`."""

    ranges: np.ndarray
    marks: Floats

    @classmethod
    def of_range(cls, low: np.ndarray, high: np.ndarray) -> Nodes:
        return cls(np.concatenate([low, high]).astype(np.int16)[None], np.array([[math.inf, 0.0]]))

    def rows(self, which: np.ndarray) -> Nodes:
        return Nodes(self.ranges[which], self.marks[which])


class Orders(NamedTuple):
    incumbent: float
    period: float  # of the relaxation's steps
    effort: float  # for each scenario's search
    allowance: float = 0  # of work. With none, one node is bounded and not split.
    level: float = -math.inf
    seed: int = 0  # of a tabu search from `start`, which is then all that is done
    start: np.ndarray | None = None


class Outcome(NamedTuple):
    nodes: Nodes  # those left open
    value: float
    counts: Floats  # the decision, if the value is above the incumbent
    reduced: Floats  # at the last node
    work: int


def run(
    model: Model, iterate: Iterate, nodes: Nodes, orders: Orders, budget: Budget, plans: Floats = _NO_PLANS
) -> Outcome:
    """Search from the last of the nodes on. The iterate moves."""
    n, count = model.n, len(nodes.marks)
    rows = count + (min(_MOST_NEW_NODES, 4 + _MOST_NEW_ENTRIES // n) if orders.allowance else 1)
    ranges, marks = np.empty((rows, 2 * n), np.int16), np.empty((rows, 2))
    ranges[:count], marks[:count] = nodes
    totals = np.array(
        [
            orders.incumbent,
            orders.level,
            count,
            0,
            orders.allowance,
            orders.period,
            orders.effort,
            orders.seed,
        ],
        float,
    )
    best = np.zeros(2 * n)
    best[:n] = 0 if orders.start is None else orders.start
    with metered(budget, scratch_doubles(model)) as meter:
        explore(model, iterate, Piece(totals, ranges, marks, best, plans), meter)
    left = np.arange(-int(totals[DEFERRED]), int(totals[OPEN]))
    return Outcome(
        Nodes(ranges, marks).rows(left), float(totals[INCUMBENT]), best[:n], best[n:], int(meter[WORK])
    )


def copied(iterate: Iterate) -> Iterate:
    return Iterate._make(array.copy() for array in iterate)


class ModelHandle:
    """A model that does not travel with its tasks. A worker builds it from the instance, once a search."""

    _last: tuple[bytes, Model] | None = None

    def __init__(self, model: Model, precedence: np.ndarray | None) -> None:
        self._model: Model | None = model
        self._precedence, self._token = precedence, os.urandom(16)

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_model": None}

    def model(self, instance: Instance) -> Model:
        if self._model is not None:
            return self._model
        last = ModelHandle._last
        if last is None or last[0] != self._token:
            last = ModelHandle._last = self._token, build(instance, self._precedence)[0]
        return last[1]


Task = tuple[ModelHandle, Iterate, Nodes, Orders]


def run_task(instance: Instance, task: Task, budget: Budget) -> Outcome:
    handle, iterate, nodes, orders = task
    return run(handle.model(instance), copied(iterate), nodes, orders, budget)
