"""From an instance to a model, and from counts of copies back to items."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from tssqkp.problem.arrays import Floats, Pairs
from tssqkp.problem.instance import Decision, Instance, formulation_of
from tssqkp.problem.matrices import Matrices
from tssqkp.solvers.native.runtime.lanes import LANES
from tssqkp.solvers.native.runtime.scratch import Integers
from tssqkp.solvers.native.sparse.kinds import kinds_of
from tssqkp.solvers.native.sparse.model import ADDED, LIMIT, PAIR, REMOVED, TAKEN, Model
from tssqkp.solvers.native.two_stage import two_stage_knapsack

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
    instance: Instance, precedence: np.ndarray | None = None, every: bool = False
) -> tuple[Model, Copies]:
    """Copies of greater `precedence` are taken first. With `every`, all scenarios count, and equally."""
    problem = two_stage_knapsack(formulation_of(instance))
    Q, p, (w, capacity), (a, capacities) = (
        problem.profits,
        problem.probabilities,
        problem.first_limit,
        problem.final_limit,
    )
    p = np.full(len(p), 1 / len(p)) if every else p
    rows = slice(None) if p.all() else np.flatnonzero(p)
    R, T, a, p = problem.losses.of_scenarios(rows), problem.gains.of_scenarios(rows), a[rows], p[rows]
    graphs = [_nonzero(matrices) for matrices in (Q, R, T)]
    columns = [w[None], a, R.diagonal, T.diagonal]
    omega = len(p) if every or problem.has_recourse else 0
    if omega == 0:
        graphs[1:], columns = 2 * [(Q.pairs[:0], Q.values[:, :0])], columns[:1]
    own, kind = Q.diagonal[0], kinds_of(columns, graphs)
    if kind is None:
        starts = np.arange(instance.n + 1)
        copies = Copies(starts[:-1], np.zeros(instance.n, np.int64))
    else:
        order = np.lexsort((-own, np.zeros_like(own) if precedence is None else -precedence, kind))
        starts = np.searchsorted(kind[order], np.arange(kind.max() + 2))
        copies, own = Copies(kind, np.argsort(order) - starts[kind]), own[order]
        columns = [array[:, order[starts[:-1]]] for array in columns]
        graphs = [_between_kinds(pairs, values, copies) for pairs, values in graphs]
    n, today = len(starts) - 1, -(-omega // LANES) * LANES
    (ends, first), (removal_ends, removals), (addition_ends, additions) = graphs
    w, profits, counts = columns[0][0].copy(), 2 * first[0], starts[1:] - starts[:-1]
    weights, worth = np.zeros((n, today)), np.zeros((n, 2, today))
    later = np.zeros((len(removal_ends) + len(addition_ends), today))
    limits, probability = np.zeros(today + 1, LIMIT), np.zeros(today + 1)
    limits["most"][today], probability[today] = capacity, 1.0
    if omega:
        weights[:, :omega], worth[:, ADDED, :omega] = columns[1].T, columns[3].T
        np.negative(columns[2].T, out=worth[:, REMOVED, :omega])
        later[: len(removal_ends), :omega], later[len(removal_ends) :, :omega] = removals.T, additions.T
        later *= 2
        limits["most"][:omega], probability[:omega] = capacities[rows], p
    too_heavy = weights > limits["most"][:today]
    if too_heavy.any():  # the relaxation would add a part of such an item
        worth[:, ADDED][too_heavy] = 0.0
        later[len(removal_ends) :][too_heavy[addition_ends].any(axis=1)] = 0.0
    usual = _usual_profit(own[starts[:-1]], profits, ends, counts, worth)
    limits["usual_price"] = usual * instance.n / np.maximum(np.append(counts @ weights, counts @ w), 1.0)
    first_stage, recourse_step = np.append(profits, own), float(_is_whole(worth) and _is_whole(later))
    step = float(recourse_step * _is_whole(first_stage) * (p.min() == p.max()) / max(omega, 1))
    scalars = usual, min(map(_least, (first_stage, worth, later))), step, recourse_step
    today_arrays = w, starts, np.array(own), _pairs(ends, profits, removal_ends, addition_ends)
    later_arrays = weights, worth, later, limits, probability
    return Model(n, omega, today, len(ends), *scalars, *today_arrays, *later_arrays), copies


def _pairs(ends: Pairs, profits: Floats, removals: Pairs, additions: Pairs) -> np.ndarray:
    sizes = len(ends), len(removals), len(additions)
    pairs = np.zeros(sum(sizes), PAIR)
    pairs["one"], pairs["other"] = np.concatenate([ends, removals, additions]).T
    pairs["variable"], pairs["twin"] = np.repeat((TAKEN, REMOVED, ADDED), sizes), -1
    pairs["profit"][: len(ends)] = profits
    if len(ends) and len(removals):
        pairs["twin"][len(ends) : len(ends) + len(removals)] = _same_pairs(removals, ends, profits > 0)
    return pairs


def _nonzero(matrices: Matrices) -> tuple[Pairs, Floats]:
    used = matrices.values.any(axis=0)
    return (
        (matrices.pairs, matrices.values) if used.all() else (matrices.pairs[used], matrices.values[:, used])
    )


def _between_kinds(pairs: Pairs, values: Floats, copies: Copies) -> tuple[Pairs, Floats]:
    kept = ~copies.rank[pairs].any(axis=1)
    pairs = np.sort(copies.kind[pairs[kept]], axis=1).astype(np.int32)
    order = np.argsort(_keys(pairs))
    return pairs[order], values[:, kept][:, order]


def _keys(pairs: Pairs) -> Integers:
    return (pairs[:, 0].astype(np.int64) << 32) + pairs[:, 1]


def _same_pairs(pairs: Pairs, others: Pairs, wanted: np.ndarray) -> Integers:
    """Each pair's place among the others, or −1 if it has none that is wanted."""
    keys, other_keys = _keys(pairs), _keys(others)
    places = np.minimum(np.searchsorted(other_keys, keys), len(others) - 1)
    return np.where((other_keys[places] == keys) & wanted[places], places, -1)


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
