"""Dynamic programming outwards from the break item (Pisinger's minknap, 1997).

A state is the greedy set with some changes among the items nearest to the break item. The items beyond them
earn less for their weight if they are added, and cost more if they are removed, which bounds each state.
"""

import math
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from tssqkp.problem.capacity import ALLOWANCE
from tssqkp.problem.formulation import Formulation
from tssqkp.problem.instance import Floats
from tssqkp.solvers.native.engine import Incumbent, Job
from tssqkp.solvers.native.general.steps import USABLE, common_step
from tssqkp.solvers.native.linear.states import extend
from tssqkp.solvers.native.runtime.margins import TIE
from tssqkp.solvers.native.two_stage import is_two_stage_knapsack, two_stage_knapsack

_MOST_STATES, _MOST_ORIGINS = 4_000_000, 80_000_000  # at once, and in all steps together
_TURN = 1_000_000  # states
_STEP_COST = 1000  # of one step's Python, in states
_HALVINGS = 30


class DynamicProgramme:
    def __init__(self, job: Job, best: Incumbent, memory: object = None) -> None:
        self._job, self._best, model = job, best, job.model
        self._low, high = job.within
        problem = two_stage_knapsack(model)
        row, profits = problem.today.limits[0].widened(model.n), problem.profits.diagonal[0]
        self._profits = profits
        weights, most = row.whole[0], row.whole_most[0]
        if unit := common_step([row.weights]):  # decimals, and a common divisor
            weights, most = np.rint(row.weights[0] / unit), np.floor(row.most[0] * (1 + ALLOWANCE) / unit)
        self._capacity = float(most - weights @ self._low)
        free = (profits > 0) & (weights <= self._capacity) & (high == 1)
        self._low = self._low | (free & (weights == 0))
        items = np.flatnonzero(free & (self._low == 0))
        self._items = items = items[np.argsort(-profits[items] / weights[items], kind="stable")]
        self._w, self._p, self._base = weights[items], profits[items], float(profits @ self._low)
        self._step = USABLE * common_step([self._p])
        self._break = int((self._w.cumsum() <= self._capacity).sum())
        self._states = np.array([[self._w[: self._break].sum()], [self._p[: self._break].sum()]])
        rates = np.concatenate([[1e300 / max(most, 1)], self._p / self._w, [0.0]])
        self._rate = rates[self._break + 1]
        self._relaxed = self._states[1, 0] + (self._capacity - self._states[0, 0]) * self._rate
        self._stages = self._outwards(rates)
        self._history: list[tuple[int, NDArray[np.int32]]] = []
        self._ceiling, self.bound, self.work, self.finished = math.inf, math.inf, 0, False
        self._offer(0)

    @staticmethod
    def supports(model: Formulation) -> bool:
        if not is_two_stage_knapsack(model):
            return False
        problem = two_stage_knapsack(model)
        return bool(problem.today.limits) and not (
            problem.today.side_count or problem.has_recourse or problem.profits.pair_count
        )

    def close(self) -> None:
        pass

    @property
    def _cutoff(self) -> float:
        """All items here fit alone, so the incumbent is as large as any term that counts."""
        best = self._best.value
        return best - self._base + max(self._step, TIE * (abs(best) + abs(self._base)))

    def advance(self) -> None:
        if self.work and self._ceiling == math.inf:
            self._ceiling = self._counting_bound()
        until, cutoff = self.work + _TURN, self._cutoff
        for item, promise, weight, profit, earns, costs in self._stages:
            if promise <= cutoff:
                continue
            size = 2 * self._states.shape[1]
            new, origins = np.empty((2, size)), np.empty(size, np.int32)
            terms = np.array([self._capacity, earns, costs, cutoff])
            kept, value, origin, greatest = extend(self._states, weight, profit, terms, new, origins)
            if self._base + value > self._best.value:
                self._offer(origin >> 1, *[item] * (origin & 1))
                cutoff = self._cutoff
            self._history.append((item, origins[:kept].copy()))
            self._states = new[:, :kept].copy()
            self.work += kept + _STEP_COST
            greatest = min(greatest, self._ceiling)
            if greatest <= cutoff:
                break
            if self.work >= until or self._job.budget.expired:
                self.bound = (self._base + greatest) + TIE * abs(self._base + max(greatest, 0))
                self.finished = kept > _MOST_STATES or self.work > _MOST_ORIGINS
                return
        self.bound = -math.inf

    def _outwards(self, rates: Floats) -> Iterator[tuple[int, float, float, float, float, float]]:
        """The items from the break item on, to its right and to its left in turn.

        Each has the most that a set can earn which changes it, by its reduced profit, then that change in
        weight and in profit, and then the rates of the next items to add and to remove.
        """
        items = np.argsort(np.abs(np.arange(len(self._w)) - self._break + 1 / 4))
        adds = items >= self._break
        w, p = np.where(adds, 1, -1) * [self._w[items], self._p[items]]
        earns, costs = rates[self._break + 1 + adds.cumsum()], rates[self._break - (~adds).cumsum()]
        columns = items, self._relaxed - np.abs(p - self._rate * w), w, p, earns, costs
        return zip(*(column.tolist() for column in columns), strict=True)

    def _offer(self, state: int, *changed: int) -> None:
        taken = np.arange(len(self._w)) < self._break
        taken[list(changed)] ^= True
        for item, origins in reversed(self._history):
            state, has_changed = divmod(origins.item(state), 2)
            if has_changed:
                taken[item] ^= True
        x = self._low.copy()
        x[self._items[taken]] = 1
        self._best.offer(x, float(self._profits @ x))

    def _counting_bound(self) -> float:
        """Martello and Toth (1997): only so many items fit, and a better set needs at least so many.

        With a price on each item taken, the linear bound holds at any price of the right sign.
        """
        w, p, capacity = self._w, self._p, self._capacity
        most = int((np.sort(w).cumsum() <= capacity).sum())
        fewest = int((np.sort(p)[::-1].cumsum() <= self._cutoff).sum()) + 1
        count, far = (most, p.max()) if most <= self._break else (fewest, -self._rate * w.max())
        near, least = 0.0, self._relaxed
        for _ in range(_HALVINGS if most <= self._break or fewest > self._break else 0):
            price = (near + far) / 2
            bound, taken = _linear_bound(p - price, w, capacity)
            least = min(least, bound + price * count + TIE * (bound + abs(price) * count))
            near, far = (price, far) if (taken > count) == (price > 0) else (near, price)
        return float(least)


def _linear_bound(p: Floats, w: Floats, capacity: float) -> tuple[float, float]:
    """Dantzig's bound, and the number of items that it takes."""
    order = np.argsort(-p / w)
    p, w = p[order], w[order]
    shares = np.clip((capacity - w.cumsum()) / w + 1, 0, 1) * (p > 0)
    return float(p @ shares), float(shares.sum())
