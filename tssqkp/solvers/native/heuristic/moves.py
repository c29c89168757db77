"""Change one item, descend by single changes of the others, and keep the result if it is better.

A broken row or a forbidden change costs more than any decision earns, so a move may pass through one.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from tssqkp.problem.instance import Decision, Floats
from tssqkp.solvers.native.runtime.compiling import entry, inlined, kernel
from tssqkp.solvers.native.runtime.meter import Meter, spend

TODAY = 0
ADDED, REMOVED, LOADED = range(3)
_KICKS = 20  # for each item: moves that change a few others at random too, once no plain move gains


class Stages(NamedTuple):
    """Arrays by stage: today, whose load is x, and then the scenarios."""

    profits: Floats
    """[stage, set, item, item], times the probability. Entries off the diagonal are those of whole pairs."""
    forbidden: Decision
    """[stage, set, item]"""
    weights: Floats
    """[stage, item, row]"""
    most: Floats
    price: Floats
    breach: float
    """The least that a forbidden change costs, or a row whose price is at least as high."""


class State(NamedTuple):
    sets: Decision
    beside: Floats
    """What each item's pairs with each set earn."""
    used: Floats


@entry("heuristic")
def improve(stages: Stages, state: State, trial: State, start: Decision, meter: Meter) -> None:
    """From empty sets, go to the loads `start`, and on to a local optimum."""
    count, n = start.shape
    for stage in range(count):
        for i in range(n):
            _place(stages, state, stage, i, start[TODAY, i], start[stage, i])
    _descend(stages, state, TODAY, count, -1, meter)
    move, idle, draw = 0, 0, 1
    while idle < (count + _KICKS) * n and not spend(meter, 0):
        stage, i = divmod(move % (count * n), n)
        first, last = (TODAY, count) if stage == TODAY or count == 2 else (stage, stage + 1)
        _copy(trial, state, TODAY, 1)
        _copy(trial, state, first, last)
        gain = 0.0
        for _ in range(1 + move % 4 if idle >= count * n else 0):
            draw = draw * 48271 % 2147483647  # Park and Miller's generator
            gain += _flip(stages, trial, stage, draw % n, True)
        gain += _flip(stages, trial, stage, i, True) + _descend(stages, trial, first, last, i, meter)
        move, idle = move + 1, idle + 1
        if gain > 1e-13 * stages.breach:
            _copy(state, trial, first, last)
            idle = 0


@kernel
def _descend(stages: Stages, state: State, first: int, last: int, frozen: int, meter: Meter) -> float:
    """Make the best single change in each of these stages in turn, while any gains."""
    total, before, n = 0.0, -1.0, state.sets.shape[2]
    while total > before and not spend(meter, 20 * (last - first) * n):
        before = total
        for stage in range(first, last):
            best, greatest = -1, 1e-13 * stages.breach
            for i in range(n):
                gain = _flip(stages, state, stage, i, False)
                if i != frozen and gain > greatest:
                    best, greatest = i, gain
            if best >= 0:
                total += _flip(stages, state, stage, best, True)
    return total


@kernel
def _flip(stages: Stages, state: State, stage: int, i: int, is_made: bool) -> float:
    """What changing an item's place in one load gains. Each scenario makes the best of a change today."""
    x = abs(state.sets[TODAY, LOADED, i] - (stage == TODAY))
    total = 0.0
    for each in range(stage, len(state.sets) if stage == TODAY else stage + 1):
        y = 1 - state.sets[each, LOADED, i]
        gain = _gain(stages, state, each, i, x, y)
        other = _gain(stages, state, each, i, x, 1 - y)
        if each != stage and other > gain:
            y, gain = 1 - y, other
        total += gain
        if is_made:
            _place(stages, state, each, i, x, y)
    return total


@kernel
def _gain(stages: Stages, state: State, stage: int, i: int, x: int, y: int) -> float:
    gain, change = 0.0, y - state.sets[stage, LOADED, i]
    for kind in range(3):
        step = _member(kind, x, y) - np.int64(state.sets[stage, kind, i])
        if step != 0:
            gain += step * (stages.profits[stage, kind, i, i] + state.beside[stage, kind, i])
            gain -= step * stages.forbidden[stage, kind, i] * stages.breach
    for row in range(state.used.shape[1] if change else 0):
        excess, price = state.used[stage, row] - stages.most[stage, row], stages.price[stage, row]
        after = excess + change * stages.weights[stage, i, row]
        gain -= price * (max(after, 0.0) - max(excess, 0.0))
        gain -= (price >= stages.breach) * stages.breach * (np.int64(after > 0) - np.int64(excess > 0))
    return gain


@kernel
def _place(stages: Stages, state: State, stage: int, i: int, x: int, y: int) -> None:
    for row in range(state.used.shape[1]):
        state.used[stage, row] += (y - state.sets[stage, LOADED, i]) * stages.weights[stage, i, row]
    for kind in range(3):
        step, own = _member(kind, x, y) - np.int64(state.sets[stage, kind, i]), state.beside[stage, kind, i]
        if step != 0:
            state.sets[stage, kind, i] += step
            for j in range(state.sets.shape[2]):
                state.beside[stage, kind, j] += step * stages.profits[stage, kind, i, j]
            state.beside[stage, kind, i] = own


@inlined
def _member(kind: int, x: int, y: int) -> int:
    return (kind != REMOVED) * y + (kind == REMOVED) * x - (kind != LOADED) * x * y


@kernel
def _copy(target: State, source: State, first: int, last: int) -> None:
    for stage in range(first, last):
        for row in range(source.used.shape[1]):
            target.used[stage, row] = source.used[stage, row]
        for kind in range(3):
            for i in range(source.sets.shape[2]):
                target.sets[stage, kind, i] = source.sets[stage, kind, i]
                target.beside[stage, kind, i] = source.beside[stage, kind, i]
