"""Dual decomposition (Carøe and Schultz, 1999), with Kiwiel's proximal bundle method for the multipliers.

Each scenario chooses its own x and pays λ·x. For any λ whose mean over the scenarios is 0, the mean of their
optima bounds the expected profit. Branching on x closes the gap that the best λ leaves.
"""

from __future__ import annotations

import inspect
import math
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from tssqkp.errors import InputError
from tssqkp.methods.context import Context, Method
from tssqkp.methods.hedging.rules import proportional_rho
from tssqkp.methods.result import Outcome
from tssqkp.methods.scenarios import ScenarioProblems
from tssqkp.methods.tree import Node, Tree
from tssqkp.problem.formulation import EXTENSIONS
from tssqkp.problem.instance import Decision, Floats, Instance
from tssqkp.solvers.protocol import Solver

_CUTS = 40  # kept for each scenario
_MASTER_STEPS = 150
_SERIOUS, _GOOD = 0.1, 0.5  # shares of the predicted fall
_LONGER, _SHORTER, _FIRST_STEP = 1.6, 0.9, 5.0
_SETTLED, _MOST_ROUNDS = 0.25, 40  # a node is split once the predicted fall is this share of its gap


@dataclass(frozen=True)
class DualDecomposition(Method):
    """Proves the optimum with one-scenario problems alone. `iterations` counts the nodes."""

    name: ClassVar[str] = "dual"
    honours = ("include", "exclude", "gap_limit")
    supports = EXTENSIONS

    def choose_solver(self, requested: Solver) -> Solver:
        if "within" not in inspect.signature(requested.solve).parameters:
            raise InputError(f"method=dual branches, and solver={requested.name} does not take `within`")
        return requested

    def run(self, instance: Instance, context: Context) -> Outcome:
        tree = Tree(instance, context)
        with context.phase("search"):
            return tree.search(_Dual(tree).bound)


class _Dual:
    def __init__(self, tree: Tree) -> None:
        self._tree, self._scenarios = tree, np.flatnonzero(tree.instance.probabilities)
        self._p = tree.instance.probabilities[self._scenarios]
        self._bundle = _Bundle(self._p, proportional_rho(tree.instance))

    def bound(self, node: Node) -> Floats | None:
        """Their steps 2 to 5 for one node: solve the Lagrangian dual, and try the scenarios' decisions."""
        tree, bundle, p = self._tree, self._bundle, self._p
        within = None if node.start is None else (node.low, node.high)
        problems = ScenarioProblems(tree.instance, self._scenarios, tree.context, within)
        centre, step = node.start or (np.zeros(problems.decisions.shape), _FIRST_STEP)
        prices, at_centre, fall, mean = centre, math.inf, math.inf, node.low.astype(float)
        for rounds in range(_MOST_ROUNDS):
            is_whole = problems.solve(tree.budget, -prices)
            rounding = np.finfo(float).eps * float(p @ np.abs(prices).sum(axis=1))
            is_infeasible = np.isneginf(problems.bounds).any()
            tree.tighten(node, -math.inf if is_infeasible else float(p @ problems.bounds) + rounding)
            if node.bound <= tree.cutoff or not problems.answered.any():
                return None
            if rounds % 3 == 0:
                self._try(problems.decisions[problems.answered], mean if rounds else p @ problems.decisions)
            if not is_whole or tree.is_over:
                return None
            bundle.add(problems.decisions, problems.values + (prices * problems.decisions).sum(axis=1))
            if (gained := at_centre - float(p @ problems.values)) >= _SERIOUS * fall:
                centre, at_centre = prices, float(p @ problems.values)
            step *= 1.0 if not rounds else _LONGER if gained >= _GOOD * fall else _SHORTER
            prices, predicted, mean = bundle.proximal_point(centre, step, node)
            fall = at_centre - predicted
            if rounds > 1 and fall <= _SETTLED * (at_centre - tree.cutoff):
                break
        self._try(problems.decisions, mean)
        node.start = centre, step
        return mean if node.bound < math.inf else None  # a solver with no bounds would branch for ever

    def _try(self, decisions: Decision, mean: Floats) -> None:
        """The mean rounded, or else the nearest scenario's. Its profits are cuts for all scenarios."""
        nearest = decisions[(decisions @ (1 - 2 * mean)).argmin()].copy()
        found = self._tree.evaluate((mean > 0.5).astype(np.int8))
        if found is None or found.value == -math.inf:
            found = self._tree.evaluate(nearest)
        if found is not None:
            self._bundle.add(found.x, found.profits[self._scenarios])


class _Bundle:
    """For each scenario, some decisions and their profits. Each is a cut below its optimum at any prices."""

    def __init__(self, probabilities: Floats, scale: Floats) -> None:
        self._p, self._scale, shape = probabilities, scale, (len(probabilities), _CUTS)
        self._x, self._profits = np.zeros((*shape, len(scale))), np.full(shape, -np.inf)
        self._weights, self._idle = np.zeros(shape), np.full(shape, np.inf)

    def add(self, decisions: Decision, profits: Floats) -> None:
        """Each takes the place of its like, or else of the cut that has been of no use for longest."""
        rows, is_same = np.arange(len(profits)), (self._x == decisions[..., None, :]).all(axis=2)
        places = np.where(is_same.any(axis=1), is_same.argmax(axis=1), self._idle.argmax(axis=1))
        known = np.where(is_same[rows, places], self._profits[rows, places], -np.inf)
        self._x[rows, places], self._idle[rows, places] = decisions, 0
        self._profits[rows, places] = np.maximum(known, profits)

    def proximal_point(self, centre: Floats, step: float, node: Node) -> tuple[Floats, float, Floats]:
        """The prices that minimise the cuts' model plus their distance from the centre, its value, and x̄.

        The dual of that problem mixes each scenario's cuts. Accelerated projected gradients solve it.
        """
        x, p, stiffness = self._x, self._p, step * self._scale
        profits = np.where(((node.low <= x) & (x <= node.high)).all(axis=2), self._profits, -np.inf)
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


def _onto_simplex(points: Floats) -> Floats:
    """For each row, the nearest one that is not negative and sums to 1."""
    points = points - points.max(axis=1, keepdims=True)
    sums = np.sort(points, axis=1)[:, ::-1].cumsum(axis=1)
    levels = (sums - 1) / np.arange(1, points.shape[1] + 1)
    return np.asarray(np.maximum(points - levels.max(axis=1, keepdims=True), 0))
