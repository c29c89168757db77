"""Glover's (1975) form of many pairs: one row for each item, in place of one for each pair.

Let S = Σ_j M_ij y_j be item i's half of its pairs, with L ≤ S always, and S ≤ U whenever y_i = 1 and y keeps
the rows. Then S·y_i = U·y_i − max(0, (U − L)·y_i + L − S). Unlike McCormick's planes, U knows that only so
many of the item's partners fit.
"""

from __future__ import annotations

import numpy as np

from tssqkp.problem.instance import Floats
from tssqkp.problem.matrices import Matrices
from tssqkp.problem.rows import Rows

LEAST_PER_ITEM = 4  # pairs
_MOST_ENTRIES = 8_000_000
_WIDEST = 1e3  # times the median pair. The form adds and subtracts U, which must not drown the others.


def suits_stars(matrices: Matrices, programs: int) -> bool:
    if matrices.pair_count < LEAST_PER_ITEM * matrices.n or programs * matrices.n**2 > _MOST_ENTRIES:
        return False
    sizes = np.abs(matrices.values)
    return bool(0 < sizes.max() <= _WIDEST * np.median(sizes))


def greatest_sums(pairs: Floats, rows: Rows) -> Floats:
    """U for each program and item: the least of Dantzig's bounds, by each row that must be kept."""
    gains, n = np.maximum(pairs, 0), len(pairs)
    packings = [(row.whole, row.whole_most) for row in rows.limits if row.price == np.inf]
    rules = rows.rules
    for start, stop, most in zip(rules.starts, rules.starts[1:], rules.most, strict=False):
        if stop - start > most + 2 and (rules.weights[start:stop] > 0).all():
            packings.append(
                (np.bincount(rules.items[start:stop], minlength=n)[None].astype(float), np.array([most]))
            )
    greatest = gains.sum(axis=1)[None]
    for weights, most in packings:
        sizes = weights[:, None, :] + 1e-9  # the weights are whole numbers
        order = np.argsort(-gains / sizes, axis=2)
        sorted_sizes = np.take_along_axis(np.broadcast_to(sizes, order.shape), order, axis=2)
        room = most[:, None] - weights + 1e-9 * (n + most[:, None])
        shares = np.clip((room[:, :, None] - sorted_sizes.cumsum(axis=2)) / sorted_sizes + 1, 0, 1)
        greatest = np.minimum(greatest, (np.take_along_axis(gains[None], order, axis=2) * shares).sum(axis=2))
    return np.asarray(greatest)
