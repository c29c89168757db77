"""Nodes that are likely to hold a good decision."""

from __future__ import annotations

import numpy as np

from tssqkp.problem.arrays import Floats
from tssqkp.solvers.native.sparse.model import LIMIT, Model
from tssqkp.solvers.native.sparse.pieces import Nodes, T

_NEARLY_WHOLE = 0.03
_DIVE_SHARE = 0.15  # of the fractional items, fixed in each step of a dive


def rounded(model: Model, point: Floats) -> Nodes:
    """A decision that weighs about as much as the relaxation's point, by rounding the greatest fractions up."""
    w, counts = model.numbers[: model.n], np.floor(point)
    order = np.argsort(counts - point, kind="stable")
    loads, limit = w @ counts + np.cumsum(w[order]), model.scenarios[LIMIT, -1]
    counts[order[(loads <= limit) & (loads - w[order] / 2 <= w @ point) & (point > counts)[order]]] += 1
    return Nodes.of_range(counts, counts)


def deeper(model: Model, node: Nodes, point: Floats, random: np.random.RandomState) -> Nodes | None:
    """The node with some more fractional items fixed, those nearest to 1 first. None if it has few left."""
    low, high = np.split(node.ranges[0].astype(float), 2)
    fraction = point - np.floor(point)
    doubtful = np.flatnonzero((fraction > _NEARLY_WHOLE) & (fraction < 1 - _NEARLY_WHOLE) & (low < high))
    weights = model.numbers[doubtful]
    if weights.sum() <= 0.002 * model.scenarios[LIMIT, -1] or len(doubtful) <= 2:
        return None
    nearness = np.abs(fraction[doubtful] - 0.45) + random.uniform(0, 0.02, len(doubtful))
    fixed = doubtful[np.argsort(-nearness)[: 1 + int(_DIVE_SHARE * len(doubtful))]]
    low[fixed] = high[fixed] = np.floor(point[fixed] + 0.55)
    return Nodes.of_range(low, high)


def neighbourhood(
    model: Model, root: Nodes, counts: Floats, reduced: Floats, random: np.random.RandomState
) -> Nodes:
    """The decisions that differ from the incumbent only in some items whose reduced profits are small."""
    own = model.numbers[np.minimum(model.starts[:-1] + counts.astype(int), model.starts[1:] - 1)]
    low, high = np.split(root.ranges[0], 2)
    doubt = (np.abs(reduced + own) + 0.02 * model.usual_profit) * np.exp(random.normal(0, 1, model.n))
    free = np.argsort(np.where(low < high, doubt, np.inf))[: random.randint(int(T(27)), 2 * int(T(27)))]
    least, most = counts.copy(), counts.copy()
    least[free], most[free] = low[free], high[free]
    return Nodes.of_range(least, most)
