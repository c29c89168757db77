"""The extensive form's linear relaxation, stage by stage in HiGHS. No bound rests on HiGHS's tolerances."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from tssqkp.budget import Budget
from tssqkp.problem.arrays import Floats
from tssqkp.solvers.mip.program import TODAY, Block, Program

_ROUNDING = 1e-14  # of the size of a bound's terms


class Answer(NamedTuple):
    bound: float
    """−∞ if it is proven that nothing is feasible."""
    point: Floats | None
    constant: float
    slopes: Floats
    """At any x, `constant` + `slopes`·x bounds the optimum. After −∞, it is negative only where none is."""


class LinearProgram:
    """Maximise `profits`·z with `rows` z ≤ `limits` and `low` ≤ z ≤ `high`. x is the first variables."""

    def __init__(self, profits: Floats, low: Floats, high: Floats, rows: Any, limits: Floats) -> None:
        import highspy

        self.profits, self.low, self.high, self._limits = profits, low, high, limits
        self._entries = [np.repeat(np.arange(len(limits)), np.diff(rows.indptr)), rows.indices, rows.data]
        self._lp: Any = highspy.Highs()
        lp = self._lp
        lp.silent()
        lp.setOptionValue("presolve", "off")
        lp.addVars(len(profits), low, high)
        lp.changeColsCost(len(profits), np.arange(len(profits), dtype=np.int32), -profits)
        lp.addRows(len(limits), np.full(len(limits), -math.inf), limits, rows.nnz, *_parts(rows))

    def add_row(self, columns: np.ndarray, weights: Floats, limit: float) -> None:
        new = np.full(len(columns), len(self._limits)), columns, weights
        status = self._lp.addRow(-math.inf, limit, len(columns), columns.astype(np.int32), weights)
        if status.name != "kError":
            self._entries = [np.append(*both) for both in zip(self._entries, new, strict=True)]
            self._limits = np.append(self._limits, limit)

    def solve(self, low: np.ndarray, high: np.ndarray, budget: Budget) -> Answer:
        """With low ≤ x ≤ high."""
        lp, n, point, duals = self._lp, len(low), None, np.zeros(len(self._limits))
        if not budget.expired:
            lp.changeColsBounds(n, np.arange(n, dtype=np.int32), low.astype(float), high.astype(float))
            lp.setOptionValue("time_limit", min(lp.getRunTime() + budget.remaining, 1e9))
            lp.run()
            if (status := lp.getModelStatus().name) == "kOptimal":
                solution = lp.getSolution()
                point, duals = np.array(solution.col_value), np.abs(solution.row_dual)
            elif status == "kInfeasible":
                ray = np.abs(lp.getDualRay()[2])
                proof = self._lagrangian(np.zeros(len(self.profits)), ray / (ray.max() or 1.0), low, high)
                if proof.bound < 0:
                    return proof._replace(bound=-math.inf)
        return self._lagrangian(self.profits, duals, low, high)._replace(point=point)

    def _lagrangian(self, profits: Floats, duals: Floats, low: np.ndarray, high: np.ndarray) -> Answer:
        """Any duals that are not negative give a bound (Neumaier and Shcherbina, 2004)."""
        (rows, columns, weights), n = self._entries, len(low)
        charges = duals[rows] * weights
        reduced = profits - np.bincount(columns, charges, len(profits))
        terms = np.append(duals * self._limits, np.maximum(reduced * self.low, reduced * self.high)[n:])
        reach = np.maximum(-self.low, self.high)[columns]
        constant = float(terms.sum() + _ROUNDING * (np.abs(terms).sum() + np.abs(charges) @ reach))
        best = float(np.maximum(reduced[:n] * low, reduced[:n] * high).sum())
        return Answer(constant + best, None, constant, reduced[:n])


def stages(program: Program, n: int) -> tuple[LinearProgram, list[LinearProgram]]:
    """Today's problem, whose last variables stand for the scenarios' optima, and the scenarios' problems."""
    column_of, row_of = _scenarios(program.column_blocks), _scenarios(program.row_blocks)
    # Only an overflow is unbounded, and it need be no greater than its row's weights.
    high = np.minimum(program.high, np.where(program.high < np.inf, np.inf, abs(program.rows).sum()))
    recourses, ranges = [], []
    for scenario in range(column_of.max() + 1):
        columns, rows = np.append(np.arange(n), np.flatnonzero(column_of == scenario)), row_of == scenario
        profits = np.where(columns < n, 0.0, program.profits[columns])
        own = program.low[columns], high[columns], program.rows[rows][:, columns], program.limits[rows]
        recourses.append(LinearProgram(profits, *own))
        least = float(np.minimum(profits, 0) @ high[columns])
        ranges.append((least, max(recourses[-1].solve(np.zeros(n), np.ones(n), Budget()).bound, least)))
    columns, rows, (least, most) = column_of == TODAY, row_of == TODAY, np.array(ranges).T
    matrix = program.rows[rows][:, columns]
    profits = np.append(program.profits[columns], np.ones(len(recourses)))
    bounds = np.append(program.low[columns], least), np.append(high[columns], most)
    return LinearProgram(profits, *bounds, matrix, program.limits[rows]), recourses


def _scenarios(blocks: list[Block]) -> np.ndarray:
    return np.repeat([block.scenario for block in blocks], [len(block.indices) for block in blocks])


def _parts(rows: Any) -> tuple[np.ndarray, np.ndarray, Floats]:
    return rows.indptr[:-1].astype(np.int32), rows.indices.astype(np.int32), rows.data
