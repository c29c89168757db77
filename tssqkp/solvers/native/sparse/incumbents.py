"""Nodes that are likely to hold a good decision."""

from __future__ import annotations

import numpy as np

from tssqkp.problem.arrays import Floats
from tssqkp.solvers.native.sparse.model import Model
from tssqkp.solvers.native.sparse.subtree import Nodes

MOST_FREED = 16
_LEAST_REDUCED = 0.03  # in usual profits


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


def neighbourhood(
    model: Model, root: Nodes, counts: Floats, reduced: Floats, random: np.random.RandomState
) -> Nodes:
    """The decisions that differ from the incumbent only in some items whose reduced profits are small."""
    own = model.own[np.minimum(model.starts[:-1] + counts.astype(int), model.starts[1:] - 1)]
    low, high = root.low[0], root.high[0]
    doubt = (np.abs(reduced + own) + _LEAST_REDUCED * model.usual_profit) * np.exp(
        random.normal(0, 1, model.n)
    )
    free = np.argsort(np.where(low < high, doubt, np.inf))[: random.randint(MOST_FREED // 2, MOST_FREED)]
    least, most = counts.copy(), counts.copy()
    least[free], most[free] = low[free], high[free]
    return Nodes.of_range(least, most)
