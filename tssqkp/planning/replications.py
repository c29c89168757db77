"""How far a decision is from the optimum under the true distribution: Mak, Morton and Wood's replications."""

import math
from collections.abc import Callable
from dataclasses import replace
from statistics import fmean
from typing import Any

import numpy as np

from tssqkp.budget import TIME_LIMIT
from tssqkp.errors import InputError, TssqkpError
from tssqkp.executors.protocol import Executor
from tssqkp.methods.context import Context
from tssqkp.methods.evaluation import magnitude, native_context, score
from tssqkp.methods.observer import Observer, Record
from tssqkp.planning.findings import GapEstimate, interval
from tssqkp.planning.trials import margin, same_first_stage
from tssqkp.problem.checks import is_number, shown, whole_number
from tssqkp.problem.decisions import checked_decision
from tssqkp.problem.instance import Decision, Instance, placed
from tssqkp.problem.request import Items, Request
from tssqkp.signals import interruptible


def estimate_gap(
    instance: Instance,
    x: Any,
    draw: Callable[[int], Instance],
    *,
    replications: int = 20,
    confidence: float = 0.95,
    include: Items = None,
    exclude: Items = None,
    time_limit: float = TIME_LIMIT,
    executor: Executor | None = None,
    observer: Observer | None = None,
) -> GapEstimate:
    """A confidence interval, from 0 to `upper`, on what `x` loses to the true optimum.

    `draw(k)`, for k from 1 to `replications`, has the first stage of `instance`. Its scenarios must be
    independent of those of the other draws, and of those that `x` was chosen on.
    """
    decision, count = checked_decision(instance, x), whole_number("replications", replications, 2)
    if not is_number(confidence) or not 0 < confidence < 1:
        raise InputError(f"confidence must be between 0 and 1, such as 0.95, not {shown(confidence)}")
    if not callable(draw):
        raise InputError(f"draw must be a function from a number to an instance, not {shown(draw)}")
    record = Record(observer)
    request = Request.of(placed(instance), include=include, exclude=exclude)
    request.check("x", decision, placed(instance))
    whole = native_context(instance, executor, time_limit, record, request)
    budget, found = whole.budget, []
    record.on_phase("replications")
    with interruptible(budget):
        for number in range(1, count + 1):
            sample = _checked_sample(instance, draw(number))
            part = budget.share(2 / (count + 2 - number))  # nearly twice its fair share: few need all of it
            context = replace(whole, budget=part, observer=Observer())
            found.append(_replicate(placed(sample), decision, context))
            if budget.interrupted:
                raise KeyboardInterrupt
            record.on_progress(number, count)
    values, gaps, solved = zip(*found, strict=True)
    if unsolved := solved.count(False):
        record.on_notice(
            f"{unsolved} of {count} replications were not solved in the time allowed. Their proven bounds "
            "stand in, so the interval is wider than it need be."
        )
    if illegal := values.count(-math.inf):
        record.on_notice(
            f"In {illegal} of {count} replications, some scenario has no legal plan that was found for the "
            "decision, so there is no bound on what it loses."
        )
    if not any(gaps):
        record.on_notice(
            f"The decision was optimal in all {count} replications, so the interval has no width. That is "
            "good evidence, but it cannot show a loss in scenarios too rare to have been drawn."
        )
    return GapEstimate(
        # The interval has one side only, since no gap is negative.
        upper=math.inf if illegal else fmean(gaps) + margin(np.array(gaps), 2 * confidence - 1),
        confidence=confidence,
        mean=fmean(gaps),
        gaps=list(gaps),
        unsolved=unsolved,
        value=fmean(values),
        scenarios=sample.omega,
    )


def _replicate(sample: Instance, x: Decision, context: Context) -> tuple[float, float, bool]:
    """The decision's value, its gap and whether that is exact.

    A sample's optimum is no less than the true one on average, and the decision's value is unbiased. Taking
    both from the same scenarios cancels most of their noise.
    """
    evaluation = score(sample, x, context, context.budget.share(0.5))
    if evaluation.value == -math.inf:
        return -math.inf, math.inf, evaluation.upper_bound == -math.inf
    solution = context.solve(sample, context.budget, x)
    if not math.isfinite(solution.bound):
        raise TssqkpError("a replication has no bound on its optimum: raise time_limit")
    value, bound = interval(magnitude(sample, x, evaluation.profits), evaluation.value, solution.bound)
    return value, bound - value, bound == value or (solution.optimal and evaluation.is_exact)


def _checked_sample(instance: Instance, sample: Instance) -> Instance:
    if not isinstance(sample, Instance):
        raise InputError(f"draw must return a tssqkp.Instance, not {shown(sample)}")
    if not same_first_stage(instance, sample):
        raise InputError("draw must return the instance's own capacity, w and Q, with other scenarios")
    return sample
