"""A model as a constant and independent parts, and the way back to its own variables."""

from collections.abc import Sequence
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from tssqkp.problem.arrays import DROPPED, Floats, frozen, grouped
from tssqkp.problem.fees import bans
from tssqkp.problem.formulation import AT_THE_END, Formulation, Variable
from tssqkp.problem.instance import Decision
from tssqkp.problem.rows import Positions, Rows, RuleRows
from tssqkp.solvers.presolve.redundancy import without_redundant_rows

_MOST_ENTRIES = 20_000_000  # of a term. Copying more would not fit into a short time limit.
_MOST_PASSES = 50  # of propagation. A longer chain of rules is left to the engines.
_MOST_PARTS = 32


class Part(NamedTuple):
    model: Formulation
    group: Positions
    """For each variable of the whole, the part's variable that stands for it, or `DROPPED`."""

    def any_of(self, marks: np.ndarray) -> Decision:
        """Which of its variables stand for a marked one."""
        return (grouped(marks, self.group) > 0).view(np.int8)


class Reduction(NamedTuple):
    """A decision is worth `constant` and the sum of what it is worth in the parts."""

    parts: tuple[Part, ...]
    low: Decision
    high: Decision
    """The range that the rules leave each variable. The parts have those that are free."""
    constant: float

    def restored(self, values: Sequence[np.ndarray], *rows: int) -> Decision:
        """The whole's decision or `rows` final loads, from those of the parts."""
        whole = np.tile(self.low, (*rows, 1))
        for part, own in zip(self.parts, values, strict=True):
            whole[..., part.group != DROPPED] = own[..., part.group[part.group != DROPPED]]
        return whole

    def with_linear(self, linear: Floats) -> "Reduction":
        parts = (Part(model.with_linear(grouped(linear, group)), group) for model, group in self.parts)
        return Reduction(tuple(parts), self.low, self.high, self.constant + float(linear @ self.low))


_known: WeakKeyDictionary[Formulation, Reduction | None] = WeakKeyDictionary()


def presolved(model: Formulation) -> Reduction | None:
    """None if nothing can be made smaller. It is worked out once for all that differ in linear profits."""
    if model.is_one_knapsack:
        return None
    if model.shifted_from is not None:
        base, linear = model.shifted_from
        reduction = presolved(base)
        return reduction and reduction.with_linear(linear)
    if model not in _known:
        _known[model] = _reduced(model)
    return _known[model]


def _reduced(stated: Formulation) -> Reduction | None:
    model, n = without_redundant_rows(stated), stated.n
    none = np.zeros(n, np.int8)
    unchanged = None if model is stated else Reduction((Part(model, np.arange(n)),), none, 1 - none, 0.0)
    if model.is_one_knapsack or max(term.matrices.size for term in model.terms) > _MOST_ENTRIES:
        return unchanged
    (low, high), first = _forced(model), _groups(model)
    if not _is_consistent(model, low, high, first):  # then no decision is feasible, as an engine will prove
        return unchanged
    group = _numbered(first, low < high)
    constant = model.value(low, np.broadcast_to(low, (model.omega, n))) if low.any() else 0.0
    if group.max() == DROPPED:
        return Reduction((), low, high, constant)
    is_smaller = group.max() + 1 < n
    free = without_redundant_rows(_substituted(model, group, low)) if is_smaller else model
    part_of = _parts(free)
    if not part_of.any():
        return Reduction((Part(free, group),), low, high, constant) if is_smaller else unchanged
    parts = []
    for part in range(part_of.max() + 1):
        own = _numbered(np.arange(free.n), part_of == part)
        from_whole = np.where(group == DROPPED, DROPPED, own[group])
        parts.append(Part(_substituted(free, own, none[: free.n]), from_whole))
    return Reduction(tuple(parts), low, high, constant)


def _numbered(labels: Positions, kept: np.ndarray) -> Positions:
    """The labels of those that are kept, counted from 0."""
    group = np.full(len(labels), DROPPED)
    group[kept] = np.unique(labels[kept], return_inverse=True)[1]
    return group


def _is_consistent(model: Formulation, low: Decision, high: Decision, first: Positions) -> bool:
    """Whether each group is forced alike, and each row can still be kept by itself."""
    if (low > high).any() or (low != low[first]).any() or (high != high[first]).any():
        return False
    return not any(
        (rows.rules.least(low, high) > rows.rules.most).any()
        or any(row.passed(low[None]).any() for row in rows.hard().limits)
        for rows in (model.today, model.final)
    )


def _substituted(model: Formulation, group: Positions, ones: Decision) -> Formulation:
    """With variable i as the new variable `group[i]`. One that is `DROPPED` is `ones[i]` in both stages.

    What `ones` earn by themselves is left out, with their overflow.
    """
    Q = model.first_stage.merged(group, ones)
    gains, losses = model.gains.merged(group), model.losses.merged(group)
    loaded = [term.matrices.merged(group, ones) for term in model.terms if term.variable is Variable.LOADED]
    for pairs in loaded:  # a pair that has become one variable's profit counts at the end, as before
        gains = gains.with_diagonal(gains.diagonal + pairs.diagonal)
        losses = losses.with_diagonal(losses.diagonal + pairs.diagonal)
        Q = pairs.with_diagonal(Q.diagonal + pairs.diagonal)
    bin_of = None
    if model.bin_of is not None:
        bin_of = np.full(Q.n, -1)
        np.maximum.at(bin_of, group[group != DROPPED], model.bin_of[group != DROPPED])
    return Formulation(
        Q,
        gains,
        losses,
        model.probabilities,
        (),
        model.rules,
        AT_THE_END if loaded else None,
        None if model.profits is None else frozen(grouped(model.profits, group) + Q.diagonal),
        add_fee=bans(grouped(~model.addable, group) == 0),
        remove_fee=bans(grouped(~model.removable, group) == 0),
        rows=(_rows(model.today, group, ones), _rows(model.final, group, ones)),
        bin_of=bin_of,
    )


def _rows(rows: Rows, group: Positions, ones: Decision) -> Rows:
    """The whole weights are added up and not worked out again, so that the same sets fit."""
    limits = []
    for row in rows.limits:
        own = np.where(row.weights.any(axis=0), group[row.items], DROPPED)
        if len(items := np.unique(own[own != DROPPED])):
            place = np.where(own == DROPPED, DROPPED, np.searchsorted(items, own))
            weights, taken = grouped(row.weights, place), ones[row.items]
            merged = row._replace(
                items=items,
                weights=weights,
                most=frozen(np.maximum(row.most - row.weights @ taken, 0)),
                whole=weights if row.whole is row.weights else grouped(row.whole, place),
                whole_most=frozen(np.maximum(row.whole_most - row.whole @ taken, 0)),
            )
            limits.append(merged)
    return Rows(tuple(limits), _rules(rows.rules, group, ones))


def _rules(rules: RuleRows, group: Positions, ones: Decision) -> RuleRows:
    """A row that is left with no variable goes: it belongs to another part, or the fixed ones keep it."""
    row, column = rules.row_of, group[rules.items]
    stays = column != DROPPED
    keys, place = np.unique(row[stays] * len(group) + column[stays], return_inverse=True)
    weights = np.bincount(place, rules.weights[stays]).astype(np.float64)
    row, items = np.divmod(keys[weights != 0], len(group))
    kept, lengths = np.unique(row, return_counts=True)
    most = rules.most - rules.sums(rules.weights * ones[rules.items])
    starts = np.append(0, lengths.cumsum())
    return RuleRows(starts, items, weights[weights != 0], most[kept], rules.rule[kept])


def _forced(model: Formulation) -> tuple[Decision, Decision]:
    """The range that the rules leave a variable, today and in every final load alike."""
    low, high = _propagated(model.today.rules, model.n)
    final_low, final_high = _propagated(model.final.rules, model.n)
    return low & final_low, high | final_high


def _propagated(rules: RuleRows, n: int) -> tuple[Decision, Decision]:
    """A variable is forced if its other value would break a row, whatever the free ones do."""
    low, high = np.zeros(n, np.int8), np.ones(n, np.int8)
    items, weights, row_of = rules.items, rules.weights, rules.row_of
    for _ in range(_MOST_PASSES):
        slack = rules.most - rules.least(low, high)
        is_forced = (np.abs(weights) > slack[row_of]) & (low < high)[items]
        if not is_forced.any():
            break
        high[items[is_forced & (weights > 0)]] = 0
        low[items[is_forced & (weights < 0)]] = 1
    return low, high


def _groups(model: Formulation) -> Positions:
    """For each variable, the first of those that the rules `together` tie it to."""
    together = [position for position, rule in enumerate(model.rules) if rule.rule == "together"]
    held = np.intersect1d(together, model.today.rules.rule)
    rules = model.final.rules.only(np.isin(model.final.rules.rule, held))
    return _components(model.n, [_stars(rules)])


def _parts(model: Formulation) -> Positions:
    """Each variable's part, from 0. No row or pair joins two parts, and each has a limit of its own."""
    used = [row.items[row.weights.any(axis=0)] for row in (*model.today.limits, *model.final.limits)]
    used = [items for items in used if len(items)]
    if len(used) < 2 or max(map(len, used)) == model.n:
        return np.zeros(model.n, np.intp)
    edges: list[np.ndarray] = [np.column_stack([items[:-1], items[1:]]) for items in used]
    edges += [_stars(model.today.rules), _stars(model.final.rules)]
    edges += [model.first_stage.pairs, *(term.matrices.pairs for term in model.terms)]
    component = _components(model.n, edges)
    limited = np.unique([component[items[0]] for items in used])
    part = np.zeros(model.n, np.intp)
    part[limited] = np.arange(len(limited)) % _MOST_PARTS
    return part[component]


def _stars(rules: RuleRows) -> Positions:
    """Edges that join the items of each row to its first."""
    return np.column_stack([rules.items[rules.starts[rules.row_of]], rules.items])


def _components(n: int, edges: list[np.ndarray]) -> Positions:
    """The least variable in each one's connected component, by hooking and pointer jumping."""
    label, ends = np.arange(n), np.concatenate(edges)
    while len(ends := label[ends][label[ends[:, 0]] != label[ends[:, 1]]]):
        np.minimum.at(label, ends.max(axis=1), ends.min(axis=1))
        while (label != label[label]).any():
            label = label[label]
    return label
