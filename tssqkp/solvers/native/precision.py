"""When a search that works with large sums cannot prove a small optimum."""

from functools import cached_property

import numpy as np

from tssqkp.problem.arrays import Floats
from tssqkp.problem.formulation import Formulation
from tssqkp.problem.matrices import Matrices
from tssqkp.solvers.native.runtime.margins import DOUBT, PROVABLE
from tssqkp.solvers.native.two_stage import Stage, two_stage_knapsack


class Precision:
    def __init__(self, model: Formulation) -> None:
        problem = self._problem = two_stage_knapsack(model)
        self._greatest = max(
            problem.profits.peaks()[0], (problem.probabilities * problem.greatest_gains).max()
        )

    def doubt(self, value: float, bound: float) -> float:
        """What must be added to such a search's bound. It is 0 if the search is precise enough."""
        size = min(abs(value), abs(bound)) / PROVABLE
        return DOUBT * self._greatest_that_fits if self._greatest > size < self._greatest_that_fits else 0.0

    @cached_property
    def _greatest_that_fits(self) -> float:
        """An item that is too heavy even alone enters no sum. This takes longer to find."""
        problem = self._problem
        today, later = _peaks(problem.profits, problem.today), _peaks(problem.gains, problem.final)
        return float(max(today[0], (problem.probabilities * later).max()))


def _peaks(matrices: Matrices, rows: Stage) -> Floats:
    """Each matrix's greatest entry among the items that fit alone."""
    fits = np.ones((1, matrices.n), bool)
    for row in rows.limits:
        fits = fits & (row.widened(matrices.n).whole <= row.whole_most[:, None])
    own, pairs = matrices.diagonal * fits, matrices.values * fits[:, matrices.pairs].all(axis=2)
    return np.asarray(np.maximum(own.max(axis=1), pairs.max(axis=1, initial=0)))
