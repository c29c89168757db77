"""Copies of one item, which the search counts and does not tell apart.

Items are of one kind if they agree in everything but their own first-stage profit, and no pair joins them.
Exchanging two of them then changes that profit alone, so some optimum takes each kind's best copies first.
"""

from collections.abc import Hashable, Iterable, Iterator, Sequence

import numpy as np

from tssqkp.problem.arrays import Floats, Pairs
from tssqkp.solvers.native.runtime.scratch import Integers

_MOST_COPIES = np.iinfo(np.int16).max


def kinds_of(columns: Sequence[Floats], graphs: Sequence[tuple[Pairs, Floats]]) -> Integers | None:
    """Each item's kind, or None if no two are alike.

    `columns` are arrays with a column an item. `graphs` are lists of pairs, with a column of values a pair.
    """
    kind = _numbered(zip(*(array[0].tolist() for array in columns), strict=True))
    if _has_copies(kind):
        kind = _numbered(map(bytes, np.ascontiguousarray(np.concatenate(columns).T + 0.0)))
    for pairs, values in graphs:
        if len(pairs) and _has_copies(kind):
            kind = _numbered(_with_neighbours(kind, pairs, values))
    return kind if _has_copies(kind) and np.bincount(kind).max() <= _MOST_COPIES else None


def _numbered(keys: Iterable[Hashable]) -> Integers:
    """Equal keys get the same number, in the order in which they first appear."""
    numbers: dict[Hashable, int] = {}
    return np.array([numbers.setdefault(key, len(numbers)) for key in keys])


def _has_copies(kind: Integers) -> bool:
    return bool(kind.max() + 1 < len(kind))


def _with_neighbours(kind: Integers, pairs: Pairs, values: Floats) -> Iterator[Hashable]:
    """Each item's kind and pairs. No item is its own neighbour, so a pair parts the two that it joins."""
    ends, others = pairs.ravel(), pairs[:, ::-1].ravel()
    order = np.lexsort((others, ends))
    starts = np.searchsorted(ends[order], np.arange(len(kind) + 1))
    for item, copies in enumerate(np.bincount(kind)[kind].tolist()):
        if copies == 1:
            yield kind[item]
        else:
            own = order[starts[item] : starts[item + 1]]
            yield kind[item], others[own].tobytes(), values.take(own // 2, axis=1).tobytes()
