"""Where many pairs count at the end, a scenario's block is a quadratic knapsack, for the dense search."""

import numpy as np

from tssqkp.budget import Budget
from tssqkp.problem.formulation import Formulation
from tssqkp.problem.instance import Decision, Floats
from tssqkp.solvers.native.dense.driver import QuadraticKnapsack
from tssqkp.solvers.native.general.building import loaded_pairs
from tssqkp.solvers.native.general.kernels.program import Programs
from tssqkp.solvers.native.runtime.margins import PROVABLE

_LEAST_PAIRS = 4  # for each item
_LEAST_ITEMS = 25  # with fewer, the simplex ends before the dense search is set up
_MOST_ITEMS = 200
_MOST_ROWS = 1000
_EFFORT = 30  # times the simplex's. Less is of no use.
_PACE = 3  # units of its work in one of this engine's
_SET_UP = 300_000  # work


def suits_dense(model: Formulation, programs: Programs) -> bool:
    """The dense search takes no priced row, and lacks the precision for numbers of very different sizes."""
    pairs = np.abs(np.ravel([matrices.values for matrices in loaded_pairs(model)]))
    has_copies = programs.profit.shape[1] > model.n
    if has_copies or len(pairs) < _LEAST_PAIRS * model.n or not _LEAST_ITEMS <= model.n <= _MOST_ITEMS:
        return False
    changes = model.gains, model.losses
    greatest = max(pairs.max(), *(np.abs(matrices.diagonal).max() for matrices in changes))
    return (
        PROVABLE * greatest <= np.median(pairs)
        and not any(matrices.pair_count for matrices in changes)
        and all(row.price == np.inf for row in model.final.limits)
        and programs.rhs.shape[1] <= len(pairs) + _MOST_ROWS
    )


def bracket(
    model: Formulation, scenario: int, factor: float, shift: Floats, low: Decision, high: Decision,
    y: Decision, effort: int, slack: float, budget: Budget,
) -> tuple[float, int]:  # fmt: skip
    """Replace y by the best load found, for `factor` times the pairs and `shift`·y.

    Returns a bound, or −∞ if nothing is better, and the work.
    """
    rows = model.final.of_scenarios(slice(scenario, scenario + 1))
    profits = factor * loaded_pairs(model)[0].dense(1)[0] + np.diag(shift)
    hint = np.clip(y, low, high)
    knapsack = QuadraticKnapsack(rows, model.n)
    y[:], value, bound, work = knapsack.bracket(
        profits,
        low,
        high,
        hint if rows.kept(hint[None])[0] else None,
        min(_EFFORT * effort, 2**60),
        slack,
        budget,
    )
    return bound if bound > value else -np.inf, _SET_UP + work // _PACE
