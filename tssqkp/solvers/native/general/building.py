"""Turns a formulation into programs: today's, each scenario's, or both stages in one."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from tssqkp.problem.capacity import ALLOWANCE
from tssqkp.problem.formulation import Formulation, Variable
from tssqkp.problem.instance import Decision, Floats
from tssqkp.problem.matrices import Matrices
from tssqkp.problem.rows import Rows
from tssqkp.solvers.native.general.cycles import frustrated_cycles
from tssqkp.solvers.native.general.kernels.program import Integers, Pattern, Programs
from tssqkp.solvers.native.general.stars import greatest_sums, suits_stars


class _Part(NamedTuple):
    """Some rows, with a line of weights, limits and prices for each program or one for all."""

    lengths: Integers
    variable: Integers
    weights: Floats
    most: Floats
    price: Floats


class Builder:
    """Gathers `count` programs of one pattern, each with its objective scaled by its `factor`."""

    def __init__(self, factors: Floats, n: int) -> None:
        self._factors, self.profit = factors[:, None], np.zeros((len(factors), n))
        self._bonuses: list[_Part] = []
        self._others: list[_Part] = []

    def variables(self, count: int) -> Integers:
        before = self.profit.shape[1]
        self.profit = np.hstack([self.profit, np.zeros((len(self.profit), count))])
        return np.arange(before, before + count)

    def rows(
        self, variables: ArrayLike, weights: ArrayLike, most: ArrayLike, price: ArrayLike = np.inf
    ) -> None:
        """Rows of one length. `variables` has a line for each place in a row."""
        self._others.append(_short_rows(variables, weights, most, price))

    def pairs(self, ends: ArrayLike, values: Floats, literals: tuple[int, int] = (1, 1)) -> None:
        """`values`·l·m for each column of `ends`. A literal of −1 is the variable's complement."""
        ends, (first, second) = np.asarray(ends), literals
        if (losses := (values < 0).any(axis=0)).any():
            most = 1 - (first < 0) - (second < 0)
            self.rows(ends[:, losses], literals, most, np.maximum(-values[:, losses], 0))
        if (bonuses := (values > 0).any(axis=0)).any():
            most, price = (second < 0) - (first < 0), np.maximum(values[:, bonuses], 0)
            self._bonuses.append(_short_rows(ends[:, bonuses], (first, -second), most, price))

    def matrices(self, at: Integers, matrices: Matrices, sign: float = 1.0, literal: int = 1) -> None:
        """The pairs of a term whose item i is variable `at[i]`. Those with an item at −1 are left out."""
        if matrices.pair_count:
            ends = at[matrices.pairs.T]
            kept = (ends >= 0).all(axis=0)
            self.pairs(ends[:, kept], 2 * sign * matrices.values[:, kept], (literal, literal))

    def stars(self, at: Integers, matrices: Matrices, rows: Rows) -> None:
        pairs = matrices.dense(1)[0] * (1 - np.eye(len(at)))
        greatest, least = greatest_sums(pairs, rows), np.minimum(pairs, 0).sum(axis=1)
        self.profit[:, at] += greatest
        weights = (greatest - least)[:, :, None] * np.eye(len(at)) - pairs
        unit = np.ldexp(1.0, np.frexp(np.abs(weights).max(axis=2))[1])
        entries = np.tile(at, len(at)), (weights / unit[:, :, None]).reshape(len(weights), -1)
        self._others.append(_Part(np.full(len(at), len(at)), *entries, -least / unit, unit))

    def graph(self, at: Integers, matrices: Matrices, rows: Rows) -> None:
        """The pairs of one matrix, among items that keep these rows.

        Those on a frustrated cycle get a variable each, and the cycle a row.
        """
        if suits_stars(matrices, len(self.profit)):
            return self.stars(at, matrices, rows)
        if not (cycles := frustrated_cycles(matrices)):
            return self.matrices(at, matrices)
        ends, values = at[matrices.pairs.T], 2 * matrices.values[0]
        is_lifted = np.isin(np.arange(len(values)), np.concatenate(cycles))
        self.pairs(ends[:, ~is_lifted], values[None, ~is_lifted])
        both = np.full(len(values), -1)
        both[is_lifted] = self.variables(int(is_lifted.sum()))
        self.profit[:, both[is_lifted]] = values[is_lifted]
        bonuses, losses = is_lifted & (values > 0), is_lifted & (values < 0)
        for end in ends:
            self.rows([both[bonuses], end[bonuses]], (1, -1), 0)
        self.rows([*ends[:, losses], both[losses]], (1, 1, -1), 1)
        for cycle in cycles:
            signs = -np.sign(values[cycle])
            items, place = np.unique(ends[:, cycle], return_inverse=True)
            weights = np.append(np.bincount(place.ravel(), np.tile(signs, 2)) / 2, -signs)
            variables = np.append(items, both[cycle])[weights != 0]
            self.rows(variables[:, None], weights[weights != 0], ((signs > 0).sum() - 1) / 2)
        return None

    def limits(self, at: Integers, rows: Rows) -> None:
        """Each limit is scaled by a power of two, which is exact, so that no weight is above 1."""
        for row in rows.limits:
            weights, most = (row.whole, row.whole_most) if row.price == np.inf else (row.weights, row.most)
            if row.price < np.inf and row.whole is not row.weights:
                most = most * (1 + ALLOWANCE)
            unit = np.ldexp(1.0, np.frexp(weights.max(axis=1, keepdims=True))[1])
            self._others.append(
                _Part(
                    np.array([len(row.items)]),
                    at[row.items],
                    weights / unit,
                    most[:, None] / unit,
                    row.price * unit,
                )
            )
        if len((rules := rows.rules).most):
            entries = at[rules.items], rules.weights[None], rules.most[None]
            self._others.append(_Part(np.diff(rules.starts), *entries, np.array([[np.inf]])))

    def built(self) -> Programs:
        parts, (count, variables) = self._bonuses + self._others, self.profit.shape
        lengths = np.concatenate([np.zeros(0, np.int64), *(part.lengths for part in parts)])
        variable = np.concatenate([np.zeros(0, np.int64), *(part.variable for part in parts)])
        weights, (most, price) = np.empty((count, len(variable))), np.empty((2, count, len(lengths)))
        row = entry = 0
        for part in parts:
            rows, entries = slice(row, row + len(part.lengths)), slice(entry, entry + len(part.variable))
            weights[:, entries], most[:, rows], price[:, rows] = part.weights, part.most, part.price
            row, entry = rows.stop, entries.stop
        np.multiply(price, self._factors, out=price, where=price < np.inf)
        by_column = np.argsort(variable, kind="stable")
        pattern = Pattern(
            sum(len(part.lengths) for part in self._bonuses),
            np.concatenate([[0], np.cumsum(lengths)]),
            variable,
            np.searchsorted(variable[by_column], np.arange(variables + 1)),
            np.repeat(np.arange(len(lengths)), lengths)[by_column],
            by_column,
        )
        return Programs(pattern, self.profit * self._factors, weights, most, price)


def _short_rows(variables: ArrayLike, weights: ArrayLike, most: ArrayLike, price: ArrayLike) -> _Part:
    length, count = np.shape(variables)
    entries = np.asarray(variables, np.int64).T.ravel(), np.tile(np.asarray(weights, float), (1, count))
    return _Part(np.full(count, length), *entries, np.atleast_2d(most), np.atleast_2d(price))


def change_range(model: Formulation) -> tuple[Floats, Floats]:
    """By scenario and item, what adding earns and what removing costs, or ∓∞ where that is forbidden."""
    shape = model.omega, model.n
    least = np.where(model.addable, model.gains.diagonal, -np.inf)
    greatest = np.where(model.removable, model.losses.diagonal, np.inf)
    return np.broadcast_to(least, shape).copy(), np.broadcast_to(greatest, shape).copy()


def expected_profits(model: Formulation) -> Floats:
    """What each item earns if it is taken and stays."""
    profits = model.first_stage.diagonal[0]
    for variable, sign, matrices in model.terms:
        if variable is Variable.TAKEN:
            profits = profits + sign * matrices.mean(model.probabilities).diagonal[0]
    return np.asarray(profits)


def today_program(model: Formulation) -> Programs:
    builder = Builder(np.ones(1), model.n)
    builder.profit += expected_profits(model)
    _add_today(builder, model)
    return builder.built()


def whole_program(model: Formulation) -> Programs:
    """Both stages of a problem with one scenario, but for `expected_profits`. x is the first n variables."""
    builder = Builder(np.ones(1), model.n)
    _add_today(builder, model)
    if not _is_idle(model):
        _add_scenarios(builder, model, np.ones(model.n, bool))
    return builder.built()


def scenario_programs(model: Formulation) -> tuple[Programs, Floats, Floats]:
    """Each scenario's part of the expected profit, and the range of its multipliers.

    For a multiplier λ in the range, an item's late change is worth at most λ·(y − x). So the first n
    variables are the final load, and x does not appear. That fails for an item whose change has pairs, or
    that gains more when added than it loses when removed. Its variable is a copy of x, with a free λ.
    """
    p, (least, greatest) = model.probabilities, change_range(model)
    copied = _has_pairs(model) | (least > greatest).any(axis=0)
    builder = Builder(p, model.n)
    _add_scenarios(builder, model, copied)
    for ends, free in ((least, -np.inf), (greatest, np.inf)):
        np.multiply(ends, p[:, None], out=ends, where=np.isfinite(ends))
        ends[:, copied] = free
    return builder.built(), least, greatest


def recourse_programs(model: Formulation, x: Decision) -> Programs:
    """Each scenario's final load after x, without the items' own changes, which are a shift."""
    builder, items = Builder(np.ones(model.omega), model.n), np.arange(model.n)
    builder.matrices(np.where(x, -1, items), model.gains)
    builder.matrices(np.where(x, items, -1), model.losses, -1.0, literal=-1)
    _add_load(builder, model, items)
    return builder.built()


def _add_today(builder: Builder, model: Formulation) -> None:
    builder.graph(np.arange(model.n), model.first_stage, model.today)
    builder.limits(np.arange(model.n), model.today)


def _add_load(builder: Builder, model: Formulation, load: Integers) -> None:
    builder.limits(load, model.final)
    for variable, _, matrices in model.terms:
        if variable is Variable.LOADED:
            builder.graph(load, matrices, model.final)


def _add_scenarios(builder: Builder, model: Formulation, copied: np.ndarray) -> None:
    """The `copied` items have x among the first n variables, and get another for the final load."""
    load = np.arange(model.n)
    if copied.any():
        load[copied], paired = builder.variables(int(copied.sum())), _has_pairs(model)
        least, greatest = change_range(model)
        x = np.flatnonzero(copied & ~paired)
        # With a middle worth, each change is a loss where that can be, and the planes are the convex hull.
        middle = np.minimum(np.maximum(least[:, x], 0.0), greatest[:, x])
        builder.profit[:, x] -= middle
        builder.profit[:, load[x]] += middle
        builder.pairs([load[x], x], least[:, x] - middle, (1, -1))
        builder.pairs([x, load[x]], middle - greatest[:, x], (1, -1))
        if paired.any():
            _add_changes(builder, model, np.flatnonzero(paired), load)
    _add_load(builder, model, load)


def _add_changes(builder: Builder, model: Formulation, x: Integers, load: Integers) -> None:
    """Variables for adding and for removing these items."""
    y, added, removed = load[x], builder.variables(len(x)), builder.variables(len(x))
    for sign in (1, -1):
        builder.rows([y, x, added, removed], sign * np.array([1, -1, -1, 1]), 0)
    builder.rows([added, x], (1, 1), 1)
    builder.rows([removed, x], (1, -1), 0)
    changes = (added, model.addable, model.gains, 1), (removed, model.removable, model.losses, -1)
    for change, allowed, matrices, sign in changes:
        builder.profit[:, change] += sign * matrices.diagonal[:, x]
        banned = ~allowed[:, x].all(axis=0)
        builder.rows([change[banned]], (1,), allowed[:, x[banned]])
        at = np.full(model.n, -1)
        at[x] = change
        builder.matrices(at, matrices, sign)


def _has_pairs(model: Formulation) -> np.ndarray:
    """The items whose late change is part of a pair."""
    paired = np.zeros(model.n, bool)
    for matrices in (model.gains, model.losses):
        paired[matrices.pairs[matrices.values.any(axis=0)]] = True
    return paired


def _is_idle(model: Formulation) -> bool:
    """Whether whatever may be chosen today may stay as it is, at no charge, and no change can gain."""
    booked = {row.limit: row for row in model.today.limits}
    for row in model.final.limits:
        today = booked.get(row.limit)
        fits_anyway = (row.whole.sum(axis=1) <= row.whole_most).all()
        same = (
            today is not None
            and np.array_equal(row.items, today.items)
            and (row.weights == today.weights).all()
            and (row.most == today.most).all()
        )
        if not (same or fits_anyway):
            return False
    least, greatest = change_range(model)
    has_pairs = model.gains.values.any() or any(term.variable is Variable.LOADED for term in model.terms)
    return bool(least.max() <= 0 <= greatest.min()) and not has_pairs
