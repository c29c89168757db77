"""The doubly nonnegative relaxation of one scenario with both its stages, and the cut that it gives.

Each item is in one of four states: kept, removed, added or left out. The vector y lists a constant, those
states and the capacities' slacks, so that the constraints are A y = 0 and the profit is yᵀC y. Then for any
matrices M and P,

    yᵀC y ≤ yᵀ(C − AᵀM − MᵀA + P Pᵀ) y,

and the right side is bounded term by term, since each product of two entries of y has a known range. So the
bound is valid however M and P were found. Good ones come from Douglas and Rachford's splitting, in single
precision, between the ranges and the semidefinite matrices Y with A Y = 0. Oliveira, Wolkowicz and Xu treat
the quadratic assignment problem in this way.
"""

from typing import NamedTuple

import numpy as np

from tssqkp.budget import Budget
from tssqkp.problem.instance import Decision, Floats, Instance, formulation_of
from tssqkp.solvers.native.runtime.margins import SUM_ERROR
from tssqkp.solvers.native.semidefinite.algebra import Singles, eigenpairs
from tssqkp.solvers.native.two_stage import two_stage_knapsack

_KEPT, _REMOVED, _ADDED, _LEFT_OUT = range(4)
_SLACKS = 3  # of the first stage, of the scenario, and what the latter lacks of its greatest value
# These affect how fast the bound falls, never its validity. Only a state with no profit may have a height
# other than 1.
_CONSTANT = 4.0
_HEIGHTS = np.array([1, 1, 1, 0.5])  # a state's entry of y, when the item is in it
_RELAXATION = 1.7
_GREATEST_PROFIT = 1e6  # in units, for the splitting alone, whose numbers must stay finite
_GREATEST_PENALTY = 100  # in units. Lessening a penalty can only raise the optimum.


class Task(NamedTuple):
    scenario: int
    steps: int
    point: Singles | None  # where an earlier splitting stopped, of this scenario or of one like it
    unit: float  # of profit, for the splitting
    low: Decision  # low ≤ x ≤ high
    high: Decision


class Cut(NamedTuple):
    """The scenario's profit, with the first stage, is at most constant + slopes · x."""

    constant: float
    slopes: Floats
    point: Singles


class _Lifting(NamedTuple):
    profits: Floats  # C
    constraints: Floats  # A
    ranges: Floats  # the greatest value of each product
    states: np.ndarray  # [state, item]: its place in y


def cut(instance: Instance, task: Task, budget: Budget) -> Cut:
    """It takes one step even if no time is left."""
    lifting = _lifted(instance, task)
    rows = len(lifting.constraints)
    profits = np.minimum(lifting.profits / task.unit, _GREATEST_PROFIT).astype(np.float32)
    ranges = lifting.ranges.astype(np.float32)
    point = np.zeros_like(profits) if task.point is None else task.point.copy()
    basis, triangle = np.linalg.qr(lifting.constraints.T, mode="complete")
    face = np.ascontiguousarray(basis[:, rows:].T, np.float32)
    for _ in range(task.steps):
        inside = _within_ranges(point + profits, ranges)
        reflected = 2 * inside - point
        values, vectors = eigenpairs(face @ reflected @ face.T)
        factor = (np.sqrt(values[values > 0, None]) * vectors[values > 0]) @ face
        point += _RELAXATION * (factor.T @ factor - inside)
        if budget.expired:
            break
    # What the last projection took from `reflected` is AᵀM + MᵀA − P Pᵀ.
    normals = basis[:, :rows]
    across = normals.T @ reflected
    M = task.unit * np.linalg.solve(triangle[:rows], across - across @ normals @ normals.T / 2)
    P = np.sqrt(task.unit) * ((np.sqrt(-values[values < 0, None]) * vectors[values < 0]) @ face).T.astype(
        float
    )
    return Cut(*_proven(lifting, M, P), point)


def _lifted(instance: Instance, task: Task) -> _Lifting:
    problem = two_stage_knapsack(formulation_of(instance))
    n, size = instance.n, 1 + 4 * instance.n + _SLACKS
    states = 1 + np.arange(4 * n).reshape(4, n)
    taken, loaded = states[[_KEPT, _REMOVED]], states[[_KEPT, _ADDED]]
    profits = np.zeros((size, size))
    profits[np.ix_(taken.ravel(), taken.ravel())] = np.tile(problem.profits.dense(1)[0], (2, 2))
    profits[np.ix_(states[_ADDED], states[_ADDED])] += problem.gains.of_scenario(task.scenario).dense(1)[0]
    profits[np.ix_(states[_REMOVED], states[_REMOVED])] -= problem.losses.of_scenario(task.scenario).dense(1)[
        0
    ]
    np.maximum(profits, -_GREATEST_PENALTY * task.unit, out=profits)

    constraints, greatest = np.zeros((n + _SLACKS, size)), np.ones(size)
    constraints[:n, 0], constraints[np.arange(n), states] = -1 / _CONSTANT, 1 / _HEIGHTS[:, None]
    greatest[0], greatest[states] = _CONSTANT, _HEIGHTS[:, None]
    greatest[taken[:, task.high == 0]] = greatest[states[_ADDED:, task.low == 1]] = 0.0
    capacities = (
        (taken, problem.today.weights[0], problem.today.capacity[0]),
        (loaded, problem.final.weights[task.scenario], problem.final.capacity[task.scenario]),
    )
    for slack, (places, weights, limit) in enumerate(capacities):
        greatest[places[:, weights > limit]] = 0.0
        weights = np.where(weights > limit, 0.0, weights)
        limit, length = min(limit, weights.sum()), max(float(np.linalg.norm(weights)), 1.0)
        row = constraints[n + slack]
        row[0], row[places], row[slack - _SLACKS] = -limit / length / _CONSTANT, weights / length, 1.0
        # If no addition loses and no removal gains, some best plan has no room for another item.
        greatest[slack - _SLACKS] = (weights.max() if slack and problem.is_plain else limit) / length
    greatest[-1] = greatest[-2]
    constraints[-1, 0], constraints[-1, -2:] = -greatest[-1] / _CONSTANT, 1.0
    ranges = np.outer(greatest, greatest)
    ranges[states[:, None], states[None]] *= np.eye(4)[:, :, None]
    return _Lifting(profits, constraints, ranges, states)


def _within_ranges(matrix: Singles, ranges: Singles) -> Singles:
    """Change it to the nearest such matrix in which each state is its own square, up to its height."""
    own = np.arange(1, len(matrix) - _SLACKS)
    heights = _HEIGHTS.repeat(len(own) // 4)
    shares = (heights * matrix[own, own] + 2 * _CONSTANT * matrix[0, own]) / (heights**2 + 2 * _CONSTANT**2)
    shares = np.clip(shares, 0, ranges[own, own] / heights)
    np.minimum(np.maximum(matrix, 0, out=matrix), ranges, out=matrix)
    matrix[own, own], matrix[0, 0] = heights * shares, _CONSTANT**2
    matrix[0, own] = matrix[own, 0] = _CONSTANT * shares
    return matrix


def _proven(lifting: _Lifting, M: Floats, P: Floats) -> tuple[float, Floats]:
    profits, constraints, ranges, states = lifting
    vanishing = constraints.T @ M
    form = profits - vanishing - vanishing.T + P @ P.T
    worth = _HEIGHTS[:, None] * (_HEIGHTS[:, None] * form[states, states] + 2 * _CONSTANT * form[0, states])
    constant = _CONSTANT**2 * form[0, 0]
    form[states, states] = form[0, states] = form[states, 0] = form[0, 0] = 0.0
    # Any number will do for a state that cannot be. The item's least keeps the slope moderate.
    worth = np.where(ranges[states, states] > 0, worth, worth.min(axis=0))
    taken, left = worth[:_ADDED].max(axis=0), worth[_ADDED:].max(axis=0)
    constant += np.vdot(np.maximum(form, 0.0), ranges) + left.sum()
    y = np.maximum(np.sqrt(ranges.diagonal()), 1.0)
    magnitude = y @ np.abs(profits) @ y + 2 * (np.abs(constraints) @ y) @ (np.abs(M) @ y)
    magnitude += ((y @ np.abs(P)) ** 2).sum()
    return float(constant + SUM_ERROR * len(y) ** 2 * magnitude), taken - left
