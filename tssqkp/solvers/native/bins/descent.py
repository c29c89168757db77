"""The master problem, by coordinate descent on its augmented Lagrangian (Yen and others, 2015).

The penalty keeps the multipliers near the last ones, which stabilises column generation as a bundle method
does. No bound rests on how far this converges.
"""

from __future__ import annotations

import numpy as np

from tssqkp.problem.arrays import Floats
from tssqkp.solvers.native.runtime.compiling import entry

_SWEEPS = 150


@entry("bins")
def descend(contents: np.ndarray, by_variable: tuple[np.ndarray, ...], columns: Floats, rows: Floats) -> int:
    """Move each column's `share` in turn, and return the number of entries in the columns.

    `contents` lists the columns in order, with each of their variables. `pull` comes as each row's multiplier
    less its penalty times its limit, and gains the penalty times its use. Clipped, it is the next multiplier.
    """
    (profit, least, share), (pull, price, penalty), (firsts, rows_of, weights_of) = columns, rows, by_variable
    starts, place, size = np.zeros(len(share) + 1, np.uint32), np.full(len(pull), -1), 0
    for _, variable in contents:
        size += firsts[variable + 1] - firsts[variable]
    row, weight, size = np.empty(size, np.uint32), np.zeros(size), 0
    for column, variable in contents:
        for at in range(firsts[variable], firsts[variable + 1]):
            r = rows_of[at]
            if place[r] < starts[column]:
                place[r], row[size], size = size, r, size + 1
            weight[place[r]] += weights_of[at]
            pull[r] += share[column] * weights_of[at] * penalty[r]
        starts[column + 1] = size
    for sweep in range(_SWEEPS):
        for column in range(len(share)):
            if share[column] or sweep % 4 == 0:  # most unused columns stay so
                entries, slope, curvature = range(starts[column], starts[column + 1]), profit[column], 1e-100
                for at in entries:
                    slope -= weight[at] * min(max(pull[row[at]], 0.0), price[row[at]])
                    curvature += weight[at] ** 2 * penalty[row[at]]
                step = min(max(slope / curvature, least[column] - share[column]), 1 - share[column])
                share[column] += step
                if step:
                    for at in entries:
                        pull[row[at]] += step * weight[at] * penalty[row[at]]
    return size
