"""Kiwiel's (1990) proximal bundle method on the Lagrangian dual, with cuts for each scenario apart."""

import math
from dataclasses import dataclass

import numpy as np

from tssqkp.methods.scenarios import ScenarioProblems
from tssqkp.problem.instance import Decision, Floats
from tssqkp.problem.request import Within

_CUTS, _MOST_ENTRIES = 40, 20_000_000  # kept for each scenario, and of all their decisions
_MASTER_STEPS = 150
_SERIOUS, _GOOD = 0.1, 0.5  # shares of the predicted fall
_LONGER, _SHORTER = 1.6, 0.9


class Bundle:
    """For each scenario, some decisions and their profits. Each is a cut below its optimum at any prices."""

    def __init__(self, probabilities: Floats, scale: Floats) -> None:
        cuts = min(max(_MOST_ENTRIES // (len(probabilities) * len(scale)), 3), _CUTS)
        self.p, self._scale, shape = probabilities, scale, (len(probabilities), cuts)
        self._x, self._profits = np.zeros((*shape, len(scale))), np.full(shape, -np.inf)
        self._weights, self._idle = np.zeros(shape), np.full(shape, np.inf)

    def add(self, decisions: Decision, profits: Floats) -> None:
        """Each takes the place of its like, or else of the cut that has been of no use for longest."""
        rows, is_same = range(len(profits)), (self._x == decisions[..., None, :]).all(axis=2)
        places = np.where(is_same.any(axis=1), is_same.argmax(axis=1), self._idle.argmax(axis=1))
        known = np.where(is_same[rows, places], self._profits[rows, places], -np.inf)
        self._x[rows, places], self._idle[rows, places] = decisions, 0
        self._profits[rows, places] = np.maximum(known, profits)

    def proximal_point(
        self, centre: Floats, step: float, within: Within | None
    ) -> tuple[Floats, float, Floats]:
        """The prices that minimise the cuts' model plus their distance from the centre, its value, and x̄.

        The dual of that problem mixes each scenario's cuts. Accelerated projected gradients solve it.
        """
        x, p, stiffness = self._x, self.p, step * self._scale
        low, high = within or (0, 1)
        profits = np.where(((low <= x) & (x <= high)).all(axis=2), self._profits, -np.inf)
        is_cut = (profits > -np.inf)[:, :, None]
        spread = (x - (x * is_cut).sum(axis=1, keepdims=True) / is_cut.sum(axis=1, keepdims=True)) * is_cut
        curvature = np.linalg.norm(spread * np.sqrt(stiffness), 2, axis=(1, 2)) ** 2 + 1e-3 * stiffness.min()
        weights = ahead = _onto_simplex(np.where(is_cut[..., 0], self._weights, -np.inf))
        for k in range(_MASTER_STEPS):
            mixtures = (ahead[:, None] @ x)[:, 0]
            prices = centre + stiffness * (mixtures - p @ mixtures)
            earned = profits - (x @ prices[:, :, None])[..., 0]
            last, weights = weights, _onto_simplex(ahead + earned / curvature[:, None])
            ahead = weights + k / (k + 3) * (weights - last)
        self._weights, self._idle = weights, np.where(weights > 0, 0, self._idle + 1)
        return prices - p @ prices, float(p @ earned.max(axis=1)), p @ mixtures


@dataclass
class Descent:
    """Solve the scenarios at `prices`, and then `move`."""

    bundle: Bundle
    within: Within | None
    centre: Floats
    step: float = 5.0

    def __post_init__(self) -> None:
        self.prices = self.centre
        self.at_centre = self.fall = math.inf
        """What the scenarios earn at the best prices, and how much less the cuts predict at the next."""

    def move(self, problems: ScenarioProblems) -> Floats:
        """Returns the mean decision of the cuts' mixture."""
        bundle, earned = self.bundle, float(self.bundle.p @ problems.values)
        bundle.add(problems.decisions, problems.values + (self.prices * problems.decisions).sum(axis=1))
        gained = self.at_centre - earned
        if gained >= _SERIOUS * self.fall:
            self.centre, self.at_centre = self.prices, earned
        if self.fall < math.inf:
            self.step *= _LONGER if gained >= _GOOD * self.fall else _SHORTER
        self.prices, predicted, mean = bundle.proximal_point(self.centre, self.step, self.within)
        self.fall = self.at_centre - predicted
        return mean


def _onto_simplex(points: Floats) -> Floats:
    """For each row, the nearest one that is not negative and sums to 1."""
    points = points - points.max(axis=1, keepdims=True)
    sums = np.sort(points, axis=1)[:, ::-1].cumsum(axis=1)
    levels = (sums - 1) / np.arange(1, points.shape[1] + 1)
    return (points - levels.max(axis=1, keepdims=True)).clip(0)
