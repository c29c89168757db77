"""Linear programs that HiGHS solves in this process. No bound rests on its tolerances."""

import math
from typing import Any, NamedTuple

import numpy as np

from tssqkp.budget import Budget
from tssqkp.errors import TssqkpError
from tssqkp.problem.arrays import Floats

_ROUNDING = 1e-14  # of the size of a bound's terms
_WIDEST = 1000  # times the median: a unit beyond that would drown the usual numbers
_LARGEST = 1e9  # in HiGHS's units. It refuses, or takes for infinite, numbers far beyond this.


def new_highs() -> Any:
    import highspy

    highs = highspy.Highs()
    highs.silent()
    highs.setOptionValue("presolve", "off")
    highs.setOptionValue("threads", 1)
    return highs


def run_highs(highs: Any) -> str:
    """Solve, and return the name of the model's status.

    A thread's first solve fixes the thread count of all its later ones, the caller's too, until it is reset.
    """
    highs.resetGlobalScheduler(True)
    highs.run()
    highs.resetGlobalScheduler(True)
    return highs.getModelStatus().name


def accepted(status: Any) -> None:
    """HiGHS tells of a row or a column that it refuses only in a status."""
    if status.name == "kError":
        raise TssqkpError("HiGHS refused the numbers of a linear relaxation. Use method=exact")


def unit_of(values: Floats) -> float:
    """What to divide by, since HiGHS's tolerances are absolute."""
    sizes = np.abs(values[values != 0])
    return float(min(sizes.max(), _WIDEST * np.median(sizes))) if len(sizes) else 1.0


def clipped(values: Any) -> Floats:
    return np.clip(values, -_LARGEST, _LARGEST)


class Answer(NamedTuple):
    bound: float
    """−∞ if it is proven that nothing is feasible."""
    constant: float
    slopes: Floats
    """At any x, `constant` + `slopes`·x bounds the optimum. After −∞, it is negative only where none is."""
    duals: Floats
    point: Floats | None = None
    """None if HiGHS found no optimum."""


class LinearProgram:
    """Maximise `profits`·z with `low` ≤ z ≤ `high` and the rows that are added. x is the first variables.

    HiGHS gets a copy in which the objective has the `unit`, each variable has its own in `units`, and each
    row's largest entry is 1. The bounds come from its duals and the numbers as given.
    """

    def __init__(self, profits: Floats, low: Floats, high: Floats, units: Floats, unit: float) -> None:
        self.profits, self.low, self.high, self.unit = profits, low, high, unit
        self._units = units
        self._limits = self._row_units = self._weights = np.zeros(0)
        self._rows = self._columns = np.zeros(0, np.int32)
        self._highs = new_highs()
        costs, bounds = clipped(-profits * units / unit), clipped([low / units, high / units])
        accepted(self._highs.addCols(len(costs), costs, *bounds, 0, [], [], []))

    def add_row(self, columns: np.ndarray, weights: Floats, limit: float) -> None:
        self.add_rows(np.array([0, len(columns)]), columns, weights, np.array([limit]))

    def add_rows(self, starts: np.ndarray, columns: np.ndarray, weights: Floats, limits: Floats) -> None:
        """Rows `weights`·z ≤ `limits`, in compressed sparse form."""
        count = len(limits)
        rows = np.repeat(np.arange(count), np.diff(starts))
        entries = weights * self._units[columns]
        row_units = np.zeros(count)
        np.maximum.at(row_units, rows, np.abs(entries))
        row_units[row_units == 0] = 1
        sides = np.full(count, -math.inf), clipped(limits / row_units)
        matrix = len(entries), starts[:-1], columns, entries / row_units[rows]
        accepted(self._highs.addRows(count, *sides, *matrix))
        self._rows = np.append(self._rows, rows + len(self._limits))
        self._columns = np.append(self._columns, columns)
        self._weights = np.append(self._weights, weights)
        self._limits = np.append(self._limits, limits)
        self._row_units = np.append(self._row_units, row_units)

    def solve(self, low: np.ndarray, high: np.ndarray, budget: Budget) -> Answer:
        """With low ≤ x ≤ high. Where HiGHS fails or has no time, the bound ignores the rows."""
        highs, n = self._highs, len(low)
        highs.changeColsBounds(n, np.arange(n), low, high)
        highs.setOptionValue("time_limit", min(highs.getRunTime() + budget.remaining, _LARGEST))
        status = None if budget.expired else run_highs(highs)
        if status == "kOptimal":
            solution = highs.getSolution()
            duals = np.abs(solution.row_dual) * self.unit / self._row_units
            point = solution.col_value * self._units
            return self._lagrangian(self.profits, duals, low, high)._replace(point=point)
        if status == "kInfeasible":
            ray = np.abs(highs.getDualRay()[2])
            proof = self._lagrangian(0 * self.profits, ray / (ray.max() or 1.0) / self._row_units, low, high)
            if proof.bound < 0:
                return proof._replace(bound=-math.inf)
        return self._lagrangian(self.profits, 0 * self._limits, low, high)

    def _lagrangian(self, profits: Floats, duals: Floats, low: np.ndarray, high: np.ndarray) -> Answer:
        """Any duals that are not negative give a bound (Neumaier and Shcherbina, 2004)."""
        n, charges = len(low), duals[self._rows] * self._weights
        reduced = profits - np.bincount(self._columns, charges, len(profits))
        terms = np.append(duals * self._limits, np.maximum(reduced * self.low, reduced * self.high)[n:])
        reach = np.maximum(-self.low, self.high)[self._columns]
        constant = float(terms.sum() + _ROUNDING * (np.abs(terms).sum() + np.abs(charges) @ reach))
        best = float(np.maximum(reduced[:n] * low, reduced[:n] * high).sum())
        return Answer(constant + best, constant, reduced[:n], duals)
