"""A subtree of the branch and bound: some nodes, searched depth first for a limited amount of work."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from tssqkp.problem.arrays import Floats
from tssqkp.solvers.native.runtime.compiling import entry, inlined, kernel
from tssqkp.solvers.native.runtime.layouts import Record, Records, record
from tssqkp.solvers.native.runtime.margins import DOUBT, PROVABLE, STEP_ERROR, STEP_SLACK, TIE
from tssqkp.solvers.native.runtime.meter import Meter
from tssqkp.solvers.native.runtime.scratch import give_back, mark, matrix, vector
from tssqkp.solvers.native.sparse.box import Box, new_box
from tssqkp.solvers.native.sparse.losses import least_loss
from tssqkp.solvers.native.sparse.model import (
    ADDED,
    REMOVED,
    TAKEN,
    Iterate,
    Model,
    first_stage_value,
    plan_value,
    propagate,
)
from tssqkp.solvers.native.sparse.relaxation import Relaxed, relax

SEARCH = record(
    incumbent=float,  # its value
    period=int,  # steps of the relaxation between looks at its progress
    effort=int,  # for each scenario's search
    allowance=int,  # of work. With none, one node is bounded and not split.
    level=float,  # a node with a lower bound is deferred, except in the first dive
    open=int,  # nodes, which are a stack from the first row on
    deferred=int,  # nodes, which fill the rows from the last back
)
NODE = record(bound=float, retries=int)
STALLED, MOST_RETRIES = 7, 16  # retries of a decision that was not valued exactly, each four times as hard
# Branching prefers large fractional items. Among whole ones, it prefers those whose other value costs much.
_LEAST_FRACTION, _SURENESS = 0.01, 0.15
_CENTRING = 0.2  # how far a split moves from the relaxation's point towards the middle of its range


class Nodes(NamedTuple):
    """A row each."""

    low: NDArray[np.int16]
    high: NDArray[np.int16]
    marks: Records

    @classmethod
    def of_range(cls, low: np.ndarray, high: np.ndarray) -> Nodes:
        return cls(low.astype(np.int16)[None], high.astype(np.int16)[None], np.array([(np.inf, 0)], NODE))

    def rows(self, which: np.ndarray) -> Nodes:
        return Nodes(self.low[which], self.high[which], self.marks[which])


class Found(NamedTuple):
    best: Floats  # the decision, if the incumbent has risen
    reduced: Floats  # the reduced profits at the last node
    # A row for each scenario, or none: the bounds on its recourse, and its plan by move and item.
    lower: Floats
    upper: Floats
    plans: Floats


@entry("sparse")
def explore(model: Model, iterate: Iterate, search: Record, nodes: Nodes, found: Found, meter: Meter) -> None:
    """Search until no node is open, the allowance is spent or space runs out."""
    n, low, high = model.n, vector(meter, model.n, 0.0), vector(meter, model.n, 0.0)
    taken, diving = mark(meter), True
    while search.open > 0 and search.open + search.deferred < len(nodes.marks):
        give_back(meter, taken)
        search.open -= 1
        node = search.open
        for i in range(n):
            low[i], high[i] = nodes.low[node, i], nodes.high[node, i]
        bound, retries = nodes.marks[node].bound, nodes.marks[node].retries
        if bound <= threshold(model, search.incumbent) or not propagate(model, low, high, meter):
            continue
        if bound < search.level and not diving:
            _keep(search, nodes, low, high, bound, retries, True)
            continue
        box = new_box(model, low, high, meter)
        cutoff = threshold(model, search.incumbent)
        relaxed = relax(model, iterate, box, cutoff, search.period << retries, meter)
        bound = min(bound, relaxed.bound)
        leaf = True
        for i in range(n):
            leaf &= low[i] == high[i]
            found.reduced[i] = box.items[i].reduced
        if bound > cutoff and (leaf or model.omega <= 1):
            effort = search.effort << 2 * retries
            bound = min(bound, _solve(model, iterate, box, search, found, relaxed, leaf, effort, meter))
        cutoff = threshold(model, search.incumbent)
        if bound <= cutoff:
            diving = False
        elif leaf:
            diving = False
            _keep(search, nodes, low, high, bound, min(retries + 1, MOST_RETRIES), True)
        else:
            _fix(model, box, relaxed.bound - cutoff, low, high)
            if search.allowance > 0:
                _branch(model, iterate, box, search, nodes, low, high, bound)
            else:
                _keep(search, nodes, low, high, bound, retries, True)
        if meter.stopped or meter.work > search.allowance:
            break


@inlined
def threshold(model: Model, incumbent: float) -> float:
    """What a bound must exceed to promise more than the incumbent."""
    return max(incumbent + least_gain(model.step, incumbent), model.floor)


@inlined
def least_gain(step: float, value: float) -> float:
    """The least by which a value can exceed this one, if all are multiples of `step`."""
    size = min(abs(value), 1e300)
    return max(TIE * size, (1 - STEP_SLACK) * step - STEP_ERROR * size)


@kernel
def _keep(
    search: Record, nodes: Nodes, low: Floats, high: Floats, bound: float, retries: int, deferred: bool
) -> None:
    node = len(nodes.marks) - 1 - search.deferred if deferred else search.open
    search.deferred += deferred
    search.open += not deferred
    nodes.marks[node].bound, nodes.marks[node].retries = bound, retries
    for i in range(nodes.low.shape[1]):
        nodes.low[node, i], nodes.high[node, i] = low[i], high[i]


@kernel
def _solve(
    model: Model, iterate: Iterate, box: Box, search: Record, found: Found, relaxed: Relaxed, leaf: bool,
    effort: int, meter: Meter,
) -> float:  # fmt: skip
    """Search a node whose scenarios cannot disagree. Returns a bound, or −∞ if the node is done.

    Losses are as coarse as the relaxation's terms are large, so they prove nothing about a far smaller value.
    """
    n, plan, x = model.n, matrix(meter, 3, model.n, 0.0), vector(meter, model.n, 0.0)
    step = least_gain(model.recourse_step if leaf else model.step, relaxed.bound)
    cutoff = threshold(model, search.incumbent)
    least = PROVABLE * relaxed.magnitude  # in size, of the values that can be proven
    if least <= model.least_profit:
        least = 0.0
    if abs(cutoff) < least:
        cutoff = model.floor - least
    bound, taken = relaxed.bound, mark(meter)
    recourse = gap = 0.0  # expected values, of the plans and of how much better they could be
    for scenario in range(max(model.omega, 1)):
        if meter.stopped and scenario > 0 and len(found.plans) == 0:
            return bound
        give_back(meter, taken)
        p = model.probability[scenario]
        loss = least_loss(model, iterate, box, scenario, (cutoff - bound) / p, step, effort, plan, meter)
        if loss.found == -np.inf:
            return -np.inf if loss.bound <= (cutoff - bound) / p else min(bound + p * loss.bound, bound)
        value = plan_value(model, scenario, plan) if model.omega else 0.0
        is_open = loss.bound > loss.found + step
        own_gap = loss.bound - loss.found + TIE * abs(relaxed.bound) if is_open else 0.0
        bound += p * loss.bound
        recourse += p * value
        gap += p * own_gap
        if len(found.plans):
            own_gap += DOUBT * relaxed.magnitude * (abs(box.profit) + abs(value) < least)
            found.lower[scenario], found.upper[scenario] = value, value + own_gap
            for i in range(n):
                for move in (REMOVED, ADDED):
                    found.plans[scenario, move, i] = plan[move, i]
    for i in range(n):
        x[i] = box.items[i].low + plan[TAKEN, i]
    value = first_stage_value(model, x) + recourse
    if value > search.incumbent:
        search.incumbent = value
        for i in range(n):
            found.best[i] = x[i]
    gap += DOUBT * relaxed.magnitude * (abs(value) < least)
    return value + gap if gap > 0 else -np.inf


@inlined
def _fix(model: Model, box: Box, gap: float, low: Floats, high: Floats) -> None:
    """Narrow each range to where the reduced profits forgone are less than the gap."""
    for i in range(model.n):
        reduced, first, forgone = box.items[i].reduced, model.starts[i], 0.0
        least, most = int(low[i]), int(high[i])
        for copy in range(least, most):
            forgone += max(-reduced - model.own[first + copy], 0.0)
            high[i] -= forgone >= gap
        forgone = 0.0
        for copy in range(most - 1, least - 1, -1):
            forgone += max(reduced + model.own[first + copy], 0.0)
            low[i] += forgone >= gap


@inlined
def _branch(
    model: Model, iterate: Iterate, box: Box, search: Record, nodes: Nodes, low: Floats, high: Floats,
    bound: float,
) -> None:  # fmt: skip
    """Split the range that matters most. The half that holds the relaxation's point is searched first."""
    item, most = -1, -np.inf
    for i in range(model.n):
        width = high[i] - low[i]
        if width > 0:
            z = min(max(iterate.taken[i] - low[i], 0.0), width)
            reduced = abs(box.items[i].reduced + model.own[model.starts[i] + int(low[i] + min(z, width - 1))])
            size = model.w[i] * model.limits[model.today].usual_price + box.items[i].degree
            size += box.items[i].side_inertia
            score = size * (z * (width - z) / width + _LEAST_FRACTION * width) + _SURENESS * reduced
            if score > most:
                item, most = i, score
    if item < 0:
        _keep(search, nodes, low, high, bound, 0, False)
        return
    least, greatest, point = low[item], high[item], iterate.taken[item]
    split = min(max(np.floor(point + _CENTRING * ((least + greatest) / 2 - point)), least), greatest - 1)
    for later in (True, False):
        upper_half = (point > split + 0.5) != later
        low[item], high[item] = (split + 1, greatest) if upper_half else (least, split)
        _keep(search, nodes, low, high, bound, 0, False)
