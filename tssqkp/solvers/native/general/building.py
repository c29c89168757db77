"""Turns a formulation into programs: today's, each scenario's, or both stages in one."""

import numpy as np

from tssqkp.problem.formulation import Formulation, Variable
from tssqkp.problem.instance import Decision, Floats
from tssqkp.problem.matrices import Matrices
from tssqkp.solvers.native.general.builder import Builder
from tssqkp.solvers.native.general.kernels.program import Integers, Programs
from tssqkp.solvers.native.two_stage import beyond_today, changes_may_pay


def change_range(model: Formulation) -> tuple[Floats, Floats]:
    """By scenario and item, what adding earns and what removing costs, or ∓∞ where that is forbidden."""
    each = np.ones((model.omega, 1))
    least = np.where(model.addable, model.gains.diagonal, -np.inf)
    greatest = np.where(model.removable, model.losses.diagonal, np.inf)
    return each * least, each * greatest


def scenario_profits(model: Formulation) -> Floats:
    """What each item earns if it is taken and stays, in each scenario or in all."""
    taken = (term.matrices.diagonal for term in model.terms if term.variable is Variable.TAKEN)
    return sum(taken, model.first_stage.diagonal)


def expected_profits(model: Formulation) -> Floats:
    profits = scenario_profits(model)
    return profits[0] if len(profits) == 1 else model.probabilities @ profits


def item_sizes(model: Formulation) -> Floats:
    """About how far each item's multipliers may have to move."""
    sizes = np.abs(expected_profits(model))
    for matrices in (model.first_stage, *loaded_pairs(model)):
        sizes += np.bincount(matrices.pairs.ravel(), np.abs(matrices.values[0]).repeat(2), model.n)
    usual = np.median(sizes[sizes > 0]) if sizes.any() else 1.0
    return np.asarray(np.minimum(sizes, 10 * usual) + usual) / 2


def today_program(model: Formulation) -> Programs:
    builder = _today(model)
    builder.profit[:, : model.n] += expected_profits(model)
    return builder.built()


def whole_program(model: Formulation) -> Programs:
    """Both stages of a problem with one scenario or no recourse, but for `expected_profits`.

    x is the first n variables. With no recourse it is the final load too, under every scenario's rows.
    """
    builder = _today(model)
    if changes_may_pay(model):
        _add_scenarios(builder, model, (model.addable | model.removable)[0] | _has_pairs(model))
    else:
        builder.constraints(np.arange(model.n), beyond_today(model), model.probabilities)
        for matrices in loaded_pairs(model):
            builder.graph(np.arange(model.n), matrices, model.today)
    return builder.built()


def scenario_programs(model: Formulation) -> tuple[Programs, Floats, Floats]:
    """Each scenario's part of the expected profit, and the range of its multipliers.

    For a multiplier λ in the range, an item's late change is worth at most λ·(y − x). So the first n
    variables are the final load, and x does not appear. That fails for an item whose change has pairs, or
    that gains more when added than it loses when removed. Its variable is a copy of x, with a free λ.
    """
    p = model.probabilities
    least, greatest = change_range(model)
    copied = _has_pairs(model) | (least > greatest).any(axis=0)
    builder = Builder(p, model.n)
    _add_scenarios(builder, model, copied)
    for ends, free in ((least, -np.inf), (greatest, np.inf)):
        np.multiply(ends, p[:, None], out=ends, where=np.isfinite(ends))
        ends[:, copied] = free
    return builder.built(), least, greatest


def recourse_programs(model: Formulation, x: Decision) -> Programs:
    """Each scenario's final load after x, without the items' own changes, which are a shift."""
    builder = Builder(np.ones(model.omega), model.n)
    items = np.arange(model.n)
    builder.matrices(np.where(x, -1, items), model.gains)
    builder.matrices(np.where(x, items, -1), model.losses, -1.0, literal=-1)
    _add_load(builder, model, items)
    return builder.built()


def _today(model: Formulation) -> Builder:
    builder = Builder(np.ones(1), model.n)
    builder.graph(np.arange(model.n), model.first_stage, model.today)
    builder.constraints(np.arange(model.n), model.today)
    return builder


def _add_load(builder: Builder, model: Formulation, load: Integers) -> None:
    builder.constraints(load, model.final)
    for matrices in loaded_pairs(model):
        builder.graph(load, matrices, model.final)


def _add_scenarios(builder: Builder, model: Formulation, copied: np.ndarray) -> None:
    """The `copied` items have x among the first n variables, and get another for the final load."""
    load = np.arange(model.n)
    if copied.any():
        load[copied] = builder.variables(int(copied.sum()))
        paired = _has_pairs(model)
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
    y = load[x]
    added = builder.variables(len(x))
    removed = builder.variables(len(x))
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


def entries(model: Formulation) -> int:
    """About how many numbers one scenario's program has."""
    pairs = sum(term.matrices.pair_count for term in model.terms)
    limits = sum(len(row.items) for row in model.final.limits)
    return model.n + 2 * pairs + limits + len(model.final.rules.items) + 14 * int(_has_pairs(model).sum())


def loaded_pairs(model: Formulation) -> list[Matrices]:
    return [term.matrices for term in model.terms if term.variable is Variable.LOADED]
