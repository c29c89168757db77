"""Dual decomposition (Carøe and Schultz, 1999), with Kiwiel's proximal bundle method for the multipliers.

Each scenario chooses its own x and pays λ·x. For any λ whose mean over the scenarios is 0, the mean of their
optima bounds the expected profit. Branching on x closes the gap that the best λ leaves.
"""

import math
from dataclasses import dataclass

import numpy as np

from tssqkp.errors import InputError
from tssqkp.methods.bundle import Bundle, Descent
from tssqkp.methods.context import Context, Decomposition
from tssqkp.methods.hedging.rules import proportional_rho
from tssqkp.methods.result import Outcome
from tssqkp.methods.scenarios import ScenarioProblems
from tssqkp.methods.timing.shares import main_step
from tssqkp.methods.tree import Node, Tree
from tssqkp.problem.instance import Decision, Floats, Instance
from tssqkp.solvers.protocol import Solver, takes

_SETTLED, _MOST_ROUNDS = 0.25, 40  # a node is split once the predicted fall is this share of its gap


@dataclass(frozen=True)
class DualDecomposition(Decomposition):
    """Proves the optimum with one-scenario problems alone. `iterations` counts the nodes."""

    name = "dual"

    def choose_solver(self, requested: Solver) -> Solver:
        if not takes(requested.solve, "within"):
            raise InputError(f"method=dual branches, and solver={requested.name} does not take `within`")
        return requested

    def run(self, instance: Instance, context: Context) -> Outcome:
        with context.phase("search"):
            return _DualTree(instance, context, main_step(instance, context.budget)).outcome()


class _DualTree(Tree):
    def __post_init__(self) -> None:
        super().__post_init__()
        self._scenarios = np.flatnonzero(self.instance.probabilities)
        self._bundle = Bundle(self.instance.probabilities[self._scenarios], proportional_rho(self.instance))
        self._memories = [None] * len(self._scenarios)

    def visit(self, node: Node) -> Floats | None:
        """Their steps 2 to 5 for one node: solve the Lagrangian dual, and try the scenarios' decisions."""
        within = node.low, node.high
        problems = ScenarioProblems(
            self.instance, self._scenarios, self.context, node.warm_start and within, self._memories
        )
        descent = Descent(self._bundle, within, *node.warm_start or [np.zeros(problems.decisions.shape)])
        mean = node.low.astype(float)
        for rounds in range(_MOST_ROUNDS):
            is_whole = problems.solve(self.budget, -descent.prices)
            self.tighten(node, problems.lagrangian_bound())
            if node.bound <= self.cutoff or not problems.answered.any():
                return None
            if rounds % 3 == 0:
                self._try(
                    problems.decisions[problems.answered],
                    mean if rounds else self._bundle.p @ problems.decisions,
                )
            if not is_whole or self.is_over:
                return None
            mean = descent.move(problems)
            if rounds > 1 and descent.fall <= _SETTLED * (descent.at_centre - self.cutoff):
                break
        self._try(problems.decisions, mean)
        node.warm_start = descent.centre, descent.step
        return mean if node.bound < math.inf else None  # a solver with no bounds would branch for ever

    def _try(self, decisions: Decision, mean: Floats) -> None:
        """The mean rounded, or else the nearest scenario's. Its profits are cuts for all scenarios."""
        nearest = decisions[(decisions @ (1 - 2 * mean)).argmin()]
        found = self.best.offer(mean > 0.5, self.budget)
        if found is None or found.value == -math.inf:
            found = self.best.offer(nearest, self.budget)
        if found is not None:
            self._bundle.add(found.x, found.profits[self._scenarios])
