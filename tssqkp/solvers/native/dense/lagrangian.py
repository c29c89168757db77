"""A Lagrangian bound on the quadratic knapsack, after Caprara, Pisinger and Toth.

A feasible x has x_i (room − w·x) ≥ 0 and x_i (most − Σx) ≥ 0 for each item i. Adding these to the profit
with multipliers μ_i, ν_i ≥ 0 can only raise it. The pair {i, j} is then worth

    p' = pair[i, j] − μ_i w_j − μ_j w_i − ν_i − ν_j,

and p' x_i x_j ≤ max(p', 0) (s x_i + (1 − s) x_j) for any share s in [0, 1]. What is left is linear, and
with prices on the weight and on the count, its maximum takes each item whose reduced profit is positive.
Any multipliers, shares and prices give a valid bound. Primal-dual steps look for good ones.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from tssqkp.problem.instance import Floats
from tssqkp.solvers.native.dense.knapsack import Knapsack, Limits
from tssqkp.solvers.native.runtime.compiling import kernel
from tssqkp.solvers.native.runtime.lanes import LANES, if_less, load, maximum, minimum, splat, store
from tssqkp.solvers.native.runtime.meter import Meter, spend
from tssqkp.solvers.native.runtime.scratch import matrix, vector

# Step lengths, for data scaled to a typical row. They affect how fast the bound falls, never its validity.
_SHARE_STEP = 0.8
_ROW_STEP = 0.5
_PRICE_STEP = 0.7
_LEAST_ROW = 0.1


class Relaxation(NamedTuple):
    bound: float
    point: Floats  # near the relaxation's fractional optimum


class _Rows(NamedTuple):
    tilt: Floats  # [j, i]: item i's share of the pair, less ½; antisymmetric, so the shares sum to 1
    weight_multiplier: Floats  # μ
    count_multiplier: Floats  # ν
    profit: Floats  # each item's shares
    load: Floats  # the weight and the number of its partners in the relaxation
    partners: Floats


@kernel
def relax(knapsack: Knapsack, limits: Limits, start: Floats, cutoff: float, meter: Meter) -> Relaxation:
    """The best bound found, from a good 0/1 vector. One as low as the cutoff ends the work."""
    size, weight = knapsack.size, knapsack.weight
    rows = _Rows(
        matrix(meter, size, size, 0.0), vector(meter, size, 0.0), vector(meter, size, 0.0),
        vector(meter, size, 0.0), vector(meter, size, 0.0), vector(meter, size, 0.0),
    )  # fmt: skip
    point, leading = vector(meter, size, 0.0), vector(meter, size, 0.0)
    mean, row_sum = vector(meter, size, 0.0), vector(meter, size, 0.0)
    squares, typical = 1.0, 1e-300
    for i in range(size):
        for j in range(size):
            row_sum[i] += max(knapsack.pair[i, j], 0.0)
        typical += (row_sum[i] + abs(knapsack.linear[i])) / size
        squares += weight[i] * weight[i]
        point[i] = leading[i] = start[i]
    per_weight, per_count = typical / squares, typical / size
    best, price, count_price = np.inf, 0.0, 0.0
    for step in range(40 + size):
        _share_pairs(knapsack, rows, leading)
        bound = price * limits.room + count_price * (limits.most if count_price > 0 else limits.fewest)
        _credit_rows(knapsack, rows, limits, leading, per_weight / size, per_count / size)
        packed, count = 0.0, 0.0
        for i in range(size):
            reduced = knapsack.linear[i] + rows.profit[i] - price * weight[i] - count_price
            bound += max(reduced, 0.0)
            moved = min(max(point[i] + reduced / (row_sum[i] + _LEAST_ROW * typical), 0.0), 1.0)
            leading[i], point[i] = 2 * moved - point[i], moved
            mean[i] += (moved - mean[i]) * 4 / (step + 4)
            packed, count = packed + leading[i] * weight[i], count + leading[i]
        best = min(best, bound)
        if spend(meter, 200 + size * (size + 30)) or best <= cutoff:
            break
        price = max(0.0, price + _PRICE_STEP * per_weight * (packed - limits.room))
        pace = _PRICE_STEP * per_count
        count_price += pace * count
        count_price -= min(max(count_price, pace * limits.fewest), pace * limits.most)
    return Relaxation(best, mean)


@kernel
def _credit_rows(
    knapsack: Knapsack, rows: _Rows, limits: Limits, point: Floats, per_weight: float, per_count: float
) -> None:
    """Add to each profit what its multipliers earn, then raise those whose row is overfull."""
    for i in range(knapsack.size):
        room, places = limits.room - knapsack.weight[i], limits.most - 1
        mu, nu = rows.weight_multiplier[i], rows.count_multiplier[i]
        rows.profit[i] += mu * room + nu * places
        rows.weight_multiplier[i] = max(0.0, mu + _ROW_STEP * per_weight * (rows.load[i] - point[i] * room))
        rows.count_multiplier[i] = max(
            0.0, nu + _ROW_STEP * per_count * (rows.partners[i] - point[i] * places)
        )


@kernel
def _share_pairs(knapsack: Knapsack, rows: _Rows, point: Floats) -> None:
    """Shift each pair's profit towards the item that the point takes less of, and sum up each row."""
    for i in range(0, knapsack.size, LANES):
        own, own_weight = load(point, i), load(knapsack.weight, i)
        mu, nu = load(rows.weight_multiplier, i), load(rows.count_multiplier, i)
        profit, partners_weight, partners = splat(0.0), splat(0.0), splat(0.0)
        for j in range(knapsack.size):
            weight = knapsack.weight[j]
            charge = mu * weight + own_weight * rows.weight_multiplier[j] + (nu + rows.count_multiplier[j])
            pair = maximum(load(knapsack.pair, (j, i)) - charge, 0.0)
            ahead = own - point[j]
            tilt = minimum(maximum(load(rows.tilt, (j, i)) - ahead * _SHARE_STEP, -0.5), 0.5)
            store(rows.tilt, (j, i), tilt)
            share = tilt + 0.5
            profit += share * pair
            together = if_less(0.0, pair, share * ahead + point[j], 0.0)
            partners_weight += together * weight
            partners += together
        store(rows.profit, i, profit)
        store(rows.load, i, partners_weight)
        store(rows.partners, i, partners)
