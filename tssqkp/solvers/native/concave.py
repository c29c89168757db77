"""A concave relaxation of the best set of exactly k items, for knapsacks too large to search.

Take the row means m and the mean μ out of the pair matrix P, which leaves C. A 0/1 vector v with k ones has

    ½ vᵀPv = ½ vᵀCv + k m·v − ½ k² μ      and      Σ (v² − v) = 0.

So its worth equals g(v) = linear·v + ½ vᵀCv + k m·v − ½ k² μ − σ Σ (v² − v), for any σ. When 2σI − C has a
Cholesky factor, g is concave, and lies below its tangent plane at *any* point. The plane's best k items are
therefore a bound, however well the point was chosen. Projected gradient steps choose it well.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from tssqkp.problem.instance import Floats
from tssqkp.solvers.native.arrays import matrix, top_sum_bound, vector
from tssqkp.solvers.native.ceilings import Bounded
from tssqkp.solvers.native.compiling import hot, kernel
from tssqkp.solvers.native.knapsack import Knapsack
from tssqkp.solvers.native.lanes import LANES, load, maximum, minimum, splat, store, total
from tssqkp.solvers.native.meter import Meter, spend

_STEPS = 12


class Concave(NamedTuple):
    centred: Floats
    row_mean: Floats
    mean: float
    shift: float  # σ
    done: Floats  # [k, p]: whether that ceiling has been tightened


@kernel
def concave(side: Bounded, meter: Meter) -> Concave:
    knapsack, size = side.knapsack, side.knapsack.size
    centred, row_mean, mean = matrix(size, size, 0.0), vector(size, 0.0), 0.0
    for i in range(size):
        for j in range(size):
            row_mean[i] += knapsack.pair[i, j] / size
        mean += row_mean[i] / size
    squares = 0.0
    for i in range(size):
        for j in range(size):
            centred[i, j] = knapsack.pair[i, j] - row_mean[i] - row_mean[j] + mean
            squares += centred[i, j] * centred[i, j]
    # No eigenvalue exceeds the Frobenius norm. That of a random matrix is near the first guess.
    low, high = 0.0, math.sqrt(squares)
    guess, factor = 2 * high / math.sqrt(size + 4), matrix(size, size, 0.0)
    while high - low > 0.02 * high and high > 1e-3 * math.sqrt(squares):
        if _has_factor(centred, size, guess, factor, meter):
            high = guess
        else:
            low = guess
        guess = min(max((low + high) / 2, 0.85 * guess), 1.2 * guess)
        if spend(meter, 0):
            break
    return Concave(centred, row_mean, mean, high * (0.5 + 1e-9), matrix(side.most + 1, LANES, 0.0))


@hot
def _has_factor(centred: Floats, size: int, diagonal: float, factor: Floats, meter: Meter) -> bool:
    """Whether diagonal · I − centred is positive definite. Row i of the upper factor comes from those above."""
    for i in range(size):
        for j in range(i & -LANES, size, LANES):
            remainder = load(centred, (i, j)) * -1.0
            for above in range(i):
                remainder -= load(factor, (above, j)) * factor[above, i]
            store(factor, (i, j), remainder)
        pivot = factor[i, i] + diagonal
        if pivot <= 0 or spend(meter, 60 + i * (size - i + LANES) // 3):
            return False
        scale = 1 / math.sqrt(pivot)
        for j in range(i & -LANES, size, LANES):
            store(factor, (i, j), load(factor, (i, j)) * scale)
    return True


@kernel
def tighten(side: Bounded, form: Concave, k: int, p: int, meter: Meter) -> None:
    """Lower the ceilings of k items with the tangent plane that suits the p-th price."""
    knapsack, size = side.knapsack, side.knapsack.size
    form.done[k, p] = 1.0
    if k == 0:
        return
    point, previous, slope, moved = vector(size, 0.0), vector(size, 0.0), vector(size, 0.0), vector(size, 0.0)
    for j in range(size):
        point[j] = previous[j] = k / size
    for step in range(_STEPS if form.shift > 0 else 0):
        _tangent(knapsack, form, k, point, slope)
        for j in range(size):
            moved[j] = point[j] + (slope[j] - side.prices[p] * knapsack.weight[j]) / (3.5 * form.shift)
        level, momentum = _level(moved, size, k), step / (step + 3) if step < _STEPS - 2 else 0.0
        for j in range(size):
            projected = min(max(moved[j] - level, 0.0), 1.0)
            point[j], previous[j] = projected + momentum * (projected - previous[j]), projected
    height = _tangent(knapsack, form, k, point, slope)
    for q in range(LANES):
        for j in range(size):
            moved[j] = slope[j] - side.prices[q] * knapsack.weight[j]
        side.ceilings[k, q] = min(side.ceilings[k, q], height + top_sum_bound(moved, size, k))
    spend(meter, _STEPS * (600 + size * (size // 4 + 20)))


@hot
def _tangent(knapsack: Knapsack, form: Concave, k: int, point: Floats, slope: Floats) -> float:
    """Write the slope of g at the point, and return the tangent plane's height at the origin."""
    size, height = knapsack.size, splat(0.0)
    for j in range(0, size, LANES):
        store(slope, j, splat(0.0))
    for i in range(size):
        if point[i] != 0:
            for j in range(0, size, LANES):
                store(slope, j, load(slope, j) + load(form.centred, (i, j)) * point[i])
    for j in range(0, size, LANES):
        here, product = load(point, j), load(slope, j)
        height += here * (here * form.shift - product * 0.5)
        linear = load(knapsack.linear, j) + load(form.row_mean, j) * k
        store(slope, j, linear + product + (1.0 - here * 2.0) * form.shift)
    return total(height) - 0.5 * k * k * form.mean


@hot
def _level(values: Floats, size: int, k: int) -> float:
    """About what to take off each value so that, clipped to [0, 1], they sum to k."""
    low, high = np.inf, -np.inf
    for j in range(size):
        low, high = min(low, values[j] - 1), max(high, values[j])
    for j in range(size, len(values)):
        values[j] = low
    for _ in range(14):
        level, mass = (low + high) / 2, splat(0.0)
        for j in range(0, size, LANES):
            mass += minimum(maximum(load(values, j) - level, 0.0), 1.0)
        if total(mass) > k:
            low = level
        else:
            high = level
    return (low + high) / 2
