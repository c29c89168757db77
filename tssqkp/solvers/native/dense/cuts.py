"""Choosing the penalties of a neighbourhood, which make a linear bound on the recourse: a cut.

If each scenario's knapsack of moves is worth at most V(ω), then every decision y of the neighbourhood has

    F(y) ≤ yᵀQy + the penalties of y + Σ p V(ω).

That holds for any penalties that are not negative, so nothing here affects validity. Greater penalties
lower V and shorten its search. They cost nothing while no y gains more from them than it loses in the first
stage.
"""

import numpy as np

from tssqkp.problem.instance import Decision, Floats
from tssqkp.solvers.native.dense.first_stage import FirstStage, free_part, packing_of, solve_first_stage
from tssqkp.solvers.native.dense.knapsack import FREE
from tssqkp.solvers.native.dense.local_search import parting
from tssqkp.solvers.native.dense.surrogate import around, charge, duals
from tssqkp.solvers.native.runtime.arrays import FEATHER, copy_into
from tssqkp.solvers.native.runtime.compiling import allocating, kernel
from tssqkp.solvers.native.runtime.meter import Meter
from tssqkp.solvers.native.runtime.scratch import decision, give_back, mark, vector

# A penalty is a share of its item's margin, and a smaller share of what exceeds enough to deter a scenario.
_SHARE, _LEAST_SHARE = 0.55, 0.45
_DETERRENT = 0.9  # times the spread
_ATTEMPTS = 4
_HARMLESS_LEAD = 0.05  # of a rival, times the spread
_RETREAT = 0.9  # of the penalties with which a rival would only tie
_PRICES = 20  # are tried for the margins, up to twice the mean profit for a unit of weight


@allocating
def margins(problem: FirstStage, state: Decision, x: Decision, meter: Meter) -> Floats:
    """About what the first stage loses by differing from x in each free item.

    An item's worth is its profit beside x, less the duals of the side constraints and a price on its weight.
    The price is the one that best parts the items of x from the others, and a margin is the distance from the
    line between them.
    """
    margin = vector(meter, len(x), 0.0)
    taken = mark(meter)
    free = free_part(problem, margin, state, (0, len(x)), meter)
    knapsack, packing = free.knapsack, packing_of(free, x, meter)
    size, worth, weight = knapsack.size, packing.gain, knapsack.weight
    profit, total_weight = 0.0, FEATHER
    for i in range(size):
        profit += abs(worth[i])
        total_weight += weight[i]
    if knapsack.width:
        multipliers = duals(knapsack, around(packing, meter), meter)
        multipliers[0] = 0.0
        for i in range(size):
            worth[i] -= charge(knapsack, i, multipliers)
    widest, price, line = -np.inf, 0.0, 0.0
    for step in range(_PRICES):
        trial = 2 * step / _PRICES * profit / total_weight
        worst_in, best_out = parting(knapsack, packing, trial, 0, size)
        distance = worst_in - best_out - trial * (free.limits.room - packing.totals[0].load)
        if widest < distance < np.inf:
            widest, price, line = distance, trial, (worst_in + best_out) / 2
    for i in range(size):
        margin[free.items[i]] = (worth[i] - price * weight[i] - line) * (2 * packing.chosen[i] - 1)
    give_back(meter, taken)
    return margin


@kernel
def choose_penalties(
    problem: FirstStage,
    state: Decision,
    x: Decision,
    sizes: tuple[int, int],
    value: float,
    penalties: Floats,
    meter: Meter,
) -> float:
    """Write the penalties around x, whose xᵀQx is `value`. Returns a bound on yᵀQy + the penalties of y.

    Each starts as a share of its margin. While that puts a rival ahead of x, the rival's are lowered.
    """
    n, margin, slopes = len(x), margins(problem, state, x, meter), vector(meter, len(x), 0.0)
    for i in range(n):
        sure = max(margin[i], 0.0) * (state[i] == FREE)
        penalties[i] = min(_SHARE * sure, _DETERRENT * problem.spread + _LEAST_SHARE * sure)
    fixed, rival = decision(meter, n), decision(meter, n)
    for attempt in range(_ATTEMPTS):
        copy_into(fixed, state)  # type: ignore[arg-type]
        copy_into(rival, x)  # type: ignore[arg-type]
        at_x = set_slopes(penalties, x, slopes)
        best = solve_first_stage(problem, slopes, fixed, sizes, -np.inf, 0, rival, meter)
        lead, penalty = best.value - at_x - value, 0.0
        if lead <= _HARMLESS_LEAD * problem.spread or attempt == _ATTEMPTS - 1:
            break
        for i in range(n):
            penalty += penalties[i] * (rival[i] != x[i])
        for i in range(n):
            if rival[i] != x[i]:
                penalties[i] *= _RETREAT * (1 - lead / penalty) if penalty > lead else 0.0
    return best.bound - at_x


@kernel
def set_slopes(penalties: Floats, x: Decision, slopes: Floats) -> float:
    """Write the penalties of y as slopes·(y − x), and return slopes·x."""
    at_x = 0.0
    for i in range(len(x)):
        slopes[i] = penalties[i] * (1 - 2 * x[i])
        at_x += slopes[i] * x[i]
    return at_x
