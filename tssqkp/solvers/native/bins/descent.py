"""The master problem, by coordinate descent on its augmented Lagrangian (Yen and others, 2015).

The penalty keeps the multipliers near the last ones, which stabilises column generation as a bundle method
does. No bound rests on how far this converges.
"""

import numpy as np

from tssqkp.solvers.native.runtime.compiling import entry

Arrays = tuple[np.ndarray, np.ndarray, np.ndarray]


@entry("bins")
def descend(uses: Arrays, columns: Arrays, rows: Arrays) -> int:
    """Move each column's `share` in turn, and return the work.

    A row's `pull` is its multiplier plus its penalty times its excess. Clipped, it is the next multiplier.
    """
    (starts, row, weight), (profit, least, share), (pull, price, penalty) = uses, columns, rows
    sweeps = min(30 + 150_000 // len(share), 150)  # with many columns, new ones gain more than sweeps do
    for sweep in range(sweeps):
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
    return len(row) * sweeps * 3 // 4
