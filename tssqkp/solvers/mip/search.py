"""Solves the extensive form, and checks whatever the MIP solver claims."""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from tssqkp.budget import Budget
from tssqkp.problem.arrays import Floats
from tssqkp.problem.formulation import Formulation
from tssqkp.problem.request import Request
from tssqkp.solvers.mip.model import ExtensiveForm, ordinary_loss, profit
from tssqkp.solvers.mip.program import Program
from tssqkp.solvers.protocol import Solution

# A gap is closed at this share of the value or, for a value near 0, of the smallest coefficient.
_OF_VALUE, _OF_SMALLEST = 1e-9, 1e-6
_SECONDS_BETWEEN_BOUNDS = 0.1
_INFINITY, _MOST_SECONDS = 1e20, 1e9


Adapter = Callable[[Program, "Search"], bool]
"""Runs one MIP solver, and returns whether it ran out of time."""
# All of these are in the solver's units. It discards a node that could gain less than 1e-6.
_TOLERANCE = 2e-6
# The tolerance is then below 1e-9 of the median coefficient, and far below the smallest.
_MEDIAN, _SMALLEST = 2.0**13, 2.0**-5
# Above these, rounding errors are as large as the tolerances of the objective and of a row.
_LARGEST_PROFIT, _LARGEST_ENTRY = 2.0**34, 2.0**24
_ROUNDING = 2.0**-49  # of the largest coefficient
# An amount only ever costs, so leaving out what solvers would mistake can only raise the bound.
_SMALLEST_FACTOR = 2.0**-20


@dataclass
class Search:
    """One solve. It is sent to the solver's process, and runs there."""

    model: Formulation
    linearisation: str
    threads: int
    request: Request
    start: Solution
    budget: Budget

    @property
    def seconds(self) -> float:
        return min(self.budget.remaining, _MOST_SECONDS)

    def run(self, name: str, adapter: Adapter, report: Callable[[Solution], None]) -> Solution:
        """`report` hears of better solutions and bounds as they come.

        A solver that stops early with a gap drew profit from its tolerances, or paid a capped penalty. It
        gets a second, `strict` try, with the finest tolerances and with caps that suit the value reached.
        """
        self._report, self._best, self._reported_at = report, self.start, -math.inf
        for strict in (False, True):
            reached = self._best.value
            if reached < 0 and (not strict or reached == -math.inf):
                reached = -ordinary_loss(self.model)  # what is known so far may pay for a "never"
            self._form = ExtensiveForm(self.model, self.linearisation, self.request, reached, exact=True)
            self._scaled = scaled(self._form.program, finest=strict)
            self.strict, self._refuted = strict, False
            timed_out = adapter(self._scaled.program, self)
            value, bound = self._best.value, self._best.bound
            if bound == value or (value > -math.inf and bound - value <= self._precision(value)):
                return replace(self._best, bound=value, optimal=True)
            if timed_out or self.budget.expired:
                return self._best
        notice = (
            f"solver={name} cannot close the gap, because its precision does not cover coefficients from "
            f"{self._scaled.smallest:.3g} to {self._scaled.largest:.3g}. The upper bound allows for that. "
            "Bring the largest profits and penalties closer to the others."
        )
        return replace(self._best, exhausted=True, notices=(notice,))

    def on_point(self, point: Any) -> None:
        """A solution that is feasible within the solver's tolerances."""
        whole = np.rint(point)
        x = whole[: self.model.n].astype(np.int8)
        loads = np.array([load.at(whole) for load in self._form.loads], np.int8)
        if (value := profit(self.model, x, loads, self.request)) > self._best.value:
            self._best = replace(self._best, x=x, value=value, bound=self._checked(value, self._best.bound))
            self._report(self._best)

    def on_bound(self, cost: float) -> None:
        """No solution costs less, unless the number is the solver's infinity, which stands for no bound."""
        if abs(cost) < _INFINITY:
            self._tighten(max(-cost / self._scaled.scale + self._scaled.doubt, self._form.floor))

    def on_infeasible(self) -> None:
        self._tighten(-math.inf)

    def on_nodes(self, count: float) -> None:
        """The solve is over, after so many nodes of branch and bound."""
        self._best = replace(self._best, nodes=self._best.nodes + max(int(count), 0))

    def _tighten(self, bound: float) -> None:
        if bound < self._best.bound and not self._refuted:
            best = self._best = replace(self._best, bound=self._checked(self._best.value, bound))
            is_due = time.monotonic() >= self._reported_at + _SECONDS_BETWEEN_BOUNDS
            if is_due or self.request.is_close(best.value, best.bound):
                self._reported_at = time.monotonic()
                self._report(best)

    def _precision(self, value: float) -> float:
        smallest = self._scaled.smallest
        return _OF_VALUE * abs(value) if abs(value) >= smallest else _OF_SMALLEST * smallest

    def _checked(self, value: float, bound: float) -> float:
        """A bound below a value that was reached shows that none of this try's bounds can be trusted."""
        if bound >= value or value - bound <= self._precision(value):
            return max(bound, value)
        self._refuted = True
        return max(self.start.bound, value)


class Scaled(NamedTuple):
    program: Program
    scale: float
    """What the objective was multiplied by: a power of two, so that scaling rounds nothing."""
    doubt: float
    """By how much the solver's bound may be too low. This and what follows are in the instance's unit."""
    smallest: float
    largest: float


def scaled(program: Program, finest: bool = False) -> Scaled:
    """In units that suit a solver's absolute tolerances. The `finest` leaves the least doubt, but is slower.

    Amounts, such as an overflow or a shortfall, and the rows that measure them take the objective's unit. A
    tolerance in such a row then hides no more profit than the same tolerance in the objective.
    """
    rows, amounts = program.rows.tocoo(copy=True), program.column_prices > 0
    row_units, column_units = _powers_of_two(program.row_prices), _powers_of_two(program.column_prices)
    rows.data *= row_units[rows.row] / column_units[rows.col]
    priced = program.row_prices[rows.row] > 0
    terms, factors = priced & ~amounts[rows.col], priced & amounts[rows.col]
    profits, entries = np.abs(program.profits[~amounts]), np.abs(rows.data[terms])
    sizes = np.concatenate([profits[profits > 1e-280], entries[entries > 1e-280]])
    if not len(sizes):
        return Scaled(program, 1.0, 0.0, 1.0, 1.0)

    most = 1 / max(profits.max() / _LARGEST_PROFIT, entries.max(initial=0) / _LARGEST_ENTRY)
    visible = sizes[sizes * most >= _SMALLEST]
    wanted = most if finest else max(_MEDIAN / np.median(visible), _SMALLEST / visible.min())
    scale = float(_powers_of_two(min(wanted, most)))
    doubt = _TOLERANCE / scale + _ROUNDING * sizes.max() + sizes[sizes * most < _SMALLEST].sum()
    rows.data[np.abs(rows.data) < factors * _SMALLEST_FACTOR + terms * (_SMALLEST / most)] = 0
    rows.data[terms] *= scale
    rows.eliminate_zeros()

    row_units[program.row_prices > 0] *= scale
    column_units[amounts] *= scale
    profits = program.profits * scale / column_units
    program = program._replace(
        profits=np.where(amounts & (np.abs(profits) < _SMALLEST_FACTOR), 0, profits),
        low=program.low * column_units,
        high=program.high * column_units,
        rows=rows.tocsr(),
        limits=program.limits * row_units,
    )
    return Scaled(program, scale, float(doubt), float(sizes.min()), float(sizes.max()))


def _powers_of_two(sizes: Floats | float) -> Floats:
    """The next above each size, and 1 for 0."""
    return np.ldexp(1.0, np.frexp(sizes)[1])
