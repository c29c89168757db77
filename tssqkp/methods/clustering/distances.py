"""Distances between scenarios."""

from __future__ import annotations

from functools import cached_property
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from tssqkp.budget import Budget
from tssqkp.methods.clustering.relaxation import relaxed_decision, relaxed_recourse
from tssqkp.methods.context import Context
from tssqkp.methods.evaluation import score
from tssqkp.methods.scenarios import ScenarioProblems
from tssqkp.methods.timing import shares
from tssqkp.methods.timing.slices import all_or_nothing
from tssqkp.problem.instance import Floats, Instance

Scenarios = NDArray[np.intp]

# A distance this small, beside the profits that it is made of, is the solver's noise.
_NOISE = 1e-9


class _Problems(Protocol):
    """One version of f(x; ω). Each call gives None if it cannot finish."""

    def decisions(self, scenarios: Scenarios, budget: Budget) -> Floats | None:
        """The best x of each scenario, as rows."""

    def profits(self, scenarios: Scenarios, decisions: Floats, budget: Budget) -> Floats | None:
        """f(x; ω), a row for each scenario and a column for each x. Terms in x alone may be left out."""


class OpportunityCosts:
    """d(ω, ω') = δ(ω|ω') + δ(ω'|ω), where δ(ω|ω') is what ω loses by taking the decision of ω'.

    Each decision's first-stage profit is added once and subtracted once, so it plays no part.
    """

    def __init__(self, instance: Instance, context: Context, *, relaxed: bool) -> None:
        self._binary = _Binary(instance, context)
        self._problems: _Problems = _Relaxed(instance, context) if relaxed else self._binary
        self._decisions = np.zeros((instance.omega, instance.n))

    @property
    def approximate(self) -> bool:
        """Whether the clock cut short a solve that went into a distance."""
        return self._binary.approximate

    def among(self, scenarios: Scenarios, budget: Budget) -> Floats | None:
        """The distance matrix of some scenarios, or None if it is out of reach."""
        if not self._decide(scenarios, budget):
            return None
        profits = self._profits(scenarios, scenarios, budget)
        if profits is None:
            return None
        losses = profits.diagonal()[:, None] - profits
        return _without_noise(losses + losses.T, profits)

    def to_medoids(self, others: Scenarios, medoids: Scenarios, budget: Budget) -> Floats | None:
        """How much farther each medoid (columns) is from each other scenario than its nearest medoid is.

        The medoids are among the scenarios that were given to `among`. None if that is out of reach.
        """
        if not self._decide(others, budget):
            return None
        outward = self._profits(others, medoids, shares.outward_profits(budget))
        inward = None if outward is None else self._profits(medoids, np.append(medoids, others), budget)
        if outward is None or inward is None:
            return None
        # A scenario's own profit is the same in all of its row, and so cannot change which medoid is nearest.
        shifted = inward.diagonal() - outward - inward[:, len(medoids) :].T
        return _without_noise(shifted - shifted.min(axis=1, keepdims=True), inward)

    def _decide(self, scenarios: Scenarios, budget: Budget) -> bool:
        decisions = self._problems.decisions(scenarios, shares.own_decisions(budget))
        if decisions is not None:
            self._decisions[scenarios] = decisions
        return decisions is not None

    def _profits(self, scenarios: Scenarios, deciders: Scenarios, budget: Budget) -> Floats | None:
        """The profit in each scenario (rows) of each decider's x, but for a constant in each row.

        Equal decisions need one solve. If all are equal, as the relaxed ones often are, they need none.
        """
        distinct, which = np.unique(self._decisions[deciders], axis=0, return_inverse=True)
        if len(distinct) == 1:
            return np.zeros((len(scenarios), len(deciders)))
        profits = self._problems.profits(scenarios, distinct, budget)
        return None if profits is None else profits[:, which.ravel()]


class DataDistances:
    """A quick stand-in: Euclidean distances between the items' weights, total gains and total penalties."""

    def __init__(self, instance: Instance) -> None:
        self._instance = instance

    def between(self, rows: Scenarios, columns: Scenarios) -> Floats:
        origins, targets = self._points[rows], self._points[columns]
        lengths = np.einsum("ij,ij->i", origins, origins)[:, None] + (targets**2).sum(axis=1)
        squares = lengths - 2 * origins @ targets.T
        return np.sqrt(np.where(squares > _NOISE * lengths, squares, 0.0))

    @cached_property
    def _points(self) -> Floats:
        instance = self._instance
        totals = (np.broadcast_to(each.row_sums(), instance.a.shape) for each in (instance._T, instance._R))
        centred = (values - values.mean(axis=0) for values in (instance.a, *totals))
        return np.hstack([values / (values.std() or 1.0) for values in centred])


class _Relaxed:
    def __init__(self, instance: Instance, context: Context) -> None:
        self._instance, self._context = instance, context

    def decisions(self, scenarios: Scenarios, budget: Budget) -> Floats | None:
        rows = all_or_nothing(relaxed_decision, self._instance, scenarios.tolist(), self._context, budget)
        return None if rows is None else np.array(rows)

    def profits(self, scenarios: Scenarios, decisions: Floats, budget: Budget) -> Floats | None:
        tasks = [(scenario, decisions) for scenario in scenarios.tolist()]
        rows = all_or_nothing(_relaxed_row, self._instance, tasks, self._context, budget)
        return None if rows is None else np.array(rows)


class _Binary:
    def __init__(self, instance: Instance, context: Context) -> None:
        self._instance, self._context = instance, context
        self.approximate = False

    def decisions(self, scenarios: Scenarios, budget: Budget) -> Floats | None:
        problems = ScenarioProblems(self._instance, scenarios, self._context)
        whole = problems.solve(budget)
        self.approximate |= problems.stopped_early > 0
        return problems.decisions.astype(np.float64) if whole else None

    def profits(self, scenarios: Scenarios, decisions: Floats, budget: Budget) -> Floats | None:
        part = self._instance.subset(scenarios, np.ones(len(scenarios)))
        profits = np.empty((len(scenarios), len(decisions)))
        for column, x in enumerate(decisions.astype(np.int8)):
            if budget.expired:
                return None
            evaluation = score(part, x, self._context, shares.one_of_several(budget, len(decisions) - column))
            self.approximate |= not evaluation.is_exact
            profits[:, column] = evaluation.profits
            self._context.observer.on_progress(column + 1, len(decisions))
        return profits


def _relaxed_row(instance: Instance, task: tuple[int, Floats], budget: Budget) -> Floats | None:
    return relaxed_recourse(instance, *task, budget)


def _without_noise(distances: Floats, profits: Floats) -> Floats:
    return np.where(distances > _NOISE * np.abs(profits).max(), distances, 0.0)
