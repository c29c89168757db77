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
from tssqkp.solvers.native.sparse.model import (
    ADDED,
    LIMIT,
    PROBABILITY,
    REMOVED,
    USUAL_PRICE,
    WEIGHT,
    Model,
)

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
    stated = formulation_of(instance)
    whole, Q, p = stated.knapsack, stated.Q, stated.probabilities
    p = np.full(len(p), 1 / len(p)) if every else p
    rows = slice(None) if p.all() else np.flatnonzero(p)
    R, T, a, p = stated.R.of_scenarios(rows), stated.T.of_scenarios(rows), whole.a[rows], p[rows]
    graphs = [_nonzero(matrices) for matrices in (Q, R, T)]
    columns = [whole.w[None], a, R.diagonal, T.diagonal]
    idle = not (T.diagonal.any() or len(graphs[2][0])) and (
        not (R.diagonal.any() or len(graphs[1][0])) or (instance.a[rows] == instance.w).all()
    )
    omega = 0 if idle and not every else len(p)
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
    n, lanes = len(starts) - 1, -(-omega // LANES) * LANES
    (_, first), (_, removals), (_, additions) = graphs
    first_pairs, removal_pairs = first.shape[1], removals.shape[1]
    numbers = np.concatenate([columns[0][0], 2 * first[0], own])
    moves, later = np.zeros((3 * n, lanes)), np.zeros((removal_pairs + additions.shape[1], lanes))
    scenarios, counts = np.zeros((3, lanes + 1)), starts[1:] - starts[:-1]
    scenarios[LIMIT, lanes] = whole.w_limit
    if omega:
        moves[WEIGHT::3, :omega], moves[ADDED::3, :omega] = columns[1].T, columns[3].T
        np.negative(columns[2].T, out=moves[REMOVED::3, :omega])
        later[:removal_pairs, :omega], later[removal_pairs:, :omega] = removals.T, additions.T
        later *= 2
        scenarios[LIMIT, :omega], scenarios[PROBABILITY, :omega] = whole.a_limits[rows], p
    ends = np.full((first_pairs + len(later), 3), -1)
    ends[:, :2] = np.concatenate([pairs for pairs, _ in graphs])
    if first_pairs and removal_pairs:
        ends[first_pairs : first_pairs + removal_pairs, 2] = _same_pairs(
            graphs[1][0], graphs[0][0], first[0] > 0
        )
    too_heavy = moves[WEIGHT::3] > scenarios[LIMIT, :lanes]
    if too_heavy.any():  # the relaxation would add a part of such an item
        moves[ADDED::3][too_heavy] = 0.0
        later[removal_pairs:][too_heavy[ends[first_pairs + removal_pairs :, :2]].any(axis=1)] = 0.0
    usual = _usual_profit(
        own[starts[:-1]], numbers[n : n + first_pairs], ends[:first_pairs, :2], counts, moves
    )
    scenarios[USUAL_PRICE, :lanes] = counts @ moves[WEIGHT::3]
    scenarios[USUAL_PRICE, lanes] = counts @ numbers[:n]
    scenarios[USUAL_PRICE] = usual * instance.n / np.maximum(scenarios[USUAL_PRICE], 1.0)
    recourse_step = float(_is_whole(moves) and _is_whole(later))
    step = recourse_step * _is_whole(numbers[n:]) * (p.min() == p.max()) / max(omega, 1)
    sizes = n, omega, first_pairs, first_pairs + removal_pairs
    model = Model(
        *sizes,
        usual,
        min(_least(each) for each in (numbers[n:], moves[REMOVED::3], moves[ADDED::3], later)),
        float(step),
        recourse_step,
        starts + n + first_pairs,
        ends,
        numbers,
        moves,
        later,
        scenarios,
    )
    return model, copies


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


def _usual_profit(own: Floats, pairs: Floats, ends: Integers, counts: Integers, moves: Floats) -> float:
    """About what one copy earns. It scales the steps. Losses may be prohibitive, so gains set the scale."""
    shares = np.maximum(pairs, 0)[:, None] * counts[ends[:, ::-1]]
    sizes = np.maximum(own, 0) + np.bincount(ends.ravel(), shares.ravel(), len(own)) / 2
    if moves.size:
        sizes = np.maximum(sizes, moves[ADDED::3, 0])
    sizes = np.sort(sizes[sizes > 0])
    return (
        float(np.minimum(sizes, _OUTLIER * sizes[len(sizes) // 2]).sum() / len(sizes)) if len(sizes) else 1.0
    )


def _least(numbers: Floats) -> float:
    some = numbers[..., :LANES] if numbers.ndim > 1 else numbers
    return float(np.abs(some).min(initial=np.inf, where=some != 0))


def _is_whole(numbers: Floats) -> bool:
    return bool((numbers == np.floor(numbers)).all())
