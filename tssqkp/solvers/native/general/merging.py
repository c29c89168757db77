"""Items that a rule keeps together are searched as one."""

from __future__ import annotations

import math

import numpy as np

from tssqkp.problem.formulation import Formulation
from tssqkp.problem.instance import restated
from tssqkp.solvers.native.engine import Incumbent, Job
from tssqkp.solvers.native.general.decomposition import Decomposition
from tssqkp.solvers.native.general.kernels.program import Integers


def groups_of(model: Formulation) -> Integers:
    """Each item's group, from 0."""
    label = np.arange(model.n)
    for rule in model.rules:
        if rule.rule == "together":
            label[np.isin(label, label[list(rule.items)])] = label[rule.items[0]]
    return np.unique(label, return_inverse=True)[1]


class MergedSearch:
    def __init__(self, job: Job, best: Incumbent, group: Integers) -> None:
        self._best, self._group, self.bound = best, group, math.inf
        hint, low, left_out = (
            None if marks is None else (np.bincount(group, marks) > 0).astype(np.int8)
            for marks in (job.hint, job.low, None if job.high is None else 1 - job.high)
        )
        high = None if left_out is None else 1 - left_out
        self._is_empty = low is not None and high is not None and bool((low > high).any())
        self._merged = Incumbent(np.zeros(group.max() + 1, np.int8))
        instance = restated(job.instance, job.model.merged(group))
        self._search = Decomposition(Job(instance, job.budget, hint, job.executor, low, high), self._merged)

    @property
    def work(self) -> int:
        return self._search.work

    def advance(self) -> None:
        if not self._is_empty:
            self._search.advance()
            self._best.offer(self._merged.x[self._group], self._merged.value)
        self.bound = -math.inf if self._is_empty else self._search.bound

    def close(self) -> None:
        self._search.close()
