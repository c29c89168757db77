"""A limit's row in numbers that a MIP solver's tolerances cannot bend.

A solver takes 0.9999999 for 1, so with weights near 1e7 it packs a set that is too heavy by 1, and its
presolve can also discard sets that fit. It therefore gets the row digit by digit, as in long addition.
"""

import math

import numpy as np

from tssqkp.problem.arrays import Floats
from tssqkp.problem.capacity import ALLOWANCE
from tssqkp.problem.rows import Row
from tssqkp.solvers.mip.program import Builder, Sums, total

# One unit in a number of this many bits is more than the loosest default tolerance, 1e-5, can hide.
_BITS = 16
_MOST_DECIMALS = 12
# While a row's total times its length is below this, whole weights lose less than its last decimal.
_EXACT_DECIMALS = 2.0**43


def add_plain(builder: Builder, index: tuple[int, ...], row: Row, packed: Sums) -> None:
    """The row as a reader expects it, but for its unit: 0.7 in 1.4 is 7 in 14."""
    fits, weights, most = _whole(row)
    if most >= 2**_BITS and (weights != row.weights * fits).any() and _decimals(row) is None:
        unit = 2.0 ** (_BITS - math.frexp(most)[1])
        weights, most = weights * unit, most * unit
    builder.at_most("capacity", [index], total(packed * np.where(fits, weights, 2 * most + 1)), most)


def add_exact(builder: Builder, index: tuple[int, ...], row: Row, packed: Sums) -> None:
    """With B the base, Σ (B h + l) y ≤ B H + L if and only if a whole carry c ≥ 0 has Σ l y ≤ L + B c and
    Σ h y + c ≤ H."""
    fits, weights, most = _whole(row)
    divisor = max(int(np.gcd.reduce(weights.astype(np.int64))), 1)
    most = min(most, weights.sum()) // divisor
    weights, bits = np.where(fits, weights // divisor, most + 1), math.frexp(most)[1]
    carried: list[Sums] = []
    for digit in range(-(-bits // _BITS) - 1):
        base = 2.0 ** (_BITS if digit else (bits - 1) % _BITS + 1)
        (weights, low), (most, low_most) = np.divmod(weights, base), divmod(most, base)
        place = [(*index, digit)]
        carry = builder.variables("carry", place, high=len(weights) + 1, integer=True)
        builder.at_most("digit", place, total(packed * low, *carried, carry * -base), low_most)
        carried = [carry]
    builder.at_most("capacity", [index], total(packed * weights, *carried), most)


def _whole(row: Row) -> tuple[np.ndarray, Floats, float]:
    """Which items fit alone, and the row for those in small whole numbers."""
    fits = row.whole <= row.whole_most
    if (unit := _decimals(row)) is None:
        return fits, row.whole * fits, row.whole_most
    weights = np.rint(row.weights * fits * unit)
    return fits, weights, float(np.floor(min(row.most * unit * (1 + ALLOWANCE), 2 * weights.sum())))


def _decimals(row: Row) -> float | None:
    """The least power of ten that makes the weights whole, if their sums are then exact."""
    weights = row.weights[row.whole <= row.whole_most]
    size = (weights.sum() + row.most * (len(row.weights) - len(weights))) * len(row.weights)
    for unit in 10.0 ** np.arange(_MOST_DECIMALS + 1):
        if size * unit < _EXACT_DECIMALS and (np.rint(weights * unit) / unit == weights).all():
            return float(unit)
    return None
