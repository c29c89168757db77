"""A program in units that suit a MIP solver's absolute tolerances, and what those can still hide.

Amounts, such as an overflow or a shortfall, and the rows that measure them take the objective's unit. A
tolerance in such a row then hides no more profit than the same tolerance in the objective.
"""

from typing import NamedTuple

import numpy as np

from tssqkp.problem.arrays import Floats
from tssqkp.solvers.mip.program import Program

# All of these are in the solver's units. It discards a node that could gain less than 1e-6.
_TOLERANCE = 2e-6
# The tolerance is then below 1e-9 of the median coefficient, and far below the smallest.
_MEDIAN, _SMALLEST = 2.0**13, 2.0**-5
# Above these, rounding errors are as large as the tolerances of the objective and of a row.
_LARGEST_PROFIT, _LARGEST_ENTRY = 2.0**34, 2.0**24
_ROUNDING = 2.0**-49  # of the largest coefficient
# An amount only ever costs, so leaving out what solvers would mistake can only raise the bound.
_SMALLEST_FACTOR = 2.0**-20


class Scaled(NamedTuple):
    program: Program
    scale: float
    """What the objective was multiplied by: a power of two, so that scaling rounds nothing."""
    doubt: float
    """By how much the solver's bound may be too low. This and what follows are in the instance's unit."""
    smallest: float
    largest: float


def scaled(program: Program, finest: bool = False) -> Scaled:
    """The `finest` scale leaves the least doubt, but slows a solver."""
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
