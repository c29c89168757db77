"""The integer L-shaped method (Laporte and Louveaux, 1993), with Benders cuts from the relaxed recourse.

The master problem is the first stage's linear relaxation, with a variable θ for each scenario's recourse.
"""

import math
from collections import Counter
from dataclasses import dataclass

import numpy as np

from tssqkp.methods.context import Context, Decomposition
from tssqkp.methods.result import Outcome
from tssqkp.methods.timing.shares import main_step
from tssqkp.methods.tree import Node, Tree
from tssqkp.problem.instance import Floats, Instance, formulation_of
from tssqkp.signals import imported
from tssqkp.solvers.mip.model import check_model_size, plain_model
from tssqkp.solvers.mip.relaxed import LinearProgram, stages
from tssqkp.solvers.native.solver import NativeSolver
from tssqkp.solvers.protocol import Solver

_WHOLE, _VIOLATED = 1e-6, 1e-7
_ROOT_ROUNDS = 30  # of Benders cuts at a fractional x. Other nodes cut only at whole ones.


@dataclass(frozen=True)
class LShaped(Decomposition):
    """Branch and cut on x, with HiGHS for the linear programs. `iterations` counts the nodes."""

    name = "l_shaped"

    def choose_solver(self, requested: Solver) -> Solver:
        return NativeSolver()

    def prepare(self, instance: Instance) -> None:
        check_model_size(formulation_of(instance), "tight")
        imported("highspy")
        imported("scipy.sparse")

    def run(self, instance: Instance, context: Context) -> Outcome:
        tree = Tree(instance, context, main_step(instance, context.budget))
        with context.phase("search"):
            program = plain_model(formulation_of(instance))
            if (programs := stages(program, instance.n, instance.omega, tree.budget)) is None:
                return Outcome(None, "time_limit", math.inf)
            return tree.outcome(_Master(tree, *programs).bound)


class _Master:
    def __init__(self, tree: Tree, master: LinearProgram, recourses: list[LinearProgram]) -> None:
        self._tree, self._master, self._recourses = tree, master, recourses
        self._n = tree.instance.n
        self._theta = np.arange(len(master.profits) - len(recourses), len(master.profits))
        self._visits: Counter[bytes] = Counter()

    def bound(self, node: Node) -> Floats | None:
        """Their steps 2 to 6 for one node: solve, and cut for as long as the solution is whole."""
        tree, rounds = self._tree, _ROOT_ROUNDS * (node.bound == math.inf)
        while not tree.is_over:
            answer = self._master.solve(node.low, node.high, tree.budget)
            tree.tighten(node, answer.bound)
            if node.bound <= tree.cutoff or answer.point is None:
                return None if tree.is_over else np.full(self._n, 0.5)
            x = answer.point[: self._n]
            whole = x > 0.5
            if np.abs(x - whole).max() > _WHOLE:
                if rounds and self._benders_cuts(answer.point):
                    rounds -= 1
                    continue
                if tree.best.x is None:  # so that a decision is known early
                    tree.best.offer(x > 1 - _WHOLE, tree.budget)
                return x
            # A whole x gets Benders cuts and then an integer cut. If it still returns, HiGHS cannot see them.
            visits = self._visits[whole.tobytes()]
            if visits > 1:
                return x
            if visits or not self._benders_cuts(answer.point):
                self._integer_cut(whole, answer.point)
                visits = 1
            self._visits[whole.tobytes()] = visits + 1
        return None

    def _benders_cuts(self, point: Floats) -> bool:
        """Add the cuts of the relaxed recourse that the point violates. Returns whether there are any."""
        x, items, is_cut = point[: self._n].clip(0, 1), np.arange(self._n), False
        for theta, recourse in zip(self._theta, self._recourses, strict=True):
            bound, constant, slopes, *_ = recourse.solve(x, x, self._tree.budget)
            # A feasibility cut is an optimality cut without θ.
            weight = bound > -math.inf
            margin = _VIOLATED * (recourse.unit + abs(point[theta])) if weight else _WHOLE
            if constant + slopes @ x < weight * point[theta] - margin:
                self._master.add_row(np.append(items, theta), np.append(-slopes, weight), constant)
                is_cut = True
        return is_cut

    def _integer_cut(self, x: np.ndarray, point: Floats) -> None:
        """Σθ ≤ x's recourse, and may rise to its greatest with each item that differs from x."""
        master, items, signs = self._master, np.arange(self._n), 2.0 * x - 1
        found = self._tree.best.offer(x, self._tree.budget)
        if found is None or found.upper_bound == -math.inf:
            master.add_row(items, signs, x.sum() - 1)
            return
        today = (master.profits * point.round())[: self._theta[0]].sum()
        recourse = found.upper_bound - today + 1e-12 * (abs(today) + abs(found.upper_bound))
        rise = max(master.high[self._theta].sum() - recourse, 0.0)
        weights = np.append(rise * signs, np.ones(len(self._theta)))
        master.add_row(np.append(items, self._theta), weights, recourse + rise * x.sum())
