"""Nodes that are likely to hold a good decision."""

from __future__ import annotations

import numpy as np

from tssqkp.problem.arrays import Floats
from tssqkp.solvers.native.sparse.model import Model
from tssqkp.solvers.native.sparse.subtree import Nodes

MOST_FREED = 16
_NEARLY_WHOLE = 0.03
_ROUNDED_UP = 0.45  # from this fraction on, so that halves are
_NEGLIGIBLE = 0.002  # of the capacity. Fractional items that weigh less end a dive.
_DIVE_SHARE = 0.15  # of the fractional items, fixed in each step of a dive


def rounded(model: Model, root: Nodes, point: Floats, reduced: Floats) -> Nodes:
    """A decision about as heavy as the relaxation's point, with the greatest fractions rounded up."""
    w, counts = model.w, np.floor(point)
    limit = model.limits["most"][model.today]
    if (excess := w @ counts - limit) > 0:  # the point is not quite feasible, so the least wanted items go
        spare = counts - root.low[0]
        order = np.argsort((reduced + model.own[model.starts[:-1]]) / np.maximum(w, 1), kind="stable")
        left = excess - np.cumsum((w * spare)[order]) + (w * spare)[order]
        counts[order] -= np.clip(np.ceil(left / np.maximum(w[order], 1)), 0, spare[order])
        return Nodes.of_range(counts, counts)
    order = np.argsort(counts - point, kind="stable")
    loads = w @ counts + np.cumsum(w[order])
    counts[order[(loads <= limit) & (loads - w[order] / 2 <= w @ point) & (point > counts)[order]]] += 1
    return Nodes.of_range(counts, counts)


def deeper(model: Model, node: Nodes, point: Floats, random: np.random.RandomState) -> Nodes | None:
    """The node with some more fractional items fixed, the nearest to whole first. None if few are left."""
    low, high = node.low[0] * 1.0, node.high[0] * 1.0
    fraction = point - np.floor(point)
    doubtful = np.flatnonzero((fraction > _NEARLY_WHOLE) & (fraction < 1 - _NEARLY_WHOLE) & (low < high))
    weights = model.w[doubtful]
    if weights.sum() <= _NEGLIGIBLE * model.limits["most"][model.today] or len(doubtful) <= 2:
        return None
    nearness = np.abs(fraction[doubtful] - _ROUNDED_UP) + random.uniform(0, _NEARLY_WHOLE, len(doubtful))
    fixed = doubtful[np.argsort(-nearness)[: 1 + int(_DIVE_SHARE * len(doubtful))]]
    low[fixed] = high[fixed] = np.floor(point[fixed] + 1 - _ROUNDED_UP)
    return Nodes.of_range(low, high)


def neighbourhood(
    model: Model, root: Nodes, counts: Floats, reduced: Floats, random: np.random.RandomState
) -> Nodes:
    """The decisions that differ from the incumbent only in some items whose reduced profits are small."""
    own = model.own[np.minimum(model.starts[:-1] + counts.astype(int), model.starts[1:] - 1)]
    low, high = root.low[0], root.high[0]
    doubt = (np.abs(reduced + own) + _NEARLY_WHOLE * model.usual_profit) * np.exp(
        random.normal(0, 1, model.n)
    )
    free = np.argsort(np.where(low < high, doubt, np.inf))[: random.randint(MOST_FREED // 2, MOST_FREED)]
    least, most = counts.copy(), counts.copy()
    least[free], most[free] = low[free], high[free]
    return Nodes.of_range(least, most)
