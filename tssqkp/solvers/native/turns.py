"""Which engine works next. That depends on the nonzeros, counted work and the bounds, and never on the clock.

The dense search bounds many pairs better, and the sparse one the scenarios' loads. The one that suits the
nonzeros has a head start. After that, the one with the tighter bound gets most of the work. Where neither
closes a large knapsack with no recourse, a semidefinite bound takes turns with them.
"""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

from tssqkp.solvers.native.engine import SPARSE_SHARE, Engine, Request, Standing, is_sparse
from tssqkp.solvers.native.sparse.driver import SparseSearch
from tssqkp.solvers.native.tree.driver import DenseSearch
from tssqkp.solvers.native.tree.memory import Memory

if TYPE_CHECKING:
    from tssqkp.solvers.native.semidefinite import SemidefiniteBound

_FEW_ITEMS = 16  # up to here the dense search ends before the sparse one is set up
_MANY_ITEMS, _FEW_PAIRS = 60, 9  # with more items, and fewer pairs a kind in Q, T and R, it is of no use
_MOST_ENTRIES = 16_000_000  # of dense T and R. With more, the sparse search is not worth its memory.
_HEAD_START = 8  # times the work that the other search needs for its first bound
_LEAST_SHARE, _FAVOUR = 0.03, 4  # the second for a sparse search on sparse data
_SLIGHT_GAP = 0.01  # gaps below this say little about which search will end first
# The semidefinite bound waits for so much work, gets so many times the work since, and leaves such gaps be.
_SEMIDEFINITE_AFTER, _SEMIDEFINITE_SHARE, _SEMIDEFINITE_GAP = 2_000_000_000, 2, 0.003


class Turns:
    def __init__(self, request: Request, standing: Standing, memory: Memory | None) -> None:
        self._request, self._standing, self._memory, instance = request, standing, memory, request.instance
        self.dense: DenseSearch | None = None
        self._sparse: SparseSearch | None = None
        self._semidefinite: SemidefiniteBound | None = None
        self._sparse_lead = 0.0 if instance._has_arrays else math.inf  # its work before the dense one has any
        if memory is None and instance.n > _FEW_ITEMS and is_sparse(instance._Q, instance._R, instance._T):
            self._sparse_lead += DenseSearch.first_work(instance)

    def next_engine(self) -> Engine:
        search, sparse, instance = self._next_search(), self._sparse, self._request.instance
        if sparse is None or sparse.model.omega or instance.n < _MANY_ITEMS or not instance._has_arrays:
            return search
        work, value = sparse.work + (self.dense.work if self.dense else 0), self._standing.value
        gap = min(sparse.bound, self.dense.bound if self.dense else math.inf) - value
        if work < _SEMIDEFINITE_AFTER or not 0 < _SEMIDEFINITE_GAP * value < gap:
            return search
        if self._semidefinite is None:
            from tssqkp.solvers.native.semidefinite import SemidefiniteBound  # SciPy is slow to import

            self._semidefinite = SemidefiniteBound(self._request, self._standing)
        due = self._semidefinite.work < _SEMIDEFINITE_SHARE * (work - _SEMIDEFINITE_AFTER)
        return self._semidefinite if due and not self._semidefinite.finished else search

    def _next_search(self) -> Engine:
        instance, dense = self._request.instance, self.dense
        if not self._sparse_lead:
            if dense is None:
                return self._new_dense()
            if instance._T.size + instance._R.size > _MOST_ENTRIES and len(set(instance.w)) > _FEW_ITEMS:
                return dense
        sparse = self._sparse or self._new_sparse()
        if sparse.work < self._sparse_lead:
            return sparse
        if dense is None:
            return self._new_dense()
        if sparse.work == 0:
            return dense if dense.work < _HEAD_START * sparse.first_work else sparse
        value = max(self._standing.value, min(dense.bound, sparse.bound, 0.0) - 1)
        slight = _SLIGHT_GAP * abs(value) + math.ulp(0)
        ratio = (dense.bound - value + slight) / (sparse.bound - value + slight)
        ratio *= _FAVOUR if self._sparse_lead else 1
        return sparse if sparse.work < min(max(ratio, _LEAST_SHARE), 1 / _LEAST_SHARE) * dense.work else dense

    def _new_dense(self) -> DenseSearch:
        self.dense = DenseSearch(self._request, self._standing, self._memory)
        return self.dense

    def _new_sparse(self) -> SparseSearch:
        """Data may be sparse only once copies of an item count as one."""
        instance = self._request.instance
        sparse = self._sparse = SparseSearch(self._request, self._standing)
        if len(sparse.model.ends) <= min(_FEW_PAIRS * sparse.model.n, 3 * SPARSE_SHARE * instance.n**2 / 2):
            many = instance.n >= _MANY_ITEMS
            self._sparse_lead += math.inf if many else _HEAD_START * DenseSearch.first_work(instance)
        return sparse
