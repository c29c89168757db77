"""What a planner asks once there is a decision."""

from __future__ import annotations

import math
from dataclasses import asdict, dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from tssqkp.budget import TIME_LIMIT, checked_budget
from tssqkp.errors import InputError
from tssqkp.executors.local import LocalExecutor
from tssqkp.executors.protocol import Executor
from tssqkp.methods.context import Context
from tssqkp.methods.evaluation import Evaluation, magnitude, score, start
from tssqkp.methods.exact import Exact
from tssqkp.methods.observer import Observer, Record
from tssqkp.methods.result import FORMAT_VERSION, MEETING_GAP
from tssqkp.methods.scenarios import ScenarioProblems
from tssqkp.methods.timing import shares
from tssqkp.problem.decisions import checked_decision
from tssqkp.problem.instance import Floats, Instance
from tssqkp.signals import interruptible
from tssqkp.solvers.bounds import reconciled
from tssqkp.solvers.native.solver import NativeSolver

_PERCENTILES = (5, 25, 50, 75, 95)


class Interval(NamedTuple):
    """Holds a true value. Its ends are equal once that is known exactly."""

    lower: float
    upper: float


@dataclass(frozen=True)
class Plan:
    """What to do in one scenario, and the profit of both stages. Items are numbered from 0."""

    probability: float
    profit: float
    add: list[int]
    remove: list[int]


@dataclass(frozen=True)
class Distribution:
    """The profit of the plans over the scenarios that can occur."""

    mean: float
    standard_deviation: float
    minimum: float
    maximum: float
    percentiles: dict[int, float]


@dataclass(frozen=True)
class Estimate:
    """The mean profit on fresh scenarios, and a confidence interval for its expectation."""

    scenarios: int
    mean: float
    confidence: float
    interval: Interval


@dataclass(frozen=True, kw_only=True)
class Analysis:
    """A decision's plans and profits, and what modelling the uncertainty is worth."""

    instance_hash: str
    items: list[str] | None
    x: list[int]
    """The decision that was supplied, or else `best_x`. `value` to `fresh` are about it."""
    value: Interval
    regret: Interval
    """How far `value` is below the optimum."""
    plans: list[Plan]
    distribution: Distribution
    fresh: Estimate | None
    best_x: list[int]
    optimum: Interval
    mean_scenario_x: list[int]
    """The best decision found for the one scenario that has the mean data."""
    mean_scenario_value: Interval
    """What that decision earns on the real scenarios."""
    wait_and_see: Interval
    vss: Interval
    """The value of the stochastic solution: the optimum less `mean_scenario_value`."""
    evpi: Interval
    """The expected value of perfect information: `wait_and_see` less the optimum."""
    seconds: float
    notices: list[str]

    def to_dict(self) -> dict[str, Any]:
        """Plain data for JSON. An interval is {"lower", "upper"}, with None for an end that is unknown."""
        return {"format_version": FORMAT_VERSION, **_plain(asdict(self))}


def analyze(
    instance: Instance,
    x: ArrayLike | None = None,
    *,
    fresh: Instance | None = None,
    confidence: float = 0.95,
    time_limit: float = TIME_LIMIT,
    executor: Executor | None = None,
    observer: Observer | None = None,
) -> Analysis:
    """Analyse the decision `x`, or else the best one. The native solver does all the work.

    `fresh` has the same first stage, and independent draws of the scenarios for a confidence interval.
    """
    supplied = None if x is None else checked_decision(instance, x)
    if fresh is not None:
        _check_fresh(instance, fresh)
    if not 0 < confidence < 1:
        raise InputError(f"confidence must be between 0 and 1, such as 0.95, not {confidence!r}")
    checked_budget(time_limit)
    executor, observer = executor or LocalExecutor(), observer or Observer()
    start(NativeSolver(), executor, observer.on_notice)
    record = Record(observer)
    context = Context(NativeSolver(), executor, checked_budget(time_limit), record)
    budget = context.budget

    with interruptible(budget):
        with context.phase("mean_scenario"):
            for_mean = context.solver.solve(instance._mean_scenario(), shares.mean_scenario(budget))
            context._announce(for_mean.notices)
            naive = score(instance, for_mean.x, context, shares.mean_scenario_scoring(budget))
        with context.phase("wait_and_see"):
            scenarios, part = np.flatnonzero(instance.probabilities), shares.wait_and_see(budget)
            alone = ScenarioProblems(instance, scenarios, context)
            alone.solve(part, part.remaining * shares.HASTE_OF_WAIT_AND_SEE)
        outcome = Exact().run(instance, Context(context.solver, executor, shares.optimum(budget), record))
        with context.phase("evaluation"):
            best = chosen = score(instance, outcome.x, context, shares.optimum_scoring(budget))
            if supplied is not None and not np.array_equal(supplied, best.x):
                chosen = score(instance, supplied, context, shares.supplied_scoring(budget))
            best = max(best, chosen, naive, key=lambda evaluation: evaluation.value)
            chosen = best if supplied is None else chosen
            tested = None if fresh is None else score(fresh, chosen.x, context)

    # A scenario's own optimum is at least what any decision earns in it, and their mean bounds the optimum.
    p = instance.probabilities[scenarios]
    interval = partial(_interval, max(magnitude(instance, e.x, e.profits) for e in (best, chosen, naive)))
    reached = np.maximum(alone.values, best.profits[scenarios])
    foresight = interval(float(p @ reached), float(p @ alone.bounds))
    proven = math.inf if outcome.upper_bound is None else outcome.upper_bound
    optimum = interval(best.value, min(proven, foresight.upper))
    value, naive_value = (interval(e.value, min(e.upper_bound, optimum.upper)) for e in (chosen, naive))
    doubts = {
        "The optimum is not proven in the time allowed": optimum.lower < optimum.upper,
        "The wait-and-see value is not proven in the time allowed": foresight.lower < foresight.upper,
        "The plans are feasible, but not proven best in the time allowed": not chosen.is_exact,
        "The mean scenario's decision, which VSS is measured from, is not proven best": not for_mean.optimal,
    }
    context._announce([*instance.notices, *(f"{doubt}." for doubt, holds in doubts.items() if holds)])
    return Analysis(
        instance_hash=instance.hash,
        items=None if instance.items is None else list(instance.items),
        x=chosen.x.tolist(),
        value=value,
        regret=_excess(optimum, value),
        plans=_plans(instance, chosen),
        distribution=_distribution(chosen.profits[scenarios], p),
        fresh=None if tested is None else _estimate(tested, confidence),
        best_x=best.x.tolist(),
        optimum=optimum,
        mean_scenario_x=naive.x.tolist(),
        mean_scenario_value=naive_value,
        wait_and_see=foresight,
        vss=_excess(optimum, naive_value),
        evpi=_excess(foresight, optimum),
        seconds=context.seconds,
        notices=record.notices,
    )


def _check_fresh(instance: Instance, fresh: Instance) -> None:
    same = np.array_equal(fresh.w, instance.w) and fresh._Q.equals(instance._Q)
    if not same or fresh.capacity != instance.capacity:
        raise InputError("fresh must have the same capacity, w and Q as the instance")
    if fresh.omega < 2 or not np.allclose(fresh.probabilities * fresh.omega, 1):
        raise InputError("fresh must have at least 2 scenarios, all equally likely")


def _interval(size: float, lower: float, upper: float) -> Interval:
    """Ends that differ by rounding error alone are made equal. `size` is that of the terms in them."""
    upper = reconciled(lower, upper, size)
    return Interval(float(lower), float(lower if upper - lower <= MEETING_GAP * abs(lower) else upper))


def _excess(greater: Interval, lesser: Interval) -> Interval:
    """The difference of two values, of which the first is known to be no less than the second."""
    noise = MEETING_GAP * abs(greater.lower)
    ends = greater.lower - lesser.upper, greater.upper - lesser.lower
    return Interval(*(end if end > noise else 0.0 for end in ends))


def _plans(instance: Instance, evaluation: Evaluation) -> list[Plan]:
    rows = zip(instance.probabilities, evaluation.profits, evaluation.added, evaluation.removed, strict=True)
    return [
        Plan(float(probability), float(profit), np.flatnonzero(add).tolist(), np.flatnonzero(remove).tolist())
        for probability, profit, add, remove in rows
    ]


def _distribution(profits: Floats, probabilities: Floats) -> Distribution:
    mean, order = float(probabilities @ profits), np.argsort(profits)
    # The margin keeps rounding error from deciding whether five times 0.01 reaches 5%.
    ranks = np.searchsorted(np.cumsum(probabilities[order]), np.array(_PERCENTILES) / 100 - 1e-12)
    return Distribution(
        mean=mean,
        standard_deviation=math.sqrt(probabilities @ (profits - mean) ** 2),
        minimum=float(profits.min()),
        maximum=float(profits.max()),
        percentiles=dict(zip(_PERCENTILES, profits[order][ranks].tolist(), strict=True)),
    )


def _estimate(evaluation: Evaluation, confidence: float) -> Estimate:
    """Student's interval. Where the plans are not proven best, its top rises by what they might lack."""
    from scipy.special import stdtrit

    count = len(evaluation.profits)
    margin = float(stdtrit(count - 1, (1 + confidence) / 2) * evaluation.profits.std(ddof=1) / count**0.5)
    interval = Interval(evaluation.value - margin, evaluation.upper_bound + margin)
    return Estimate(count, evaluation.value, confidence, interval)


def _plain(value: Any) -> Any:
    if isinstance(value, Interval):
        return {name: end if math.isfinite(end) else None for name, end in value._asdict().items()}
    if isinstance(value, dict):
        return {str(key): _plain(item) for key, item in value.items()}
    return value
