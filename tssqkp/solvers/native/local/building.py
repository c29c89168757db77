"""From a formulation to the local search's arrays."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from tssqkp.problem.arrays import Floats
from tssqkp.problem.formulation import Formulation, Variable
from tssqkp.problem.instance import Decision
from tssqkp.problem.rows import LimitRow, RuleRows
from tssqkp.solvers.native.local.state import (
    ADDED,
    FLIP,
    LIMIT,
    LOADED,
    OVERFLOW,
    REMOVED,
    ROW,
    RULE,
    TALLY,
    TODAY,
    Lists,
    Search,
)
from tssqkp.solvers.native.runtime.lanes import LANES
from tssqkp.solvers.native.runtime.scratch import Integers

_SETS = {Variable.ADDED: ADDED, Variable.REMOVED: REMOVED, Variable.LOADED: LOADED}
_LEAST_PROBABILITY = 1e-9
TUNE = np.array([10, 50, 6, 2, 3, 50, 0.05, 20, 0.5, 0.0, 0.15, 0.3, 15, 20, 1.5, 100.0, 0.75, 1, 2, 1000000000.0, 0.02, 16, 5, 0, 0.5, 20, 2, 0.3, 0.0, 0.0, 0.0, 0.0])


class _Block(NamedTuple):
    """Some rows of one side and kind."""

    side: int
    kind: int
    lengths: Integers
    items: Integers
    weights: Floats
    most: Floats
    prices: Floats | float


def empty_search(model: Formulation, low: Decision, high: Decision) -> Search:
    n, today, final = model.n, model.today, model.final
    known = {_key(row) for row in today.limits}
    limits = [row for row in final.limits if _key(row) not in known]
    has_own_rules = not all(map(np.array_equal, today.rules, final.rules))
    can_gain = any(
        (sign * each.diagonal > 0).any() or (sign * each.values > 0).any()
        for _, sign, each in model.terms[:2]
    )
    can_gain |= any(term.variable is Variable.LOADED for term in model.terms)
    side = int((model.addable.any() or model.removable.any()) and bool(limits or has_own_rules or can_gain))
    stages = 1 + side * model.omega
    blocks = [_limit_block(row, TODAY, 1.0) for row in today.limits]
    sides_rules = [(TODAY, today.rules), (side, final.rules)][: 1 + (side or has_own_rules)]
    rule_blocks, conflicts = zip(*(_rule_block(rules, each, n) for each, rules in sides_rules), strict=True)
    shares = 1.0 if side else model.probabilities[:, None]
    blocks += [_limit_block(row, side, shares) for row in (final.limits if side else limits)]
    blocks = sorted([*blocks, *rule_blocks], key=lambda block: block.side)

    columns = model.omega if side or model.omega == 1 else -(-model.omega // LANES) * LANES
    lengths = np.concatenate([block.lengths for block in blocks])
    items = np.concatenate([block.items for block in blocks])
    owners = np.repeat(np.arange(len(lengths)), lengths)
    today_rows = sum(len(block.lengths) for block in blocks if block.side == TODAY)
    uses, order = _lists(items + n * (owners >= today_rows), owners, 2 * n)
    places, literals = np.argsort(order), 2 * items
    rows, weights = np.zeros(len(lengths), ROW), np.zeros((len(items), columns))
    excess, prices = np.zeros((2, len(rows), columns))
    rows['wall'] = np.inf
    broken = first_row = first_entry = 0
    for block in blocks:
        own_rows = slice(first_row, first_row := first_row + len(block.lengths))
        entries = slice(first_entry, first_entry := first_entry + len(block.items))
        width = model.omega if block.side else len(block.weights)
        rows["kind"][own_rows], rows["width"][own_rows] = block.kind, 1 if block.side else width
        weights[places[entries], :width] = block.weights.T
        excess[own_rows, :width], prices[own_rows, :width] = -block.most.T, np.transpose(block.prices)
        literals[entries] += block.weights[0] >= 0
        if block.kind == LIMIT:
            rows["wall"][own_rows] = TUNE[18] * block.weights.max(initial=0)
            rows["smoothing"][own_rows] = 1.0
        broken += (block.kind != OVERFLOW) * np.count_nonzero(excess[own_rows] > 0)

    ends = np.concatenate(conflicts)
    rivals, _ = _lists(ends.ravel(), ends[:, ::-1].ravel() % (2 * n), 4 * n)
    against = np.bincount(ends[ends[:, ::-1] % 2 == 0], minlength=4 * n).reshape(2, 2 * n)
    against = against.astype(np.int32)[np.minimum(np.arange(stages), 1)]

    worth, partners, pair_profits = _objective(model, stages)
    locked = np.zeros((stages, n), np.int8)
    locked[TODAY] = 0b11 * (low == high)
    if side:
        locked[1:] = ~model.addable + 0b1000 * ~model.removable
    tally = np.zeros(1, TALLY)[0]
    tally["broken"], tally["conflicts"] = broken, against[:, ::2].sum() // 2
    hoped = (
        worth[TODAY, ADDED]
        + np.bincount(
            np.repeat(np.arange(3 * n) % n, np.diff(partners.starts[: 3 * n + 1])),
            pair_profits[0, : partners.starts[3 * n]],
            n,
        )
        / 2
    )
    is_limit = rows["kind"][owners] != RULE
    sizes = np.bincount(items[is_limit], weights[places[is_limit]].mean(axis=1), n)
    tally["scale"] = typical(hoped) or typical(worth) or typical(pair_profits) or 1.0
    return Search(
        probabilities=np.append(1.0, np.maximum(model.probabilities, _LEAST_PROBABILITY)),
        locked=locked,
        order=np.argsort(-hoped / (sizes + 1e-3), kind="stable"),
        partners=partners,
        pair_profits=pair_profits,
        rivals=rivals,
        rows=rows,
        today_rows=today_rows,
        members=Lists(np.append(0, np.cumsum(lengths)), literals),
        uses=uses,
        weights=weights,
        states=np.zeros((stages, n), np.int8),
        worth=worth,
        against=against,
        excess=excess,
        prices=prices,
        best=np.zeros((stages, n), np.int8),
        stamps=np.zeros((stages, n), np.int64),
        regrets=np.zeros((stages, n)),
        trail=np.empty(2 * stages * n, FLIP),
        queue=np.empty(4 * len(ends) + n, np.int64),
        pending=np.empty(2 * len(items) + 1, np.int64),
        tally=tally,
        tune=TUNE,
    )


def typical(profits: Floats) -> float:
    """The median size of those that are not 0, or else 0."""
    sizes = np.sort(np.abs(profits[profits != 0]))
    return float(sizes[len(sizes) // 2]) if len(sizes) else 0.0


def _key(row: LimitRow) -> tuple[object, ...]:
    return row.price, row.items.tobytes(), row.whole.tobytes(), row.whole_most.tobytes()


def _lists(keys: Integers, entries: Integers, count: int) -> tuple[Lists, Integers]:
    """The entries by key, and the order that they were put in."""
    order = np.argsort(keys, kind="stable")
    return Lists(np.searchsorted(keys[order], np.arange(count + 1)), entries[order]), order


def _limit_block(row: LimitRow, side: int, shares: Floats | float) -> _Block:
    is_hard = row.price == math.inf
    weights, most = (row.whole, row.whole_most) if is_hard else (row.weights, row.most)
    used = np.flatnonzero(weights.any(axis=0))
    units = np.ldexp(1.0, np.frexp(weights.sum(axis=1, keepdims=True) / max(len(used), 1))[1])
    kind, prices = (LIMIT, 1.0) if is_hard else (OVERFLOW, row.price * units * shares)
    return _Block(
        side, kind, np.array([len(used)]), row.items[used], weights[:, used] / units, most[:, None] / units, prices
    )


def _rule_block(rules: RuleRows, side: int, n: int) -> tuple[_Block, Integers]:
    """Rules of two items that forbid just one of their four cases are pairs of rival literals, and not rows."""
    lengths, is_positive = np.diff(rules.starts), rules.weights > 0
    positives = np.diff(np.append(0, np.cumsum(rules.weights * is_positive))[rules.starts])
    is_conflict = (lengths == 2) & (rules.most == positives - 1)
    in_conflict = np.repeat(is_conflict, lengths)
    literals = 2 * (side * n + rules.items) + is_positive
    kept = ~in_conflict
    block = _Block(
        side,
        RULE,
        lengths[~is_conflict],
        rules.items[kept],
        rules.weights[None, kept],
        rules.most[None, ~is_conflict],
        TUNE[13],
    )
    return block, literals[in_conflict].reshape(-1, 2)


def _objective(model: Formulation, stages: int) -> tuple[Floats, Lists, Floats]:
    n = model.n
    worth, terms = np.zeros((stages, 3, n)), [(ADDED, 1.0, model.first_stage)]
    worth[TODAY, ADDED] = model.first_stage.diagonal
    for variable, sign, matrices in model.terms:
        if variable is Variable.TAKEN:
            worth[TODAY, ADDED] += sign * matrices.mean(model.probabilities).diagonal[0]
        if variable is Variable.LOADED:
            terms.append((LOADED, sign, matrices.mean(model.probabilities)))
        if variable is not Variable.TAKEN and stages > 1:
            worth[1:, _SETS[variable]] = sign * matrices.diagonal
            terms.append((3 + _SETS[variable], sign, matrices))
    count = max(len(matrices.values) if matrices.pair_count else 1 for _, _, matrices in terms)
    profits = np.hstack(
        [
            np.broadcast_to(2 * sign * matrices.values[:count], (count, matrices.pair_count))
            for _, sign, matrices in terms
        ]
    )
    ends = np.concatenate([np.int64(place * n) + matrices.pairs for place, _, matrices in terms])
    partners, order = _lists(ends.ravel(), ends[:, ::-1].ravel() % n, 6 * n)
    return worth, partners, profits.take(order // 2, axis=1)
