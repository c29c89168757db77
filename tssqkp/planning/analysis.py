"""What a planner asks once there is a decision."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from tssqkp.budget import TIME_LIMIT, checked_budget
from tssqkp.errors import InputError
from tssqkp.executors.local import LocalExecutor
from tssqkp.executors.protocol import Executor
from tssqkp.formats.decisions import read_decision
from tssqkp.methods.context import Context
from tssqkp.methods.evaluation import Evaluation, magnitude, score, score_enough
from tssqkp.methods.evaluation import start as start_up
from tssqkp.methods.exact import search
from tssqkp.methods.fallback import quick_look
from tssqkp.methods.observer import Observer, Record
from tssqkp.methods.scenarios import ScenarioProblems
from tssqkp.methods.timing import shares
from tssqkp.planning import holdout as holding
from tssqkp.planning.findings import Analysis as Analysis
from tssqkp.planning.findings import Distribution, Estimate, Interval, Plan, difference, interval, worth
from tssqkp.planning.sensitivity import checked_capacities, with_sensitivity
from tssqkp.problem.decisions import checked_decision, scenario_names
from tssqkp.problem.instance import Decision, Floats, Instance
from tssqkp.problem.request import Items, Request
from tssqkp.problem.risk import Risk, objective
from tssqkp.signals import interruptible
from tssqkp.solvers.native.solver import NativeSolver

_PERCENTILES = (5, 25, 50, 75, 95)


class CutShort(KeyboardInterrupt):
    """Ctrl-C or SIGTERM ended an analysis. In `analysis`, what was not yet proven is a range."""

    def __init__(self, analysis: Analysis) -> None:
        super().__init__()
        self.analysis = analysis


def analyze(
    instance: Instance,
    x: ArrayLike | None = None,
    *,
    fresh: Instance | None = None,
    confidence: float = 0.95,
    time_limit: float = TIME_LIMIT,
    executor: Executor | None = None,
    observer: Observer | None = None,
    include: Items = None,
    exclude: Items = None,
    start: Any = None,
    gap_limit: float = 0.0,
    risk: Risk | None = None,
    holdout: holding.Given | None = None,
    capacities: Iterable[float | str] | None = None,
    sensitivity: bool = False,
) -> Analysis:
    """Analyse the decision `x`, or else the best one. The native solver does all the work.

    `fresh` has the same first stage, and independent draws of the scenarios for a confidence interval.
    `include` to `risk` are as in `solve`. `holdout` is the share of the scenarios, from the end, that no
    decision may see, or else another instance or its file. The decision is then valued on those too.

    `capacities` are numbers or texts such as "110%". `sensitivity` adds the rest of the decision page, at
    one more solve for each item: reversal costs, trade-offs with risk, and by default 80% to 120%.
    """
    record = Record(observer or Observer())
    request = Request.of(
        instance,
        include=include,
        exclude=exclude,
        start=None if start is None else read_decision("start", start, instance, record.on_notice),
        gap_limit=gap_limit,
        risk=risk,
    )
    supplied = None if x is None else checked_decision(instance, x)
    if supplied is not None:
        request.check("the decision", supplied, instance)
    if fresh is not None:
        _check_fresh(instance, fresh)
    if not 0 < confidence < 1:
        raise InputError(f"confidence must be between 0 and 1, such as 0.95, not {confidence!r}")
    checked_budget(time_limit)
    levels = checked_capacities(capacities, instance, usual=sensitivity)
    for notice in instance.notices:
        record.on_notice(notice)
    seen, unseen = (instance, None) if holdout is None else holding.split(instance, holdout, record.on_notice)
    executor = executor or LocalExecutor()
    start_up(NativeSolver(), executor, (observer or Observer()).on_notice)
    context = Context(NativeSolver(), executor, checked_budget(time_limit), record, request=request)
    record.on_start(partial(quick_look, seen, request))

    whole, done = context.budget, None
    try:
        with interruptible(whole):
            context.budget = shares.before_sensitivity(whole) if levels or sensitivity else whole
            analysis = _analysis(seen, supplied, context)
            with context.phase("evaluation"):
                if unseen is not None:
                    analysis = replace(analysis, holdout=holding.tested(unseen, analysis, context))
                if fresh is not None:
                    tested = score(fresh, np.array(analysis.x, np.int8), context)
                    analysis = replace(analysis, fresh=_estimate(tested, confidence))
            context.budget = whole
            if levels or sensitivity:
                with context.phase("sensitivity"):
                    analysis = with_sensitivity(analysis, seen, context, levels, everything=sensitivity)
            done = replace(
                analysis, instance_hash=instance.hash, seconds=context.seconds, notices=record.notices
            )
    except KeyboardInterrupt:
        if done is None:
            raise
        raise CutShort(done) from None
    return done


def _analysis(instance: Instance, supplied: Decision | None, context: Context) -> Analysis:
    budget, request, risk = context.budget, context.request, context.request.risk
    with context.phase("mean_scenario"):
        for_mean = NativeSolver().solve(
            instance._mean_scenario(), shares.mean_scenario(budget), **context.request.confinement
        )
        naive = score(instance, for_mean.x, context, shares.mean_scenario_scoring(budget))
    with context.phase("wait_and_see"):
        scenarios, part = np.flatnonzero(instance.probabilities), shares.wait_and_see(budget)
        alone = ScenarioProblems(instance, scenarios, context)
        alone.solve(part)
    with context.phase("search"):
        solution = search(instance, context, shares.optimum(budget), NativeSolver())
    with context.phase("evaluation"):
        found = [score_enough(instance, solution.x, solution.bound, context, shares.optimum_scoring(budget))]
        for other in (supplied, request.start):
            if other is not None and not any(np.array_equal(other, each.x) for each in found):
                found.append(score(instance, other, context, shares.supplied_scoring(budget)))
    best = max([*found, naive], key=lambda evaluation: worth(instance, evaluation, risk).lower)
    chosen = best if supplied is None else next(each for each in found if np.array_equal(each.x, supplied))

    # A scenario's own optimum is at least what any decision earns in it, so together they bound the optimum.
    p = instance.probabilities[scenarios]
    between = partial(interval, max(magnitude(instance, e.x, e.profits) for e in (best, chosen, naive)))
    reached = np.maximum(alone.values, best.profits[scenarios])
    foresight = between(objective(reached, p, risk), objective(alone.bounds, p, risk))
    optimum = between(worth(instance, best, risk).lower, min(solution.bound, foresight.upper))
    value, naive_value = (
        between(own.lower, min(own.upper, optimum.upper))
        for own in (worth(instance, chosen, risk), worth(instance, naive, risk))
    )
    context.report_bounds(*optimum)
    why = "beyond gap_limit" if request.is_close(*optimum) else "in the time allowed"
    doubts = {
        f"The optimum is not proven {why}": optimum.lower < optimum.upper,
        "The wait-and-see value is not proven in the time allowed": foresight.lower < foresight.upper,
        f"The plans are feasible, but not proven best {why}": not chosen.is_exact,
        "The plan for the average is not proven best, so the gain may differ": not for_mean.optimal,
    }
    for doubt in filter(doubts.get, doubts):
        context.observer.on_notice(f"{doubt}.")
    low, high = request.within or (np.zeros(0), np.zeros(0))
    return Analysis(
        instance_hash=instance.hash,
        items=None if instance.items is None else list(instance.items),
        x=chosen.x.tolist(),
        value=value,
        regret=_excess(optimum, value),
        plans=_plans(instance, chosen),
        distribution=_distribution(chosen.profits[scenarios], p),
        fresh=None,
        best_x=best.x.tolist(),
        optimum=optimum,
        mean_scenario_x=naive.x.tolist(),
        mean_scenario_value=naive_value,
        wait_and_see=foresight,
        vss=_excess(optimum, naive_value),
        evpi=_excess(foresight, optimum),
        seconds=context.seconds,
        notices=[],
        scenarios=scenario_names(instance),
        include=np.flatnonzero(low).tolist(),
        exclude=np.flatnonzero(1 - high).tolist(),
        risk=risk,
        expected_profit=worth(instance, chosen) if risk.weight else value,
        tail_profit=worth(instance, chosen, Risk(1, risk.tail)),
    )


def _check_fresh(instance: Instance, fresh: Instance) -> None:
    same = np.array_equal(fresh.w, instance.w) and fresh._Q.equals(instance._Q)
    if not same or fresh.capacity != instance.capacity:
        raise InputError("fresh must have the same capacity, w and Q as the instance")
    if fresh.omega < 2 or not np.allclose(fresh.probabilities * fresh.omega, 1):
        raise InputError("fresh must have at least 2 scenarios, all equally likely")


def _excess(greater: Interval, lesser: Interval) -> Interval:
    """The difference of two values, of which the first is known to be no less than the second."""
    return Interval(*(max(end, 0.0) for end in difference(greater, lesser)))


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
    ends = Interval(evaluation.value - margin, evaluation.upper_bound + margin)
    return Estimate(count, evaluation.value, confidence, ends)
