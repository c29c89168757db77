"""Which engine works next. That depends on the nonzeros, counted work and the bounds, and never on the clock.

The general engine alone takes a model with extensions. In the paper's, the dense search bounds many pairs
better, and the sparse one the scenarios' loads. The one that suits the nonzeros has a head start. After that,
the one with the tighter bound gets most of the work. A plain knapsack goes to dynamic programming, and pairs
that pull against each other bring in the general engine. Where none comes close, a semidefinite bound takes
turns with them.
"""

from __future__ import annotations

import math
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tssqkp.problem.arrays import Floats
from tssqkp.problem.matrices import Matrices
from tssqkp.solvers.native.dense.driver import DenseSearch
from tssqkp.solvers.native.engine import SPARSE_SHARE, Engine, Incumbent, Job, is_sparse
from tssqkp.solvers.native.general.cycles import frustrated_cycles
from tssqkp.solvers.native.general.driver import WholeSearch, general_search
from tssqkp.solvers.native.linear.driver import DynamicProgramme
from tssqkp.solvers.native.runtime.margins import DOUBT, PROVABLE
from tssqkp.solvers.native.semidefinite.schedule import Schedule
from tssqkp.solvers.native.sparse.driver import SparseSearch

_FEW_ITEMS = 16  # up to here the dense search ends before the sparse one is set up
_MANY_ITEMS, _FEW_PAIRS = 60, 9  # with more items, and fewer pairs a kind in Q, T and R, it is of no use
_MOST_ENTRIES = 16_000_000  # of dense T and R. With more, the sparse search is not worth its memory.
_HEAD_START = 8  # times the work that the other search needs for its first bound
_LEAST_WORK = 30_000_000  # of the dense search, beside which setting up the sparse one counts for little
_LEAST_SHARE, _FAVOUR = 0.03, 4  # the second for a sparse search on sparse data
_BEFORE_CYCLES, _MOST_GENERAL = 10_000_000, 200_000  # work for each scenario, and items and pairs in all
_SLIGHT_GAP = 0.01  # gaps below this say little about which search will end first


class Scheduler:
    def __init__(self, job: Job, incumbent: Incumbent, memory: Any) -> None:
        self._job, self._incumbent, self._memory, instance = job, incumbent, memory, job.instance
        model = job.model
        self.dense: DenseSearch | None = None
        self._sparse: SparseSearch | None = None
        self._linear: DynamicProgramme | None = None
        self._general = general_search(job, incumbent, memory) if model.extensions else None
        self._is_alone = bool(model.extensions)  # whether the general engine is
        self._semidefinite = Schedule(job, incumbent)
        self._sparse_lead = 0.0 if model.has_arrays else math.inf  # its work before the dense one has any
        if memory is None and instance.n > _FEW_ITEMS and is_sparse(model.Q, model.R, model.T):
            self._sparse_lead += DenseSearch.first_work(instance)

    @property
    def memory(self) -> object:
        """What a later solve can use, if only the diagonal of Q has changed."""
        if isinstance(self._general, WholeSearch) and self._job.model.extensions:
            return self._general.memory
        return (self.dense and self.dense.memory) or self._memory

    def next_engine(self) -> Engine:
        if self._general is not None and self._is_alone:
            return self._general
        search, searches = self._next_search(), [each for each in (self.dense, self._sparse) if each]
        work, bound = sum(each.work for each in searches), min(each.bound for each in searches)
        has_recourse = self._sparse is None or self._sparse.model.omega > 0
        if work and not has_recourse and not self._job.model.Q.pair_count:
            self._linear = self._linear or DynamicProgramme(self._job, self._incumbent)
            if not self._linear.finished:
                return self._linear
        if work > _BEFORE_CYCLES * self._job.model.omega and self._has_cycles:
            general = self._general = self._general or general_search(self._job, self._incumbent)
            share = max(self._advantage(general.bound, bound), 1.0) ** 2
            if general.work < min(share, 1 / _LEAST_SHARE) * work:
                return general
            bound = min(bound, general.bound)
        return self._semidefinite.due(work, bound, has_recourse) or search

    def bound_of(self, engine: Engine) -> float:
        """What its last turn proved. Where it lacks the precision for a proof, the general one takes over."""
        value = self._incumbent.value
        bound = value if engine.bound == -math.inf else engine.bound
        is_search = isinstance(engine, DenseSearch | SparseSearch)
        size = min(abs(value), abs(bound)) / PROVABLE
        is_coarse = is_search and self._greatest_gain > size and self._greatest_that_fits > size
        doubt = DOUBT * self._greatest_that_fits if is_coarse else 0.0
        if (is_coarse and bound <= value + doubt) or (isinstance(engine, SparseSearch) and engine.is_stalled):
            self._general, self._is_alone = self._general or general_search(self._job, self._incumbent), True
        return max(bound, value) + doubt if is_coarse else bound

    @cached_property
    def _greatest_gain(self) -> float:
        model = self._job.model
        return float(max(model.Q.peaks()[0], (model.probabilities * model.T.peaks()).max()))

    @cached_property
    def _greatest_that_fits(self) -> float:
        """An item that is too heavy even alone enters no sum. This takes longer to find."""
        model, whole = self._job.model, self._job.model.knapsack
        today = _greatest(model.Q, (whole.w <= whole.w_limit)[None])
        later = _greatest(model.T, whole.a <= whole.a_limits[:, None])
        return float(max(today[0], (model.probabilities * later).max()))

    def close(self) -> None:
        """An engine and its generator refer to each other, so their arrays would wait for the collector."""
        self._semidefinite.close()
        for search in (self._sparse, self._general):
            if search is not None:
                search.close()

    def _next_search(self) -> Engine:
        instance, dense = self._job.instance, self.dense
        if not self._sparse_lead:
            if dense is None:
                return self._new_dense()
            if dense.work < _LEAST_WORK:
                return dense
            if (
                self._job.model.T.size + self._job.model.R.size > _MOST_ENTRIES
                and len(set(instance.w)) > _FEW_ITEMS
            ):
                return dense
        sparse = self._sparse or self._new_sparse()
        if sparse.work < self._sparse_lead:
            return sparse
        if dense is None:
            return self._new_dense()
        if sparse.work == 0:
            return dense if dense.work < _HEAD_START * sparse.first_work else sparse
        ratio = self._advantage(sparse.bound, dense.bound) * (_FAVOUR if self._sparse_lead else 1)
        return sparse if sparse.work < min(max(ratio, _LEAST_SHARE), 1 / _LEAST_SHARE) * dense.work else dense

    def _advantage(self, bound: float, other: float) -> float:
        """How many times narrower the gap to one bound is than that to the other."""
        value = max(self._incumbent.value, min(bound, other, 0.0) - 1)
        slight = _SLIGHT_GAP * abs(value) + math.ulp(0)
        return (other - value + slight) / (bound - value + slight)

    @cached_property
    def _has_cycles(self) -> bool:
        model = self._job.model
        entries = model.omega * (model.n + model.T.pair_count + model.R.pair_count)
        return entries <= _MOST_GENERAL and bool(frustrated_cycles(model.Q))

    def _new_dense(self) -> DenseSearch:
        self.dense = DenseSearch(self._job, self._incumbent, self._memory)
        return self.dense

    def _new_sparse(self) -> SparseSearch:
        """Data may be sparse only once copies of an item count as one."""
        instance = self._job.instance
        sparse = self._sparse = SparseSearch(self._job, self._incumbent)
        if len(sparse.model.pairs) <= min(_FEW_PAIRS * sparse.model.n, 3 * SPARSE_SHARE * instance.n**2 / 2):
            many = instance.n >= _MANY_ITEMS
            self._sparse_lead += math.inf if many else _HEAD_START * DenseSearch.first_work(instance)
        return sparse


def _greatest(matrices: Matrices, fits: NDArray[np.bool_]) -> Floats:
    """For each row of `fits`, the greatest entry among the items that it marks."""
    own, pairs = matrices.diagonal * fits, matrices.values * fits[:, matrices.pairs].all(axis=2)
    return np.asarray(np.maximum(own.max(axis=1), pairs.max(axis=1, initial=0)))
