"""What a planner asks once there is a decision."""

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from tssqkp.budget import TIME_LIMIT
from tssqkp.errors import InputError
from tssqkp.executors.protocol import Executor
from tssqkp.methods.conflicts import no_decision
from tssqkp.methods.context import Context, read_request
from tssqkp.methods.evaluation import (
    Evaluation,
    bins_of,
    final_loads,
    magnitude,
    native_context,
    score,
    score_feasible,
)
from tssqkp.methods.exact import search
from tssqkp.methods.observer import Observer, Record
from tssqkp.methods.scenarios import ScenarioProblems
from tssqkp.methods.timing.shares import FIRST_DECISION_SECONDS, HALF, THIRD, at_least, main_step, scoring
from tssqkp.planning.findings import Analysis as Analysis
from tssqkp.planning.findings import Distribution, Holdout, excess, interval, worth
from tssqkp.planning.holdout import Given, split
from tssqkp.planning.sensitivity import WhatIfs, checked_capacities
from tssqkp.planning.trials import (
    allowance,
    draws_that_fit,
    estimate,
    same_first_stage,
    stability,
    trial,
)
from tssqkp.planning.usage import usage
from tssqkp.problem.checks import whole_number
from tssqkp.problem.decisions import checked_decision, listed_decision, scenario_names
from tssqkp.problem.drawing import redrawn
from tssqkp.problem.instance import (
    Decision,
    Floats,
    Instance,
    formulation_of,
    one_scenario,
    placed,
    restated,
    scenario_source,
)
from tssqkp.problem.request import Items
from tssqkp.problem.risk import Risk, objective
from tssqkp.signals import interruptible
from tssqkp.solvers.native.solver import NativeSolver

_PERCENTILES = (5, 25, 50, 75, 95)
_SEARCH = 0.85  # of the time. What a search that cannot finish leaves over plans its decision and tests it.
_LEAST_DRAWS = 30
_MOST_COMPARED = 1000  # scenarios


class CutShort(KeyboardInterrupt):
    """Ctrl-C or SIGTERM ended an analysis. In `analysis`, what was not yet proven is a range."""

    def __init__(self, analysis: Analysis) -> None:
        super().__init__()
        self.analysis = analysis


def analyze(
    instance: Instance,
    x: Any = None,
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
    holdout: Given | None = None,
    capacities: Iterable[float | str] | None = None,
    sensitivity: bool = False,
    on_decision: Callable[[Analysis], None] = lambda analysis: None,
) -> Analysis:
    """Analyse the decision `x`, or else the best one. With bins, `x` is a dictionary from items to bins.

    `fresh` has the same first stage, and independent draws of the scenarios for a confidence interval.
    Scenarios that came from a history or from estimates are drawn again, so `fresh` may be their number.
    `include` to `risk` are as in `solve`. `holdout` is the share of the scenarios, from the end, that no
    decision may see, or else another instance or its file. The decision is then valued on those too.

    `capacities` are numbers or texts such as "110%". `sensitivity` adds the rest of the decision page, at
    one more solve for each item and each rule: their costs, the worth of a unit of each limit, trade-offs
    with risk, by default 80% to 120% of each capacity, and for drawn scenarios up to 1,000 fresh ones.

    The decision gets its time first, and `on_decision` is called as soon as it is known, with an analysis
    that lacks the explanations. They follow, the most useful first, as far as the time lets them finish.
    """
    record = Record(observer)
    if not 0 < confidence < 1:
        raise InputError(f"confidence must be between 0 and 1, such as 0.95, not {confidence!r}")
    levels = checked_capacities(capacities, instance)
    for notice in instance.notices:
        record.on_notice(notice)
    seen, unseen = (instance, None) if holdout is None else split(instance, holdout, record.on_notice)
    request = read_request(
        seen, record.on_notice, start, include=include, exclude=exclude, gap_limit=gap_limit, risk=risk
    )
    if x is not None:
        x = checked_decision(instance, x)
        x = listed_decision(bins_of(instance, x) or x, seen)  # with bins, it may have other variables
        request.check("the decision", x, placed(seen))
    sample = _checked_fresh(seen, draws_that_fit(seen) * sensitivity if fresh is None else fresh)
    context = native_context(instance, executor, time_limit, record, request)

    done = None
    try:
        with interruptible(context.budget):
            steps = _Steps(seen, context, on_decision)
            analysis = steps.with_foresight(steps.with_average(steps.decide(x)))
            with context.phase("evaluation"):
                if unseen is not None:
                    analysis = replace(analysis, holdout=_held_out(unseen, analysis, context))
                if sample is not None:
                    sample = steps.affordable(sample)
                    on_fresh = trial(sample, analysis.bins or analysis.x, context)
                    analysis = replace(analysis, fresh=estimate(on_fresh, confidence))
            with context.phase("sensitivity"):
                what_ifs = WhatIfs(analysis, seen, context, steps.search_seconds)
                analysis = what_ifs.answered(levels, everything=sensitivity)
                if sample is not None and sensitivity:
                    found = stability(analysis, seen, sample, on_fresh, context, steps.search_seconds)
                    analysis = replace(analysis, stability=found)
            for doubt in _doubts(analysis):
                record.on_notice(doubt)
            done = replace(
                analysis, instance_hash=instance.hash, seconds=context.seconds, notices=record.notices
            )
    except KeyboardInterrupt:
        if done is None:
            raise
        raise CutShort(done) from None
    return done


class _Steps:
    """The decision, and the two plans that it is measured against. Their times tell what else can finish."""

    def __init__(self, instance: Instance, context: Context, announce: Callable[[Analysis], None]) -> None:
        self._stated, self._instance = instance, placed(instance)
        self._context, self._announce = context, announce
        self._risk, self._found = context.request.risk, list[Evaluation]()
        self.search_seconds = math.inf
        """It stays ∞ if the search did not finish."""

    def decide(self, supplied: Decision | None) -> Analysis:
        instance, context, budget = self._instance, self._context, self._context.budget
        self._supplied = supplied
        with context.phase("evaluation"):  # first, since a decision with no legal plan is refused
            for key, given in (("decision", supplied), ("start", context.request.start)):
                if given is not None:
                    self._found.append(score_feasible(key, instance, given, context, budget.share(THIRD)))
        with context.phase("search"):
            allowed = at_least(main_step(instance, budget, _SEARCH), FIRST_DECISION_SECONDS)
            solution = search(instance, context, allowed)
        self._bound = solution.bound
        if not solution.cut_short or context.request.is_close(solution.value, solution.bound):
            self.search_seconds = context.phase_seconds["search"]
        with context.phase("evaluation"):
            if solution.value > -math.inf:
                plans = score(
                    instance, solution.x, context, scoring(instance, budget.share(HALF)), solution.bound
                )
                self._found.append(plans)
        self._plan_seconds = context.phase_seconds["evaluation"] / instance.omega
        if all(each.value == -math.inf for each in self._found):
            raise no_decision(instance, context, proven=solution.bound == -math.inf)
        return self._best_so_far()

    def with_average(self, analysis: Analysis) -> Analysis:
        stated, instance, context = self._stated, self._instance, self._context
        with context.phase("mean_scenario"):
            average = restated(instance, formulation_of(instance).mean_scenario())
            allowed = allowance(context.budget, self.search_seconds)
            solution = NativeSolver().solve(average, allowed, **context.request.confinement)
        is_proven = solution.optimal or solution.bound == -math.inf
        self._scenario_seconds = context.phase_seconds["mean_scenario"] if is_proven else math.inf
        if solution.value == -math.inf:
            return replace(analysis, mean_scenario_proven=is_proven)
        with context.phase("evaluation"):
            plans = score(instance, solution.x, context, context.budget.share(THIRD))
            illegal = trial(stated, solution.x, context).illegal if plans.upper_bound == -math.inf else []
        own = worth(instance, plans, self._risk)
        if not analysis.optimum.is_exact and own.lower > analysis.optimum.lower:
            self._found.append(plans)
            analysis = self._best_so_far()
        value = self._between(own.lower, min(own.upper, analysis.optimum.upper))
        return replace(
            analysis,
            mean_scenario_x=solution.x[: stated.n].tolist(),
            mean_scenario_bins=bins_of(stated, solution.x),
            mean_scenario_value=value,
            mean_scenario_proven=is_proven,
            mean_scenario_illegal=illegal,
            vss=excess(analysis.optimum, value),
        )

    def with_foresight(self, analysis: Analysis) -> Analysis:
        instance, context = self._instance, self._context
        scenarios = np.flatnonzero(instance.probabilities)
        allowed = allowance(context.budget, self.search_seconds)
        # Draws from a history repeat its days, and each day need be solved only once.
        may_compare = len(scenarios) <= _MOST_COMPARED and self._scenario_seconds < math.inf
        keys = [one_scenario(instance, int(each)).hash if may_compare else each for each in scenarios]
        _, distinct, which = np.unique(np.array(keys), return_index=True, return_inverse=True)
        alone = ScenarioProblems(instance, scenarios[distinct], context)
        if self._scenario_seconds * len(distinct) <= allowed.remaining * context.executor.workers:
            with context.phase("wait_and_see"):
                alone.solve(allowed)
        # A scenario's own optimum is at least what any decision earns in it.
        reached = np.maximum(alone.values[which], self._best.profits[scenarios])
        p = instance.probabilities[scenarios]
        foresight = self._between(*(objective(end, p, self._risk) for end in (reached, alone.bounds[which])))
        return replace(analysis, wait_and_see=foresight, evpi=excess(foresight, analysis.optimum))

    def affordable(self, sample: Instance) -> Instance:
        """As many of the scenarios as can be planned in a step's time, at the pace of the instance's own."""
        count = max(self._context.budget.remaining * THIRD / 2 / self._plan_seconds, _LEAST_DRAWS)
        return sample if count >= sample.omega else sample.subset(np.arange(int(count)))

    def _best_so_far(self) -> Analysis:
        stated, instance, request, risk = self._stated, self._instance, self._context.request, self._risk
        best = self._best = max(self._found, key=lambda each: worth(instance, each, risk).lower)
        chosen = best if self._supplied is None or np.array_equal(best.x, self._supplied) else self._found[0]
        self._between = partial(
            interval, max(magnitude(instance, each.x, each.profits) for each in self._found)
        )
        optimum = self._between(worth(instance, best, risk).lower, self._bound)
        own = worth(instance, chosen, risk)
        value = self._between(own.lower, min(own.upper, optimum.upper))
        self._context.report_bounds(*optimum)
        low, high = request.within or np.zeros((2, 0))
        loads = final_loads(instance, chosen)
        plans, limits = usage(stated, chosen.x, loads, chosen.profits)
        can_occur, tail = instance.probabilities > 0, Risk(1, risk.tail)
        analysis = Analysis(
            instance_hash=instance.hash,
            items=None if stated.items is None else list(stated.items),
            x=chosen.x[: stated.n].tolist(),
            bins=bins_of(stated, chosen.x),
            value=value,
            regret=excess(optimum, value),
            plans=plans,
            distribution=_distribution(chosen.profits[can_occur], instance.probabilities[can_occur]),
            best_x=best.x[: stated.n].tolist(),
            best_bins=bins_of(stated, best.x),
            optimum=optimum,
            cut_short=not (optimum.is_exact or request.is_close(*optimum)),
            drawn_from=_drawn_from(instance),
            scenarios=scenario_names(instance),
            include=np.flatnonzero(low).tolist(),
            exclude=np.flatnonzero(1 - high).tolist(),
            risk=risk,
            expected_profit=worth(instance, chosen) if risk.weight else value,
            tail_profit=worth(instance, chosen, tail),
            supplied=self._supplied is not None,
            best_expected_profit=worth(instance, best),
            best_tail_profit=worth(instance, best, tail),
            limits=limits,
            pairs_difference=formulation_of(instance).pairs_difference(chosen.x, loads),
        )
        self._announce(analysis)
        return analysis


def _held_out(unseen: Instance, analysis: Analysis, context: Context) -> Holdout:
    own = trial(unseen, analysis.bins or analysis.x, context)
    for_average = analysis.mean_scenario_bins or analysis.mean_scenario_x
    average = trial(unseen, for_average, context) if for_average else None
    return Holdout(scenario_names(unseen), unseen.probabilities.tolist(), own, average, _drawn_from(unseen))


def _drawn_from(instance: Instance) -> str | None:
    source = scenario_source(instance)
    return source and source.described  # type: ignore[no-any-return]


def _doubts(analysis: Analysis) -> Iterator[str]:
    if not analysis.optimum.is_exact:
        why = "in the time allowed" if analysis.cut_short else "beyond gap_limit"
        yield f"The optimum is not proven {why}."
    if not analysis.expected_profit.is_exact:
        yield "The plans are feasible, but not proven best."
    if not (analysis.wait_and_see.is_exact and analysis.mean_scenario_proven):
        yield "The wait-and-see value or the plan for the average is not proven in the time allowed."


def _checked_fresh(instance: Instance, fresh: Instance | int) -> Instance | None:
    if not isinstance(fresh, Instance):
        sample = redrawn(instance, fresh) if whole_number("fresh", fresh, 0) else None
        return sample and _checked_fresh(instance, sample)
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
        standard_deviation=math.sqrt(probabilities @ (profits - mean) ** 2) if np.ptp(profits) else 0.0,
        minimum=float(profits.min()),
        maximum=float(profits.max()),
        percentiles=dict(zip(_PERCENTILES, profits[order][ranks].tolist(), strict=True)),
    )
