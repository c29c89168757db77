"""From a formulation to the local search's arrays."""

import math
from typing import NamedTuple

import numpy as np

from tssqkp.problem.formulation import Formulation, Variable
from tssqkp.problem.instance import Decision, Floats
from tssqkp.problem.rows import LimitRow, Positions, RuleRows
from tssqkp.solvers.native.local import state
from tssqkp.solvers.native.local.state import ADDED, LIMIT, LOADED, OVERFLOW, RULE, TODAY, Lists, Search
from tssqkp.solvers.native.two_stage import beyond_today, changes_may_pay

_WALL = 2  # how many of its heaviest item a limit may be passed by
_LEAST_WEIGHT = 1e-4  # of a scenario, beside the mean: one of probability 0 needs a legal plan too


class _Block(NamedTuple):
    """Some rows of one kind. The last three have one row, or one for each scenario."""

    rows: np.ndarray
    lengths: Positions | tuple[int, ...]
    keys: Positions
    """Each entry's item, plus n if the scenarios keep the row."""
    weights: Floats
    most: Floats
    prices: Floats


def empty_search(model: Formulation, low: Decision, high: Decision) -> Search:
    """With nothing taken, and with the prices of the hard rows for a scale of 1."""
    n, today = model.n, model.today
    late = int(changes_may_pay(model))  # otherwise today is the only stage, and keeps the final rows too
    stages = 1 + late * model.omega
    final = model.final if late else beyond_today(model)
    shares = 1.0 if late else model.probabilities[:, None]

    rules = _rule_block(today.rules, 0, 1), _rule_block(final.rules, late * n, max(stages - 1, 1))
    blocks = [_limit_block(row, 0, 1.0) for row in today.limits]
    blocks += (_limit_block(row, late * n, shares) for row in final.limits)
    blocks += (block for block, _ in rules)  # last, so that a chain repairs them first
    fields = list(zip(*blocks, strict=True))
    rows, lengths, keys = map(np.concatenate, fields[:3])
    columns = np.arange(model.omega + (-model.omega % state.LANES if model.omega > 1 else 0))
    weights, most, prices = (
        np.vstack([each[columns % len(each)].T for each in field]) for field in fields[3:]
    )
    is_used = columns < rows["columns"][:, None]
    owners = np.repeat(np.arange(len(rows)), lengths)
    uses, places = _lists(keys, owners, 2 * n)

    ends = np.concatenate([literals for _, literals in rules])
    rivals, _ = _lists(ends.ravel(), ends[:, ::-1].ravel() % (2 * n), 4 * n)
    against = np.bincount(ends[ends[:, ::-1] % 2 == 0], minlength=4 * n).reshape(2, -1)
    against = against[np.sign(range(stages))]
    tally = np.zeros(1, state.TALLY)[0]
    tally["best"] = -math.inf
    tally["conflicts"] = against[:, ::2].sum() // 2
    tally["broken"] = (is_used & (most < 0)).sum()

    locked = np.zeros((stages, n), np.int8)
    locked[TODAY] = 0b11 * (low == high)
    locked[1:] = (0b1 * ~model.addable + 0b1000 * ~model.removable)[: stages - 1]
    worth, partners, pair_profits = _objective(model, stages)
    sizes = np.bincount(keys % n, weights.mean(axis=1) * (rows["kind"][owners] != RULE), n)
    profits = worth[TODAY, ADDED] + model.first_stage.row_sums()[0]
    return Search(
        probabilities=np.append(1.0, np.maximum(model.probabilities, _LEAST_WEIGHT / model.omega)),
        locked=locked,
        order=np.argsort(-profits / (sizes + 1e-3), kind="stable"),
        partners=partners,
        pair_profits=pair_profits,
        rivals=rivals,
        rows=rows,
        members=Lists(np.append(0, lengths.cumsum()), 2 * (keys % n) + (weights[:, 0] >= 0)),
        uses=uses,
        weights=weights[places],
        excess=np.ascontiguousarray(-most),
        prices=np.ascontiguousarray(prices * is_used),
        states=np.zeros_like(locked),
        best=np.zeros_like(locked),
        worth=worth,
        against=against,
        stamps=np.zeros(locked.shape, np.int64),
        regrets=np.zeros(locked.shape),
        trail=np.empty(2 * locked.size, state.FLIP),  # an item follows today and is chosen, each at most once
        queue=np.empty(2 * ends.size + n, np.int64),
        pending=np.empty(2 * len(keys), np.int64),
        tally=tally,
    )


def _lists(keys: Positions, entries: Positions, count: int) -> tuple[Lists, Positions]:
    """The entries by key, and where each came from."""
    order = np.argsort(keys, kind="stable")
    return Lists(np.searchsorted(keys[order], np.arange(count + 1)), entries[order]), order


def _limit_block(row: LimitRow, first_key: int, shares: Floats | float) -> _Block:
    """In units of about an item's weight. They are powers of two, so that whole weights stay exact."""
    is_hard = row.price == math.inf
    weights, most = (row.whole, row.whole_most) if is_hard else (row.weights, row.most)
    used = np.flatnonzero(weights.any(axis=0))
    units = 2.0 ** np.frexp(weights.sum(axis=1, keepdims=True) / max(len(used), 1))[1]
    # Whole weights make an item that cannot fit only barely too heavy, which would cost it next to nothing.
    weights = (weights * (1 + is_hard * (weights > most[:, None])))[:, used] / units
    kind, width = LIMIT if is_hard else OVERFLOW, 1 if first_key else len(most)
    rows = np.array([(kind, len(most), width, _WALL * weights.max(initial=0))], state.ROW)
    prices = np.ones((1, 1)) if is_hard else row.price * units * shares
    return _Block(rows, used.shape, first_key + row.items[used], weights, most[:, None] / units, prices)


def _rule_block(rules: RuleRows, first_key: int, columns: int) -> tuple[_Block, Positions]:
    """The rules that stay rows, and the pairs of rival literals that the others become."""
    are_rivals = (np.diff(rules.starts) == 2) & (rules.sums(np.maximum(rules.weights, 0)) == rules.most + 1)
    rivals, rules = rules.only(are_rivals), rules.only(~are_rivals)
    most = rules.most[None]
    rows = np.repeat(np.array([(RULE, columns, 1, 0)], state.ROW), most.size)
    block = _Block(
        rows, np.diff(rules.starts), first_key + rules.items, rules.weights[None], most, np.ones_like(most)
    )
    return block, (2 * (first_key + rivals.items) + (rivals.weights > 0)).reshape(-1, 2)


def _objective(model: Formulation, stages: int) -> tuple[Floats, Lists, Floats]:
    """What each item earns alone, its partners, and what the pairs earn."""
    n, worth = model.n, np.zeros((stages, 3, model.n))
    worth[TODAY, ADDED] = model.first_stage.diagonal
    terms = [(ADDED, 1.0, model.first_stage)]
    for kind, (variable, sign, matrices) in enumerate(model.terms):
        if variable is Variable.TAKEN:
            worth[TODAY, ADDED] += sign * matrices.mean(model.probabilities).diagonal[0]
            continue
        if variable is Variable.LOADED:  # today earns them if nothing changes late, and else foresees them
            kind = LOADED
            terms.append((LOADED if stages > 1 else ADDED, sign, matrices.mean(model.probabilities)))
        if stages > 1:
            worth[1:, kind] = sign * matrices.diagonal
            terms.append((3 * n + kind, sign, matrices))
    scenarios = np.arange(max(len(each.values) if each.pair_count else 1 for *_, each in terms))
    profits = np.hstack([2 * sign * each.values[scenarios % len(each.values)] for _, sign, each in terms])
    keys = np.concatenate([key + 3 * each.pairs for key, _, each in terms], dtype=np.intp)
    partners, places = _lists(keys.ravel(), keys[:, ::-1].ravel() // 3 % n, 6 * n)
    return worth, partners, profits.take(places // 2, axis=1)
