"""From an instance to a model, and from counts of copies back to items."""

from typing import NamedTuple

import numpy as np

from tssqkp.problem.arrays import Floats, Pairs
from tssqkp.problem.instance import Decision
from tssqkp.solvers.native.runtime.lanes import LANES
from tssqkp.solvers.native.runtime.scratch import Integers
from tssqkp.solvers.native.sparse.kinds import kinds_of
from tssqkp.solvers.native.sparse.model import ADDED, BANNED, ENTRY, LIMIT, PAIR, REMOVED, TAKEN, Model
from tssqkp.solvers.native.two_stage import TwoStageKnapsack

Precedence = tuple[int, ...]  # by item, or empty

_NARROW = 8  # items
_MOST_COMPARED = 2_000_000
_OUTLIER = 50  # times the median. Greater profits do not count towards the usual one.


class Copies(NamedTuple):
    """Each item's kind, and its place in the order in which that kind's copies are taken."""

    kind: Integers
    rank: Integers

    def counts(self, chosen: np.ndarray) -> np.ndarray:
        return np.bincount(self.kind, chosen).astype(np.int16)

    def decision(self, counts: np.ndarray) -> Decision:
        return (self.rank < counts[self.kind]).astype(np.int8)


def build(
    problem: TwoStageKnapsack, precedence: Precedence = (), which: Integers | None = None
) -> tuple[Model, Copies]:
    """Copies of greater `precedence` are taken first. With `which`, those scenarios count, and equally."""
    if which is None:
        p = problem.probabilities * problem.has_recourse
        which = np.flatnonzero(p)
        p = p[which]
    else:
        p = np.full(len(which), 1 / len(which))
    rows = slice(None) if np.array_equal(which, np.arange(len(problem.probabilities))) else which
    Q, omega = problem.profits, len(p)
    if omega == 0:
        problem = problem.reduced
        rows = slice(None)
    R, T = problem.losses.of_scenarios(rows), problem.gains.of_scenarios(rows)
    graphs = [(each.pairs, each.values) for each in (Q.compact(), R.compact(), T.compact())]
    removed = _unless_banned(-R.diagonal, problem.removable, rows)
    added = _unless_banned(T.diagonal, problem.addable, rows)
    columns = [problem.today.weights, problem.final.weights[rows], removed, added]
    own, kind = Q.diagonal[0], _kinds(problem, rows, columns, graphs)
    if kind is None:
        starts = np.arange(Q.n + 1)
        copies = Copies(starts[:-1], np.zeros(Q.n, np.int64))
    else:
        order = np.lexsort((-own, np.negative(precedence or [0] * Q.n), kind))
        starts = np.searchsorted(kind[order], np.arange(kind.max() + 2))
        copies, own = Copies(kind, np.argsort(order) - starts[kind]), own[order]
        columns = [array[:, order[starts[:-1]]] for array in columns]
        graphs = [_between_kinds(pairs, values, copies) for pairs, values in graphs]
    n, today = len(starts) - 1, -(-omega // LANES) * LANES
    (ends, first), (removal_ends, removals), (addition_ends, additions) = graphs
    w, profits, counts = columns[0][0].copy(), 2 * first[0], starts[1:] - starts[:-1]
    weights, worth = np.zeros((n, today)), np.zeros((n, 2, today))
    later = np.zeros((len(removal_ends) + len(addition_ends), today))
    limits = np.zeros((1 + max(problem.today.side_count, problem.final.side_count), today + 1), LIMIT)
    probability = np.zeros(limits.shape)
    limits["most"][0, today], probability[:, today] = problem.today.capacity[0], 1.0
    if omega:
        weights[:, :omega] = columns[1].T
        worth[:, REMOVED, :omega], worth[:, ADDED, :omega] = columns[2].T, columns[3].T
        later[: len(removal_ends), :omega], later[len(removal_ends) :, :omega] = removals.T, additions.T
        later *= 2
        limits["most"][0, :omega], probability[:, :omega] = problem.final.capacity[rows], p
    too_heavy = weights > limits["most"][0, :today]
    if too_heavy.any():  # the relaxation would add a part of such an item
        worth[:, ADDED][too_heavy] = -BANNED
        later[len(removal_ends) :][too_heavy[addition_ends].any(axis=1)] = 0.0
    usual = _usual_profit(own[starts[:-1]], profits, ends, counts, worth)
    limits["usual_price"] = usual
    limits["usual_price"][0] *= Q.n / np.maximum(np.append(counts @ weights, counts @ w), 1.0)
    first_stage, recourse_step = np.append(profits, own), float(_is_whole(worth) and _is_whole(later))
    step = float(recourse_step * _is_whole(first_stage) * (omega == 0 or p.min() == p.max()) / max(omega, 1))
    floor = -1 - 2 * float(
        sum(np.abs(each.diagonal).sum() + 2 * np.abs(each.values).sum() for each in (Q, R, T))
    )
    scalars = usual, min(map(_least, (first_stage, worth, later))), step, recourse_step, floor
    today_arrays = w, starts, np.array(own), _pairs(ends, profits, removal_ends, addition_ends)
    side_arrays = _side_constraints(problem, rows, copies, limits)
    later_arrays = weights, worth, later, limits.ravel(), probability.ravel()
    return Model(n, omega, today, len(ends), *scalars, *today_arrays, *later_arrays, *side_arrays), copies


def _unless_banned(worth: Floats, allowed: np.ndarray, rows: slice | Integers) -> Floats:
    if allowed.all():
        return worth
    return np.where(allowed if len(allowed) == 1 else allowed[rows], worth, -BANNED)


def _kinds(
    problem: TwoStageKnapsack,
    rows: slice | Integers,
    columns: list[Floats],
    graphs: list[tuple[Pairs, Floats]],
) -> Integers | None:
    """Copies also agree in the side constraints. Where those are too many to compare, none are sought."""
    for stage, scenarios in ((problem.today, slice(None)), (problem.final, rows)):
        if stage.side_count * stage.weights.size > _MOST_COMPARED:
            return None
        if stage.side_count:
            columns = [*columns, *stage.arrays[0][scenarios].swapaxes(0, 1)]
    return kinds_of(columns, graphs)


def _side_constraints(
    problem: TwoStageKnapsack, rows: slice | Integers, copies: Copies, limits: np.ndarray
) -> tuple[Integers, np.ndarray, Floats]:
    """The model's three arrays of entries. It also fills in their `limits`, which has a row a constraint."""
    today = limits.shape[1] - 1
    keys, places, weights = [np.zeros(0, np.int64)], [np.zeros(0, np.int64)], [np.zeros((0, today + 1))]
    for is_later, (stage, scenarios, lane) in enumerate(
        ((problem.today, slice(None), today), (problem.final, rows, 0))
    ):
        if not stage.side_count:
            continue
        row, item, weight, capacities = stage.side
        weight, capacities = weight[scenarios].T, capacities[scenarios].T
        lanes = slice(lane, lane + weight.shape[1])
        own = limits[1 : 1 + stage.side_count, lanes]
        sizes, totals = np.zeros((2, *own.shape))
        np.add.at(sizes, row, weight != 0)
        np.add.at(totals, row, np.abs(weight))
        own["most"], own["is_narrow"] = capacities, sizes <= _NARROW
        own["usual_price"] *= np.maximum(sizes, 1) / np.maximum(totals, 1)
        kept = (copies.rank[item] == 0) & weight.any(axis=1)
        keys.append(2 * copies.kind[item[kept]] + is_later)
        places.append((1 + row[kept]) * (today + 1) + lane)
        weights.append(np.zeros((kept.sum(), today + 1)))
        weights[-1][:, lanes] = weight[kept]
    order = np.argsort(key := np.concatenate(keys), kind="stable")
    by_lane, entries = np.concatenate(weights)[order], np.zeros(len(key), ENTRY)
    entries["limit"], entries["weight"] = np.concatenate(places)[order], by_lane[:, today]
    return (
        np.searchsorted(key[order], np.arange(2 * copies.kind.max() + 3)),
        entries,
        by_lane[:, :today].copy(),
    )


def _pairs(ends: Pairs, profits: Floats, removals: Pairs, additions: Pairs) -> np.ndarray:
    sizes = len(ends), len(removals), len(additions)
    pairs = np.zeros(sum(sizes), PAIR)
    pairs["one"], pairs["other"] = np.concatenate([ends, removals, additions]).T
    pairs["variable"] = np.repeat((TAKEN, REMOVED, ADDED), sizes)
    pairs["profit"][: len(ends)] = profits
    return pairs


def _between_kinds(pairs: Pairs, values: Floats, copies: Copies) -> tuple[Pairs, Floats]:
    kept = ~copies.rank[pairs].any(axis=1)
    return copies.kind[pairs[kept]].astype(np.int32), values[:, kept]


def _usual_profit(own: Floats, pairs: Floats, ends: Pairs, counts: Integers, worth: Floats) -> float:
    """About what one copy earns. It scales the steps. Losses may be prohibitive, so gains set the scale."""
    shares = np.maximum(pairs, 0)[:, None] * counts[ends[:, ::-1]]
    sizes = np.maximum(own, 0) + np.bincount(ends.ravel(), shares.ravel(), len(own)) / 2
    if worth.size:
        sizes = np.maximum(sizes, worth[:, ADDED, 0])
    sizes = np.sort(sizes[sizes > 0])
    return (
        float(np.minimum(sizes, _OUTLIER * sizes[len(sizes) // 2]).sum() / len(sizes)) if len(sizes) else 1.0
    )


def _least(numbers: Floats) -> float:
    some = numbers[..., :LANES] if numbers.ndim > 1 else numbers
    return float(np.abs(some).min(initial=np.inf, where=some != 0))


def _is_whole(numbers: Floats) -> bool:
    return bool((numbers == np.floor(numbers)).all())
