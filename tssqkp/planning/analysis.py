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
from tssqkp.methods.evaluation import final_loads, magnitude, score, score_enough
from tssqkp.methods.evaluation import start as start_up
from tssqkp.methods.exact import search
from tssqkp.methods.fallback import quick_look
from tssqkp.methods.observer import Observer, Record
from tssqkp.methods.scenarios import ScenarioProblems
from tssqkp.methods.timing import shares
from tssqkp.planning import holdout as holding
from tssqkp.planning.findings import Analysis as Analysis
from tssqkp.planning.findings import Distribution, Interval, excess, interval, worth
from tssqkp.planning.legality import check_planned, no_decision
from tssqkp.planning.sensitivity import checked_capacities, with_sensitivity
from tssqkp.planning.stability import LARGER, stability
from tssqkp.planning.trials import estimate, same_first_stage, trial
from tssqkp.planning.usage import limits_of, plans_of
from tssqkp.problem.checks import whole_number
from tssqkp.problem.decisions import checked_decision, scenario_names
from tssqkp.problem.drawing import redrawn
from tssqkp.problem.instance import Decision, Floats, Instance, formulation_of, restated
from tssqkp.problem.request import Items, Request
from tssqkp.problem.risk import Risk, objective
from tssqkp.signals import interruptible
from tssqkp.solvers.native.solver import NativeSolver

_PERCENTILES = (5, 25, 50, 75, 95)
_FRESH = 1000
_UNKNOWN = Interval(-math.inf, math.inf)


class CutShort(KeyboardInterrupt):
    """Ctrl-C or SIGTERM ended an analysis. In `analysis`, what was not yet proven is a range."""

    def __init__(self, analysis: Analysis) -> None:
        super().__init__()
        self.analysis = analysis


def analyze(
    instance: Instance,
    x: ArrayLike | None = None,
    *,
    fresh: Instance | int | None = None,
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
    Scenarios that came from a history or from estimates are drawn again, so `fresh` may be their number.
    `include` to `risk` are as in `solve`. `holdout` is the share of the scenarios, from the end, that no
    decision may see, or else another instance or its file. The decision is then valued on those too.

    `capacities` are numbers or texts such as "110%". `sensitivity` adds the rest of the decision page, at
    one more solve for each item and each rule: their costs, the worth of a unit of each limit, trade-offs
    with risk, by default 80% to 120% of each capacity, and for drawn scenarios 1,000 fresh ones.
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
    sample = _checked_fresh(instance, fresh, usual=sensitivity)
    larger = redrawn(instance, LARGER * instance.omega, stream=2) if sample and sensitivity else None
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
                if sample is not None:
                    analysis = _on_fresh(analysis, sample, larger, confidence, context)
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
    model, found = formulation_of(instance), []
    with context.phase("evaluation"):  # first, since a decision with no legal plan is refused
        for key, given in (("decision", supplied), ("start", request.start)):
            if given is not None:
                found.append(score(instance, given, context, shares.supplied_scoring(budget)))
                check_planned(key, instance, found[-1])
    with context.phase("mean_scenario"):
        average = restated(instance, model.mean_scenario())
        for_mean = NativeSolver().solve(average, shares.mean_scenario(budget), **request.confinement)
        naive, illegal = None, []
        if for_mean.value > -math.inf:
            naive = score(instance, for_mean.x, context, shares.mean_scenario_scoring(budget))
        if naive and naive.upper_bound == -math.inf:
            part = shares.mean_scenario_scoring(budget)
            illegal = trial(instance, naive.x.tolist(), risk.tail, context.executor, part).illegal
    with context.phase("wait_and_see"):
        scenarios = np.flatnonzero(instance.probabilities)
        alone = ScenarioProblems(instance, scenarios, context)
        alone.solve(shares.wait_and_see(budget))
    with context.phase("search"):
        solution = search(instance, context, shares.optimum(budget), NativeSolver())
    with context.phase("evaluation"):
        if solution.value > -math.inf:
            part = shares.optimum_scoring(budget)
            found.append(score_enough(instance, solution.x, solution.bound, context, part))
    if not (found := [each for each in (*found, naive) if each and each.value > -math.inf]):
        raise no_decision(instance, context, solution.bound == -math.inf)
    best = max(found, key=lambda evaluation: worth(instance, evaluation, risk).lower)
    chosen = best if supplied is None or np.array_equal(best.x, supplied) else found[0]

    # A scenario's own optimum is at least what any decision earns in it, so together they bound the optimum.
    p = instance.probabilities[scenarios]
    between = partial(interval, max(magnitude(instance, each.x, each.profits) for each in found))
    reached = np.maximum(alone.values, best.profits[scenarios])
    foresight = between(objective(reached, p, risk), objective(alone.bounds, p, risk))
    optimum = between(worth(instance, best, risk).lower, min(solution.bound, foresight.upper))
    value, naive_value = (
        between(own.lower, min(own.upper, optimum.upper))
        for own in (worth(instance, chosen, risk), worth(instance, naive, risk) if naive else _UNKNOWN)
    )
    context.report_bounds(*optimum)
    why = "beyond gap_limit" if request.is_close(*optimum) else "in the time allowed"
    mean_is_proven = for_mean.optimal or for_mean.bound == -math.inf
    doubts = {
        f"The optimum is not proven {why}": optimum.lower < optimum.upper,
        "The wait-and-see value is not proven in the time allowed": foresight.lower < foresight.upper,
        f"The plans are feasible, but not proven best {why}": not chosen.is_exact,
        "The plan for the average is not proven best, so the gain may differ": not mean_is_proven,
    }
    for doubt in filter(doubts.get, doubts):
        context.observer.on_notice(f"{doubt}.")
    low, high = request.within or (np.zeros(0), np.zeros(0))
    loads = final_loads(instance, chosen)
    return Analysis(
        instance_hash=instance.hash,
        items=None if instance.items is None else list(instance.items),
        x=chosen.x.tolist(),
        value=value,
        regret=excess(optimum, value),
        plans=plans_of(model, chosen.x, loads, chosen.profits),
        distribution=_distribution(chosen.profits[scenarios], p),
        fresh=None,
        best_x=best.x.tolist(),
        optimum=optimum,
        mean_scenario_x=naive.x.tolist() if naive else [],
        mean_scenario_value=naive_value,
        wait_and_see=foresight,
        vss=excess(optimum, naive_value),
        evpi=excess(foresight, optimum),
        seconds=context.seconds,
        notices=[],
        scenarios=scenario_names(instance),
        include=np.flatnonzero(low).tolist(),
        exclude=np.flatnonzero(1 - high).tolist(),
        risk=risk,
        expected_profit=worth(instance, chosen) if risk.weight else value,
        tail_profit=worth(instance, chosen, Risk(1, risk.tail)),
        supplied=supplied is not None,
        best_expected_profit=worth(instance, best),
        best_tail_profit=worth(instance, best, Risk(1, risk.tail)),
        mean_scenario_proven=mean_is_proven,
        mean_scenario_illegal=illegal,
        limits=limits_of(model, chosen.x, loads),
        pairs_difference=model.pairs_difference(chosen.x, loads),
    )


def _on_fresh(
    analysis: Analysis, fresh: Instance, larger: Instance | None, confidence: float, context: Context
) -> Analysis:
    budget = shares.holdout_scoring(context.budget) if larger else context.budget
    own = trial(fresh, analysis.x, analysis.risk.tail, context.executor, budget)
    return replace(
        analysis,
        fresh=estimate(own, confidence),
        stability=stability(analysis, larger, fresh, own, confidence, context) if larger else None,
    )


def _checked_fresh(instance: Instance, fresh: Instance | int | None, *, usual: bool) -> Instance | None:
    if not isinstance(fresh, Instance):
        count = _FRESH * usual if fresh is None else whole_number("fresh", fresh, 0)
        fresh = redrawn(instance, count) if count else None
    if fresh is None:
        return None
    if not same_first_stage(instance, fresh):
        raise InputError("fresh must have the same capacity, w and Q as the instance, and the same rules")
    if fresh.omega < 2 or not np.allclose(fresh.probabilities * fresh.omega, 1):
        raise InputError("fresh must have at least 2 scenarios, all equally likely")
    return fresh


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
