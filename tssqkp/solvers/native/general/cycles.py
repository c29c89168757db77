"""Frustrated cycles: those with an odd number of losses among their pairs. McCormick's planes miss them.

A bonus wants its two items alike, and a loss wants them to differ. Around a cycle, items differ an even
number of times. So with d = x_i + x_j − 2 x_i x_j for each pair, a frustrated cycle has

    Σ d over its losses − Σ d over its bonuses ≤ its losses − 1

(Barahona and Mahjoub, 1986). For three pairs these are Padberg's triangle inequalities.
"""

import functools

import numpy as np

from tssqkp.problem.matrices import Matrices

_MOST_PAIRS = 5000
_MOST_PER_ITEM = 6
_MOST_VISITS = 24  # in the search for one pair's cycle. Longer cycles cut off little.

Neighbours = dict[int, list[tuple[int, int]]]


def frustrated_cycles(matrices: Matrices, stride: int = 1) -> list[list[int]]:
    """A shortest frustrated cycle through each pair of a sparse matrix, as the places of its pairs.

    With a `stride`, only through one in so many pairs.
    """
    if matrices.pair_count > min(_MOST_PAIRS, _MOST_PER_ITEM * matrices.n) or (matrices.values >= 0).all():
        return []
    return _cycles(matrices.pairs.tobytes(), np.sign(matrices.values[0]).tobytes(), stride)


@functools.lru_cache(4)  # hedging asks about one graph again and again
def _cycles(pairs: bytes, signs: bytes, stride: int) -> list[list[int]]:
    ends = np.frombuffer(pairs, np.int32).reshape(-1, 2).tolist()
    sign = np.frombuffer(signs).tolist()
    used = [pair for pair, own in enumerate(sign) if own]
    neighbours: Neighbours = {}
    for pair in used:
        for item, other in (ends[pair], ends[pair][::-1]):
            neighbours.setdefault(item, []).append((other, pair))
    found = (_shortest(neighbours, sign, pair, *ends[pair]) for pair in used[::stride])
    return [list(cycle) for cycle in dict.fromkeys(found) if cycle]


def _shortest(neighbours: Neighbours, sign: list[float], pair: int, start: int, end: int) -> tuple[int, ...]:
    """Breadth first, over an item and the product of the signs on the way to it."""
    queue = [(start, sign[pair], [pair])]
    seen = {(start, 1.0), (start, -1.0)}
    for item, product, path in queue:
        for other, step in neighbours[item]:
            state = other, product * sign[step]
            if step in path or state in seen:
                continue
            if state == (end, -1.0):
                return tuple(sorted([*path, step]))
            if other != end and len(queue) < _MOST_VISITS:
                seen.add(state)
                queue.append((*state, [*path, step]))
    return ()
