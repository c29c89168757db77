"""Handing subtrees to the kernels, here or on a worker."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from tssqkp.budget import Budget
from tssqkp.problem.formulation import Formulation
from tssqkp.problem.instance import Instance, formulation_of
from tssqkp.solvers.native.runtime.meter import metered
from tssqkp.solvers.native.sparse.building import Precedence, build
from tssqkp.solvers.native.sparse.model import Iterate, Model, scratch_doubles
from tssqkp.solvers.native.sparse.subtree import SEARCH, Found, Nodes, explore
from tssqkp.solvers.native.two_stage import two_stage_knapsack

_MOST_NEW_NODES, _MOST_NEW_ENTRIES = 4000, 4_000_000


class Explored(NamedTuple):
    nodes: Nodes  # those left open
    value: float
    found: Found
    work: int


class Subtree(NamedTuple):
    """Nodes to search from the last on, and the first fields of `SEARCH`."""

    nodes: Nodes
    incumbent: float
    period: int
    effort: int
    allowance: int = 0
    level: float = -math.inf

    def run(self, model: Model, iterate: Iterate, budget: Budget, with_plans: bool = False) -> Explored:
        """The iterate moves."""
        count, n, omega = len(self.nodes.marks), model.n, model.omega * with_plans
        found = Found(
            np.zeros(n), np.zeros(n), np.full(omega, -np.inf), np.full(omega, np.inf), np.zeros((omega, 2, n))
        )
        rows = count + (min(_MOST_NEW_NODES, 4 + _MOST_NEW_ENTRIES // model.n) if self.allowance else 1)
        nodes = Nodes._make(np.empty((rows, *each.shape[1:]), each.dtype) for each in self.nodes)
        nodes.low[:count], nodes.high[:count], nodes.marks[:count] = self.nodes
        search = np.array([(*self[1:], count, 0)], SEARCH)[0]
        with metered(budget, scratch_doubles(model)) as meter:
            explore(model, iterate, search, nodes, found, meter)
        left = nodes.rows(np.arange(-search["deferred"], search["open"]))
        return Explored(left, float(search["incumbent"]), found, int(meter["work"]))


def copied(iterate: Iterate) -> Iterate:
    return Iterate._make(array.copy() for array in iterate)


Task = tuple[Model | Precedence, Iterate, Subtree]
"""A model does not travel to another process. That builds it from the instance, once a search."""


def run_task(instance: Instance, task: Task, budget: Budget) -> Explored:
    source, iterate, subtree = task
    model = source if isinstance(source, Model) else _built(formulation_of(instance), source)
    return subtree.run(model, copied(iterate), budget)


@lru_cache(1)
def _built(formulation: Formulation, precedence: Precedence) -> Model:
    return build(two_stage_knapsack(formulation), precedence)[0]
