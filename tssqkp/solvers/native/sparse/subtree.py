"""A piece of the branch and bound: some nodes, searched depth first for a limited amount of work."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from tssqkp.problem.arrays import Floats
from tssqkp.solvers.native.runtime.compiling import entry, inlined, kernel
from tssqkp.solvers.native.runtime.margins import DOUBT, PROVABLE, STEP_ERROR, STEP_SLACK, TIE
from tssqkp.solvers.native.runtime.meter import STOPPED, WORK, Meter
from tssqkp.solvers.native.runtime.scratch import give_back, mark, vector
from tssqkp.solvers.native.sparse.box import DEGREE, REDUCED, Box, new_box
from tssqkp.solvers.native.sparse.losses import least_loss
from tssqkp.solvers.native.sparse.model import (
    ADDED,
    LIMIT,
    PROBABILITY,
    REMOVED,
    TAKEN,
    USUAL_PRICE,
    Iterate,
    Model,
    first_stage_value,
    plan_value,
)
from tssqkp.solvers.native.sparse.relaxation import relax
from tssqkp.solvers.native.sparse.tabu import walk

# The entries of `Piece.totals`.
INCUMBENT, LEVEL, OPEN, DEFERRED, ALLOWANCE, PERIOD, EFFORT, SEED = range(8)
# A node's columns in `Piece.marks`, and a scenario's in `Piece.plans`.
BOUND, RETRIES = range(2)
LOWER, UPPER, MOVES = range(3)
STALLED, MOST_RETRIES = 7, 16  # retries of a decision that was not valued exactly, each four times as hard
# Branching prefers large fractional items. Among whole ones, it prefers those whose other value costs much.
_LEAST_DOUBT, _SURENESS = 0.01, 0.15
_CENTRING = 0.2  # how far a split moves from the relaxation's point towards the middle of its range


class Piece(NamedTuple):
    """Open nodes are a stack from the first row on. Deferred ones fill the rows from the last back."""

    totals: Floats
    ranges: Any  # [node]: the n lows, and then the n highs
    marks: Floats
    best: Floats  # the decision, if INCUMBENT has risen. Then the reduced profits at the last node.
    plans: Floats  # a row a scenario, or none: its bounds, and then each item's additions and removals


@entry("sparse")
def explore(model: Model, iterate: Iterate, piece: Piece, meter: Meter) -> None:
    """Search until no node is open, the allowance is spent or space runs out. The first dive ignores LEVEL.

    With a SEED, there is only a tabu search of the node from `best`.
    """
    totals, ranges, marks, n = piece.totals, piece.ranges, piece.marks, model.n
    low, high = vector(meter, n, 0.0), vector(meter, n, 0.0)
    taken, diving = mark(meter), True
    while totals[OPEN] > 0 and totals[OPEN] + totals[DEFERRED] < len(marks):
        give_back(meter, taken)
        totals[OPEN] -= 1
        node = int(totals[OPEN])
        for i in range(n):
            low[i], high[i] = ranges[node, i], ranges[node, n + i]
        bound, retries = marks[node, BOUND], marks[node, RETRIES]
        if bound <= threshold(model, totals[INCUMBENT]) or not _trim(model, low, high):
            continue
        if totals[SEED]:
            walk(model, low, high, piece.best, totals[INCUMBENT], int(totals[SEED]), totals[ALLOWANCE], meter)
            totals[INCUMBENT] = first_stage_value(model, piece.best)
            break
        if bound < totals[LEVEL] and not diving:
            _keep(piece, low, high, bound, retries, True)
            continue
        box, cutoff, leaf = new_box(model, low, high, meter), threshold(model, totals[INCUMBENT]), True
        relaxed = relax(model, iterate, box, cutoff, int(totals[PERIOD] * 2**retries), meter)
        bound, effort = min(bound, relaxed), int(totals[EFFORT] * 4**retries)
        for i in range(n):
            leaf &= low[i] == high[i]
            piece.best[n + i] = box.items[i, REDUCED]
        if bound > cutoff and (leaf or model.omega <= 1):
            bound = min(bound, _solve(model, iterate, box, piece, relaxed, leaf, effort, low, meter))
        cutoff = threshold(model, totals[INCUMBENT])
        if bound <= cutoff:
            diving = False
        elif leaf:
            diving = False
            _keep(piece, low, high, bound, min(retries + 1, MOST_RETRIES), True)
        else:
            _fix(model, box, relaxed - cutoff, low, high)
            if totals[ALLOWANCE] > 0:
                _branch(model, iterate, box, piece, low, high, bound)
            else:
                _keep(piece, low, high, bound, retries, True)
        if meter[STOPPED] or meter[WORK] > totals[ALLOWANCE]:
            break


@inlined
def threshold(model: Model, incumbent: float) -> float:
    """What a bound must exceed to promise more than the incumbent."""
    return incumbent + least_gain(model.step, incumbent)


@inlined
def least_gain(step: float, value: float) -> float:
    """The least by which a value can exceed this one, if all are multiples of `step`."""
    size = min(abs(value), 1e300)
    return max(TIE * size, (1 - STEP_SLACK) * step - STEP_ERROR * size)


@kernel
def _trim(model: Model, low: Floats, high: Floats) -> bool:
    """Lower the highs to what fits beside the lows. False if the lows do not fit."""
    room = model.scenarios[LIMIT, model.moves.shape[1]]
    for i in range(model.n):
        room -= model.numbers[i] * low[i]
    for i in range(model.n if room >= 0 else 0):
        if model.numbers[i] * (high[i] - low[i]) > room:
            high[i] = low[i] + np.floor(room / model.numbers[i])
    return room >= 0


@kernel
def _keep(piece: Piece, low: Floats, high: Floats, bound: float, retries: float, deferred: bool) -> None:
    totals, n = piece.totals, piece.ranges.shape[1] // 2
    node = int(len(piece.marks) - 1 - totals[DEFERRED] if deferred else totals[OPEN])
    totals[DEFERRED if deferred else OPEN] += 1
    piece.marks[node, BOUND], piece.marks[node, RETRIES] = bound, retries
    for i in range(n):
        piece.ranges[node, i], piece.ranges[node, n + i] = low[i], high[i]


@kernel
def _solve(
    model: Model, iterate: Iterate, box: Box, piece: Piece, relaxed: float, leaf: bool, effort: int,
    low: Floats, meter: Meter,
) -> float:  # fmt: skip
    """Search a node whose scenarios cannot disagree. Returns a bound, or −∞ if the node is done.

    Losses are as coarse as the relaxation's terms are large, so they prove nothing about a far smaller value.
    """
    totals, n, plan, x = piece.totals, model.n, vector(meter, 3 * model.n, 0.0), vector(meter, model.n, 0.0)
    step = least_gain(model.recourse_step if leaf else model.step, relaxed)
    cutoff = threshold(model, totals[INCUMBENT])
    least = PROVABLE * box.magnitude[0] if PROVABLE * box.magnitude[0] > model.least_profit else 0.0
    if abs(cutoff) < least:
        cutoff = -np.inf
    bound, recourse, doubt, taken = relaxed, 0.0, 0.0, mark(meter)
    for scenario in range(max(model.omega, 1)):
        if meter[STOPPED] and scenario > 0 and len(piece.plans) == 0:
            return bound
        give_back(meter, taken)
        p = model.scenarios[PROBABILITY, scenario] if model.omega else 1.0
        found, most = least_loss(
            model, iterate, box, scenario, (cutoff - bound) / p, step, effort, plan, meter
        )
        if found == -np.inf:
            return -np.inf if most <= (cutoff - bound) / p else min(bound + p * most, bound)
        value = plan_value(model, scenario, plan) if model.omega else 0.0
        open_gap = most - found + TIE * abs(relaxed) if most > found + step else 0.0
        bound, recourse, doubt = bound + p * most, recourse + p * value, doubt + p * open_gap
        if len(piece.plans):
            open_gap += DOUBT * box.magnitude[0] * (abs(box.profit) + abs(value) < least)
            piece.plans[scenario, LOWER], piece.plans[scenario, UPPER] = value, value + open_gap
            for i in range(n):
                piece.plans[scenario, MOVES + i] = plan[3 * i + ADDED]
                piece.plans[scenario, MOVES + n + i] = plan[3 * i + REMOVED]
    for i in range(n):
        x[i] = low[i] + plan[3 * i + TAKEN]
    value = first_stage_value(model, x) + recourse
    if value > totals[INCUMBENT]:
        totals[INCUMBENT] = value
        for i in range(n):
            piece.best[i] = x[i]
    doubt += DOUBT * box.magnitude[0] * (abs(value) < least)
    return value + doubt if doubt > 0 else -np.inf


@kernel
def _fix(model: Model, box: Box, gap: float, low: Floats, high: Floats) -> None:
    """Narrow each range to where the reduced profits forgone are less than the gap."""
    for i in range(model.n):
        reduced, first, forgone = box.items[i, REDUCED], model.starts[i], 0.0
        least, most = int(low[i]), int(high[i])
        for copy in range(least, most):
            forgone += max(-reduced - model.numbers[first + copy], 0.0)
            high[i] -= forgone >= gap
        forgone = 0.0
        for copy in range(most - 1, least - 1, -1):
            forgone += max(reduced + model.numbers[first + copy], 0.0)
            low[i] += forgone >= gap


@kernel
def _branch(
    model: Model, iterate: Iterate, box: Box, piece: Piece, low: Floats, high: Floats, bound: float
) -> None:
    """Split the range that matters most. The half that holds the relaxation's point is searched first."""
    item, most = -1, -np.inf
    for i in range(model.n):
        width = high[i] - low[i]
        if width > 0:
            z = min(max(iterate.first[i] - low[i], 0.0), width)
            own = model.numbers[model.starts[i] + int(low[i] + min(z, width - 1))]
            reduced = abs(box.items[i, REDUCED] + own)
            size = (
                model.numbers[i] * model.scenarios[USUAL_PRICE, model.moves.shape[1]] + box.items[i, DEGREE]
            )
            score = size * (z * (width - z) / width + _LEAST_DOUBT * width) + _SURENESS * reduced
            if score > most:
                item, most = i, score
    if item < 0:
        _keep(piece, low, high, bound, 0.0, False)
        return
    least, greatest, point = low[item], high[item], iterate.first[item]
    split = min(max(np.floor(point + _CENTRING * ((least + greatest) / 2 - point)), least), greatest - 1)
    for later in (True, False):
        upper_half = (point > split + 0.5) != later
        low[item], high[item] = (split + 1, greatest) if upper_half else (least, split)
        _keep(piece, low, high, bound, 0.0, False)
