"""Glover's (1975) form of many pairs: one row for each item, in place of one for each pair.

Let S = Σ_j M_ij y_j be item i's half of its pairs, with L ≤ S always, and S ≤ U whenever y_i = 1 and y keeps
the rows. Then S·y_i = U·y_i − max(0, (U − L)·y_i + L − S). Unlike McCormick's planes, U knows that only so
many of the item's partners fit.
"""

from collections.abc import Iterator

import numpy as np

from tssqkp.problem.instance import Floats
from tssqkp.problem.matrices import Matrices
from tssqkp.problem.rows import Rows
from tssqkp.solvers.native.general.kernels.program import Integers

_LEAST_PAIRS = 4  # for each item
_MOST_ENTRIES = 4_000_000  # in all programs, and in the search for U, which then takes under half a second
_ROW_ENTRIES = 2000  # what looking at a row costs
_WIDEST = 1e3  # times the median pair. The form adds and subtracts U, which must not drown the others.


def suits_stars(matrices: Matrices, programs: int) -> bool:
    if matrices.pair_count < _LEAST_PAIRS * matrices.n:
        return False
    entries = programs * matrices.n * np.bincount(matrices.pairs.ravel()).max()
    sizes = np.abs(matrices.values)
    return bool(entries <= _MOST_ENTRIES and 0 < sizes.max() <= _WIDEST * np.median(sizes))


def stars_of(matrices: Matrices) -> tuple[Integers, Floats]:
    """For each item a row of itself and its partners, and a row of its pairs with them, padded with 0."""
    ends = matrices.pairs.ravel()
    order = np.argsort(ends, kind="stable")
    centres = ends[order]
    places = 1 + np.arange(len(order)) - np.searchsorted(centres, centres)
    partners = np.repeat(np.arange(matrices.n)[:, None], places.max() + 1, axis=1)
    partners[centres, places] = ends[order ^ 1]
    pairs = np.zeros(partners.shape)
    pairs[centres, places] = matrices.values[0, order // 2]
    return partners, pairs


def greatest_sums(partners: Integers, pairs: Floats, rows: Rows, programs: int) -> Floats:
    """U for each program and item: the least of Dantzig's bounds, by each packing row that has the item."""
    n = len(pairs)
    gains = np.maximum(pairs, 0)
    greatest = np.tile(gains.sum(axis=1), (programs, 1))
    entries = 0
    for items, weights, capacities in _packing_rows(rows):
        widened = np.zeros((len(weights), n))
        widened[:, items] = weights
        sizes = widened[:, partners[items]] + 1e-9  # the weights are whole numbers
        order = np.argsort(-gains[items] / sizes, axis=2)
        sizes = np.take_along_axis(sizes, order, axis=2)
        room = capacities[:, None] - weights + 1e-9 * (n + capacities[:, None])
        shares = np.clip((room[:, :, None] - sizes.cumsum(axis=2)) / sizes + 1, 0, 1)
        bounds = (np.take_along_axis(gains[None, items], order, axis=2) * shares).sum(axis=2)
        greatest[:, items] = np.minimum(greatest[:, items], bounds)
        entries += sizes.size + _ROW_ENTRIES
        if entries > _MOST_ENTRIES / 2:
            break
    return greatest


def _packing_rows(rows: Rows) -> Iterator[tuple[Integers, Floats, Floats]]:
    """The items, weights and capacities of the hard rows with no negative weight."""
    for limit in rows.hard().limits:
        yield limit.items, limit.whole, limit.whole_most
    rules = rows.rules
    is_packing = (rules.sums(rules.weights < 0) == 0) & (np.diff(rules.starts) > rules.most + 2)
    for row in np.flatnonzero(is_packing):
        entries = slice(rules.starts[row], rules.starts[row + 1])
        yield rules.items[entries], rules.weights[None, entries], rules.most[row, None]
