"""Dual decomposition (Carøe and Schultz, 1999), with Kiwiel's proximal bundle method for the multipliers.

Each scenario chooses its own x and pays λ·x. For any λ whose mean over the scenarios is 0, the mean of their
optima bounds the expected profit. Branching on x closes the gap that the best λ leaves.
"""

from __future__ import annotations

import inspect
import math
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from tssqkp.errors import InputError
from tssqkp.methods.bundle import FIRST_STEP, Bundle, Descent
from tssqkp.methods.context import Context, Method
from tssqkp.methods.hedging.rules import proportional_rho
from tssqkp.methods.result import Outcome
from tssqkp.methods.scenarios import ScenarioProblems
from tssqkp.methods.tree import Node, Tree
from tssqkp.problem.formulation import EXTENSIONS
from tssqkp.problem.instance import Decision, Floats, Instance
from tssqkp.solvers.protocol import Solver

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
        self._bundle = Bundle(self._p, proportional_rho(tree.instance))
        self._memories: list[Any] = [None] * len(self._scenarios)

    def bound(self, node: Node) -> Floats | None:
        """Their steps 2 to 5 for one node: solve the Lagrangian dual, and try the scenarios' decisions."""
        tree, p = self._tree, self._p
        within = None if node.start is None else (node.low, node.high)
        problems = ScenarioProblems(tree.instance, self._scenarios, tree.context, within, self._memories)
        centre, step = node.start or (np.zeros(problems.decisions.shape), FIRST_STEP)
        descent, mean = Descent(self._bundle, centre, step, (node.low, node.high)), node.low.astype(float)
        for rounds in range(_MOST_ROUNDS):
            is_whole = problems.solve(tree.budget, -descent.prices)
            rounding = np.finfo(float).eps * float(p @ np.abs(descent.prices).sum(axis=1))
            is_infeasible = np.isneginf(problems.bounds).any()
            tree.tighten(node, -math.inf if is_infeasible else float(p @ problems.bounds) + rounding)
            if node.bound <= tree.cutoff or not problems.answered.any():
                return None
            if rounds % 3 == 0:
                self._try(problems.decisions[problems.answered], mean if rounds else p @ problems.decisions)
            if not is_whole or tree.is_over:
                return None
            mean = descent.move(problems)
            if rounds > 1 and descent.fall <= _SETTLED * (descent.at_centre - tree.cutoff):
                break
        self._try(problems.decisions, mean)
        node.start = descent.centre, descent.step
        return mean if node.bound < math.inf else None  # a solver with no bounds would branch for ever

    def _try(self, decisions: Decision, mean: Floats) -> None:
        """The mean rounded, or else the nearest scenario's. Its profits are cuts for all scenarios."""
        nearest = decisions[(decisions @ (1 - 2 * mean)).argmin()].copy()
        found = self._tree.evaluate((mean > 0.5).astype(np.int8))
        if found is None or found.value == -math.inf:
            found = self._tree.evaluate(nearest)
        if found is not None:
            self._bundle.add(found.x, found.profits[self._scenarios])
