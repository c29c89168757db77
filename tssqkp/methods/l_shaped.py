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
from tssqkp.solvers.mip.program import TODAY, Block
from tssqkp.solvers.mip.relaxed import LinearProgram, unit_of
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
        with context.phase("search"):
            return _BranchAndCut(instance, context, main_step(instance, context.budget)).outcome()


class _BranchAndCut(Tree):
    def __post_init__(self) -> None:
        """Split the extensive form into the master problem, which ends with the θ, and the recourses."""
        super().__post_init__()
        n, omega = self.instance.n, self.instance.omega
        program = plain_model(formulation_of(self.instance))
        column_of, row_of = _scenarios(program.column_blocks), _scenarios(program.row_blocks)
        # An amount, such as an overflow, is measured by the profit that it costs.
        prices = program.column_prices
        unit = unit_of(program.profits[prices == 0])
        units = unit / np.where(prices > 0, prices, unit)
        self._recourses = []
        least, most = np.zeros((2, omega))
        for scenario in range(omega):
            if self.budget.expired:  # then no node is visited
                return
            columns = np.append(np.arange(n), np.flatnonzero(column_of == scenario))
            rows = program.rows[row_of == scenario][:, columns]
            profits = np.where(columns < n, 0.0, program.profits[columns])
            # Only an overflow is unbounded, and it need be no greater than its row's weights.
            high = np.nan_to_num(program.high[columns], posinf=abs(rows).sum())
            recourse = LinearProgram(profits, program.low[columns], high, units[columns], unit)
            recourse.add_rows(rows.indptr, rows.indices, rows.data, program.limits[row_of == scenario])
            self._recourses.append(recourse)
            least[scenario] = np.minimum(profits, 0) @ high
            most[scenario] = recourse.solve(np.zeros(n), np.ones(n), self.budget).bound
        today = column_of == TODAY
        self._master = LinearProgram(
            np.append(program.profits[today], np.ones(omega)),
            np.append(program.low[today], least),
            np.append(program.high[today], np.maximum(most, least)),
            np.append(units[today], np.full(omega, unit)),
            unit,
        )
        rows = program.rows[row_of == TODAY]
        self._master.add_rows(rows.indptr, rows.indices, rows.data, program.limits[row_of == TODAY])
        self._items, self._theta = np.arange(n), today.sum() + np.arange(omega)
        self._visits: Counter[bytes] = Counter()

    def visit(self, node: Node) -> Floats | None:
        """Their steps 2 to 6 for one node: solve, and cut for as long as the solution is whole."""
        rounds = _ROOT_ROUNDS * (node.bound == math.inf)
        while not self.is_over:
            answer = self._master.solve(node.low, node.high, self.budget)
            self.tighten(node, answer.bound)
            if node.bound <= self.cutoff or answer.point is None:
                return None if self.is_over else np.full(len(node.low), 0.5)
            x = answer.point[self._items]
            whole = x > 0.5
            if np.abs(x - whole).max() > _WHOLE:
                if rounds and self._benders_cuts(answer.point):
                    rounds -= 1
                    continue
                if self.best.x is None:  # so that a decision is known early
                    self.best.offer(x > 1 - _WHOLE, self.budget)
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
        x, is_cut = point[self._items].clip(0, 1), False
        for theta, recourse in zip(self._theta, self._recourses, strict=True):
            bound, constant, slopes, *_ = recourse.solve(x, x, self.budget)
            # A feasibility cut is an optimality cut without θ.
            weight = bound > -math.inf
            margin = _VIOLATED * (recourse.unit + abs(point[theta])) if weight else _WHOLE
            if constant + slopes @ x < weight * point[theta] - margin:
                self._master.add_row(np.append(self._items, theta), np.append(-slopes, weight), constant)
                is_cut = True
        return is_cut

    def _integer_cut(self, x: np.ndarray, point: Floats) -> None:
        """Σθ ≤ x's recourse, and may rise to its greatest with each item that differs from x."""
        master, items, signs = self._master, self._items, 2.0 * x - 1
        found = self.best.offer(x, self.budget)
        if found is None or found.upper_bound == -math.inf:
            master.add_row(items, signs, x.sum() - 1)
            return
        today = (master.profits * point.round())[: self._theta[0]].sum()
        recourse = found.upper_bound - today + 1e-12 * (abs(today) + abs(found.upper_bound))
        rise = max(master.high[self._theta].sum() - recourse, 0.0)
        weights = np.append(rise * signs, np.ones(len(self._theta)))
        master.add_row(np.append(items, self._theta), weights, recourse + rise * x.sum())


def _scenarios(blocks: list[Block]) -> np.ndarray:
    """The scenario of each variable or row."""
    return np.repeat([block.scenario for block in blocks], [len(block.indices) for block in blocks])
