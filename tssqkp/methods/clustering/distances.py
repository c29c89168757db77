"""Distances between scenarios."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from itertools import chain
from typing import Any, Protocol, runtime_checkable

import numpy as np
from numpy.typing import NDArray

from tssqkp.budget import Budget
from tssqkp.methods.clustering.relaxation import relaxed_decision, relaxed_recourse
from tssqkp.methods.context import Context
from tssqkp.methods.evaluation import score
from tssqkp.methods.scenarios import ScenarioProblems
from tssqkp.methods.timing import shares
from tssqkp.problem.instance import Floats, Instance, formulation_of

Scenarios = NDArray[np.intp]
_BATCHES = 10

# A distance this small, beside the profits that it is made of, is the solver's noise.
_NOISE = 1e-9


@runtime_checkable
class Distance(Protocol):
    def __call__(
        self, instance: Instance, rows: Scenarios, columns: Scenarios, context: Context
    ) -> Floats | None:
        """The distance from each of some scenarios to each of others. None if `context.budget` is too short.

        Either `rows` and `columns` are the same, or the columns are medoids and only the nearest matters.
        """


@dataclass(frozen=True)
class _OpportunityCosts:
    """d(ω, ω') = δ(ω|ω') + δ(ω'|ω), where δ(ω|ω') is what ω loses by taking the decision of ω'.

    Each decision's first-stage profit is added once and subtracted once, so it plays no part.
    """

    decide: Callable[..., Floats | None]
    """The best x of each scenario, as rows."""
    value: Callable[..., Floats | None]
    """f(x; ω), a row for each scenario and a column for each x. Terms in x alone may be left out."""

    def __call__(
        self, instance: Instance, rows: Scenarios, columns: Scenarios, context: Context
    ) -> Floats | None:
        square, budget = np.array_equal(rows, columns), context.budget
        deciders = columns if square else np.append(columns, rows)
        if (decisions := self.decide(instance, deciders, context, budget.share(shares.HALF))) is None:
            return None
        part = budget if square else budget.share(shares.HALF)
        if (outward := self._profits(instance, rows, decisions[: len(columns)], context, part)) is None:
            return None
        if square:
            losses = outward.diagonal()[:, None] - outward
            return _without_noise(losses + losses.T, outward, outward)
        if (inward := self._profits(instance, columns, decisions, context, budget)) is None:
            return None
        # A scenario's own profit is the same in all of its row, and so cannot change which medoid is nearest.
        shifted = inward.diagonal() - outward - inward[:, len(columns) :].T
        return _without_noise(shifted - shifted.min(axis=1, keepdims=True), outward, inward)

    def _profits(
        self, instance: Instance, scenarios: Scenarios, decisions: Floats, context: Context, budget: Budget
    ) -> Floats | None:
        """But for a constant in each row. Equal decisions need one solve, and none if all are equal."""
        distinct, which = np.unique(decisions, axis=0, return_inverse=True)
        if len(distinct) == 1:
            return np.zeros((len(scenarios), len(decisions)))
        if (profits := self.value(instance, scenarios, context, budget, decisions=distinct)) is None:
            return None
        # Having no legal plan is a greater loss than any other.
        legal = np.append(profits[np.isfinite(profits)], 0.0)
        return np.maximum(profits, legal.min() - (np.ptp(legal) or 1.0))[:, which.ravel()]


def euclidean(instance: Instance, rows: Scenarios, columns: Scenarios, context: Context) -> Floats:
    """Between the scenarios' data: weights, capacities, and each item's profits. Each kind has variance 1.

    On a huge instance, the kinds that there is no time for are left out.
    """
    model = formulation_of(instance)
    capacities = (each.scenario_capacities for each in instance.limits)
    kinds = chain(
        (limit.a for limit in instance.limits),
        (term.matrices.row_sums() for term in model.terms),
        (each[:, None] for each in capacities if each is not None),
        (model.addable, model.removable),
    )
    squares, lengths = np.zeros((2, len(rows), len(columns)))
    for values in (each for each in kinds if len(each) > 1):
        centred = values - values.mean(axis=0)
        own = np.einsum("ij,ij->i", centred, centred)
        variance = own.sum() / centred.size or 1.0
        lengths += (own[rows, None] + own[columns]) / variance
        squares -= 2 * (centred[rows] @ centred[columns].T) / variance
        if not shares.allows_pass(instance, context.budget):
            context.note_cut()
            break
    squares += lengths
    return np.sqrt(np.where(squares > _NOISE * lengths, squares, 0.0))


def own_problems(
    instance: Instance, scenarios: Scenarios, context: Context, budget: Budget
) -> ScenarioProblems:
    """Each scenario's, solved as if it were certain."""
    problems = ScenarioProblems(instance, scenarios, context)
    problems.solve(budget)
    return problems


def _binary_decisions(*arguments: Any) -> Floats | None:
    problems = own_problems(*arguments)
    return (
        None if problems.stopped_early and not problems.answered.all() else problems.decisions.astype(float)
    )


def _binary_profits(
    instance: Instance, scenarios: Scenarios, context: Context, budget: Budget, decisions: Floats
) -> Floats | None:
    part = instance.subset(scenarios, np.ones(len(scenarios)))
    profits = []
    for column, x in enumerate(decisions > 0):
        if budget.expired:
            return None
        # Nearly twice its fair share, since few need all of theirs.
        evaluation = score(part, x, context, budget.share(2 / (len(decisions) - column + 1)))
        context.note_cut(not evaluation.is_exact)
        profits.append(evaluation.profits)
        context.observer.on_progress(column + 1, len(decisions))
    return np.transpose(profits)


def _all_or_nothing(
    function: Callable[..., Any],
    instance: Instance,
    scenarios: Scenarios,
    context: Context,
    budget: Budget,
    **given: Any,
) -> Floats | None:
    """A row for each scenario. None as soon as they fall well behind the pace that they need."""
    size = max(len(scenarios) // _BATCHES, 4 * context.executor.workers)
    rows: list[Any] = []
    while left := scenarios[len(rows) :].tolist():
        rows += context.executor.map(
            partial(function, **given), instance, left[:size], budget.share(1.25 * size / len(left))
        )
        if any(row is None for row in rows):
            return None
        context.observer.on_progress(len(rows), len(scenarios))
    return np.array(rows)


def _without_noise(distances: Floats, of_rows: Floats, of_columns: Floats) -> Floats:
    """Each pair's noise follows its own profits, so that one scenario's huge numbers blur no other's."""
    sizes = np.maximum.outer(np.abs(of_rows).max(axis=1), np.abs(of_columns).max(axis=1))
    return np.where(distances > _NOISE * sizes, distances, 0.0)


DISTANCES: dict[str, Distance] = {
    "relaxed": _OpportunityCosts(
        partial(_all_or_nothing, relaxed_decision), partial(_all_or_nothing, relaxed_recourse)
    ),
    "exact": _OpportunityCosts(_binary_decisions, _binary_profits),
    "euclidean": euclidean,
}
