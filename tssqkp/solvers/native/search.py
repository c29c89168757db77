"""One search made of two. The dense one bounds many pairs better, and the sparse one the scenarios' loads.

The data's nonzeros say which begins. After that, the one with the tighter bound gets most of the work.
"""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from tssqkp.problem.instance import Instance
from tssqkp.solvers.bounds import reconciled
from tssqkp.solvers.native.engine import Engine, Request, Standing, is_sparse
from tssqkp.solvers.native.sparse.driver import SparseSearch
from tssqkp.solvers.native.tree.driver import DenseSearch
from tssqkp.solvers.native.tree.memory import Memory
from tssqkp.solvers.protocol import Solution

_FEW_ITEMS = 16  # up to here the dense search ends before the sparse one is set up
_MANY_ITEMS = 60  # from here on the dense search is of no use on sparse data
_HEAD_START = 8  # times the work that the other search needs for its first bound
_LEAST_SHARE = 0.03
_SLIGHT_GAP = 0.01  # gaps below this say little about which search will end first


def search(
    request: Request,
    report: Callable[[float, float], None] | None = None,
    memory: Memory | None = None,
    gap_limit: float = 0.0,
) -> Solution:
    """`report` hears the value and the bound after each turn. `gap_limit` is a share of the bound."""
    instance, bound = request.instance, math.inf
    standing = Standing(np.zeros(instance.n, np.int8) if request.low is None else request.low)
    turns = _Turns(request, standing, memory)
    while True:
        engine = turns.next_engine()
        engine.advance()
        if standing.value == -math.inf and request.budget.expired:
            standing.offer(standing.x, _without_keeping(instance, standing))
        bound = _reconciled(
            instance, standing, min(bound, standing.value if engine.bound == -math.inf else engine.bound)
        )
        if report is not None and standing.value > -math.inf:
            report(standing.value, bound)
        if bound <= standing.value:
            return Solution(
                standing.x, standing.value, bound, True, (turns.dense and turns.dense.memory) or memory
            )
        if standing.value > -math.inf and (
            request.budget.expired or bound - standing.value <= gap_limit * min(abs(bound), 1e300)
        ):
            return Solution(standing.x, standing.value, bound, False)


def _reconciled(instance: Instance, standing: Standing, bound: float) -> float:
    if bound >= standing.value:
        return bound
    return reconciled(standing.value, bound, instance._Q.mapped(np.abs).value(standing.x))


def _without_keeping(instance: Instance, standing: Standing) -> float:
    """The value of the decision if every scenario removes all of it, which is always feasible."""
    plans = np.broadcast_to(standing.x, (instance.omega, instance.n))
    return instance._Q.value(standing.x) - float(instance.probabilities @ instance._R.values_of(plans))


class _Turns:
    """Whose turn it is. That depends on counted work and on the bounds, and never on the clock."""

    def __init__(self, request: Request, standing: Standing, memory: Memory | None) -> None:
        self._request, self._standing, self._memory, instance = request, standing, memory, request.instance
        self.dense: DenseSearch | None = None
        self._sparse: SparseSearch | None = None
        self._dense_is_hopeless = not instance._has_arrays
        self._sparse_leads = self._dense_is_hopeless or (
            memory is None
            and instance.n > _FEW_ITEMS
            and is_sparse(instance.n, instance._Q, instance._R, instance._T)
        )

    def next_engine(self) -> Engine:
        instance, dense, sparse = self._request.instance, self.dense, self._sparse
        if sparse is None:
            if not self._sparse_leads and dense is None:
                return self._new_dense()
            sparse = self._sparse = SparseSearch(self._request, self._standing)
            self._sparse_leads |= sparse.is_sparse  # it may be so only once copies are counted together
            self._dense_is_hopeless |= sparse.is_sparse and instance.n >= _MANY_ITEMS
        if self._dense_is_hopeless or (
            self._sparse_leads and sparse.work < _HEAD_START * DenseSearch.first_work(instance)
        ):
            return sparse
        if dense is None:
            return self._new_dense()
        if sparse.work == 0:
            return dense if dense.work < _HEAD_START * sparse.first_work else sparse
        value = max(self._standing.value, min(dense.bound, sparse.bound, 0.0) - 1)
        slight = _SLIGHT_GAP * abs(value) + 1e-300
        ratio = (dense.bound - value + slight) / (sparse.bound - value + slight)
        share = min(max(ratio, _LEAST_SHARE), 1 / _LEAST_SHARE)
        return sparse if sparse.work < share * dense.work else dense

    def _new_dense(self) -> DenseSearch:
        self.dense = DenseSearch(self._request, self._standing, self._memory)
        return self.dense
