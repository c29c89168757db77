"""Copies of one item, which the search counts and does not tell apart.

Items are of one kind if they agree in everything but their own first-stage profit, and no pair joins them.
Exchanging two of them then changes that profit alone, so some optimum takes each kind's best copies first.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from tssqkp.problem.arrays import Floats, Pairs, blocks
from tssqkp.solvers.native.runtime.scratch import Integers

Hashes = NDArray[np.uint64]
MOST_COPIES = np.iinfo(np.int16).max


def kinds_of(columns: Sequence[Floats], graphs: Sequence[tuple[Pairs, Floats]]) -> Integers | None:
    """Each item's kind, or None if no two are alike.

    `columns` are arrays with a column an item. `graphs` are lists of pairs, with a column of values a pair.
    """
    n = columns[0].shape[1]
    if len(set(zip(*(array[0].tolist() for array in columns), strict=True))) == n:
        return None
    hashes = _column_hashes(np.concatenate(columns))
    for layer, (pairs, values) in enumerate(graphs):
        own = _column_hashes(values) + np.uint64(layer)
        for end in (0, 1):
            np.add.at(hashes, pairs[:, end], _mixed(own + _mixed(pairs[:, 1 - end].astype(np.uint64))))
    _, first, kind, copies = np.unique(hashes, return_index=True, return_inverse=True, return_counts=True)
    if len(first) == n or copies.max() > MOST_COPIES:
        return None
    # Hashes only propose the kinds.
    if not all(np.array_equal(array, array[:, first[kind]]) for array in columns):
        return None
    if not all(_joins_whole_kinds(kind[pairs], values, copies) for pairs, values in graphs):
        return None
    return np.argsort(np.argsort(first))[kind]


def _joins_whole_kinds(ends: Integers, values: Floats, copies: Integers) -> bool:
    """Whether each pair is repeated, with the same values, between all copies of its two kinds."""
    keys = ends.min(axis=1) * len(copies) + ends.max(axis=1)
    _, first, group, sizes = np.unique(keys, return_index=True, return_inverse=True, return_counts=True)
    complete = np.array_equal(sizes, copies[ends[first]].prod(axis=1))
    return complete and all(np.array_equal(row, row[first[group]]) for row in values)


def _column_hashes(array: Floats) -> Hashes:
    hashes, salts = np.zeros(array.shape[1], np.uint64), _mixed(np.arange(len(array), dtype=np.uint64))
    for rows in blocks(*array.shape):
        hashes += _mixed((array[rows] + 0.0).view(np.uint64) + salts[rows, None]).sum(axis=0, dtype=np.uint64)
    return hashes


def _mixed(numbers: Hashes) -> Hashes:
    """Scatters the bits by shifts and odd multipliers."""
    for multiplier in (0x9E3779B97F4A7C15, 0xD6E8FEB86659FD93):
        numbers = ((numbers ^ (numbers >> np.uint64(31))) + np.uint64(1)) * np.uint64(multiplier)
    return numbers ^ (numbers >> np.uint64(29))
