"""Running a method: preparation off the clock, interrupts, and scoring its answer."""

from __future__ import annotations

import inspect
import math
from collections.abc import Iterable
from dataclasses import replace
from functools import partial
from typing import Any

from tssqkp.budget import TIME_LIMIT, Budget, checked_budget
from tssqkp.errors import InputError, TssqkpError
from tssqkp.executors.local import LocalExecutor
from tssqkp.executors.protocol import Executor
from tssqkp.methods.context import Context, Method, read_request
from tssqkp.methods.evaluation import Evaluation, magnitude, objective_range, score, score_enough
from tssqkp.methods.evaluation import start as start_up
from tssqkp.methods.fallback import quick_look
from tssqkp.methods.observer import Observer, Record
from tssqkp.methods.result import MEETING_GAP, Outcome, Result
from tssqkp.methods.timing import shares
from tssqkp.problem.checks import shown
from tssqkp.problem.decisions import checked_decision
from tssqkp.problem.instance import Instance
from tssqkp.problem.request import Items
from tssqkp.problem.risk import Risk, tail_profit
from tssqkp.signals import abandonable, interruptible
from tssqkp.solvers.bounds import reconciled
from tssqkp.solvers.native.solver import NativeSolver
from tssqkp.solvers.protocol import Solver


class Interrupted(KeyboardInterrupt):
    """Ctrl-C or SIGTERM ended a run. `result` has its best decision and valid bounds."""

    def __init__(self, result: Result) -> None:
        super().__init__(result)
        self.result = result


def solve(
    instance: Instance,
    method: Method,
    *,
    solver: Solver | None = None,
    executor: Executor | None = None,
    time_limit: float = TIME_LIMIT,
    observer: Observer | None = None,
    budget: Budget | None = None,
    include: Items = None,
    exclude: Items = None,
    start: Any = None,
    gap_limit: float = 0.0,
    risk: Risk | None = None,
) -> Result:
    """Run a method. By default the native solver does the subproblems, on a thread for each core.

    The run ends with `budget` if that is sooner than `time_limit`, so another thread can interrupt it.

    The first stage must take the items in `include` and none in `exclude`, given by name or index. The result
    is no worse than `start`: a list of 0 and 1 or of names, or the path of a `result.json`. The run may stop
    at a proven gap of `gap_limit` percent. With `risk`, the bounds are of its objective.
    """
    if not isinstance(method, Method):
        raise InputError(f"method must be an object such as tssqkp.EPHA(), not {method!r}")
    if not isinstance(instance, Instance):
        raise InputError(f"instance must come from tssqkp.Instance, read or generate, not {shown(instance)}")
    if solver is not None and not hasattr(solver, "solve"):
        raise InputError(f"solver must be an object such as tssqkp.MipSolver('highs'), not {shown(solver)}")
    if executor is not None and not hasattr(executor, "start"):
        raise InputError(f"executor must be an object such as tssqkp.RayExecutor(), not {shown(executor)}")
    if budget is not None and not isinstance(budget, Budget):
        raise InputError(f"budget must be a tssqkp.Budget, not {shown(budget)}")
    checked_budget(time_limit)
    observer = observer or Observer()
    record = Record(observer)
    for notice in instance.notices:
        record.on_notice(notice)
    solver, executor = method.choose_solver(solver or NativeSolver()), executor or LocalExecutor()
    request = read_request(
        instance,
        record.on_notice,
        include=include,
        exclude=exclude,
        start=start,
        gap_limit=gap_limit,
        risk=risk,
    )
    check_honoured(method, solver, request.asked)
    with abandonable():
        method.prepare(instance)
        start_up(solver, executor, observer.on_notice)

    context = Context(solver, executor, (budget or Budget()).within(time_limit), record, request=request)
    record.on_start(partial(quick_look, instance, request))
    result = None
    allowed = min(time_limit, math.inf if budget is None or budget.interrupted else budget.remaining)
    try:
        with interruptible(context.budget):
            first = _score_start(instance, context)
            outcome = method.run(instance, context)
            evaluation = _score(instance, method, outcome, first, context, late=context.seconds - allowed)
            result = _result(instance, method, outcome, evaluation, context, record)
    except KeyboardInterrupt:
        if result is None:
            raise
        raise Interrupted(replace(result, status="interrupted")) from None
    return result


def check_honoured(method: Method, solver: Solver, asked: Iterable[str]) -> None:
    """Refuse a method or a solver that would ignore some of include, exclude, gap_limit and risk."""
    for keyword in asked:
        key = "risk.weight" if keyword == "risk" else keyword
        if keyword not in method.honours:
            raise InputError(f"method={method.name} cannot honour {key}. Use method=exact or method=full_mip")
        if keyword in ("include", "exclude") and "within" not in inspect.signature(solver.solve).parameters:
            raise InputError(f"solver={solver.name} cannot honour {key}. Use solver=native")


def _score_start(instance: Instance, context: Context) -> Evaluation | None:
    if (x := context.request.start) is None:
        return None
    with context.phase("evaluation"):
        return score(instance, x, context, shares.start_scoring(context.budget))


def _score(
    instance: Instance,
    method: Method,
    outcome: Outcome,
    first: Evaluation | None,
    context: Context,
    late: float,
) -> Evaluation:
    """A method never scores itself. If its decision is no better than the start, the start is the answer."""
    try:
        x = checked_decision(instance, outcome.x)
        context.request.check("it", x, instance)
    except InputError as error:
        raise TssqkpError(f"method {method.name} returned a wrong decision: {error}") from None
    with context.phase("evaluation"):
        budget = shares.final_scoring(instance, context.budget, late)
        if context.budget.interrupted:
            context.executor = LocalExecutor()  # other processes may have had the signal too
        evaluation = score_enough(instance, x, outcome.upper_bound, context, budget)
    worth = partial(objective_range, instance, risk=context.request.risk)
    if first is not None and worth(first)[0] > worth(evaluation)[0]:
        evaluation = first
    if not evaluation.is_exact:
        context.observer.on_notice(
            "The recourse plans come from local search and are not proven best in the time allowed, so "
            f"the decision is worth between lower_bound and {worth(evaluation)[1]:.10g}."
        )
    return evaluation


def _result(
    instance: Instance,
    method: Method,
    outcome: Outcome,
    evaluation: Evaluation,
    context: Context,
    record: Record,
) -> Result:
    seconds, upper, status, risk = context.seconds, outcome.upper_bound, outcome.status, context.request.risk
    lower = objective_range(instance, evaluation, risk)[0]
    upper = float(upper) if upper is not None and math.isfinite(upper) else None
    if upper is not None:
        try:
            upper = reconciled(lower, upper, magnitude(instance, evaluation.x, evaluation.profits))
        except TssqkpError:
            raise TssqkpError(
                f"method {method.name} gave the bound {upper}, below its own value {lower}"
            ) from None
    met = upper is not None and upper - lower <= MEETING_GAP * max(abs(upper), abs(lower))
    if context.budget.interrupted:
        status = "interrupted"
    elif met:
        status = "optimal"
    elif context.request.is_close(lower, upper):
        status = "gap_limit"
    elif not evaluation.is_exact:
        status = "time_limit"
    elif status in ("optimal", "gap_limit"):
        status = "completed"
    record.on_bounds(seconds, lower, upper)
    return Result(
        method=method.name,
        solver=context.solver.name,
        instance_hash=instance.hash,
        status=status,
        x=evaluation.x.tolist(),
        lower_bound=lower,
        lower_bound_is_exact=evaluation.is_exact or met,
        upper_bound=upper,
        estimated_upper_bound=outcome.estimated_upper_bound,
        seconds=seconds,
        phase_seconds=context.phase_seconds,
        iterations=outcome.iterations,
        clusters=outcome.clusters,
        alpha=record.alpha,
        rho=record.rho,
        notices=record.notices,
        stop_reason=outcome.status,
        converged=outcome.converged,
        items=None if instance.items is None else list(instance.items),
        arrays=outcome.arrays,
        expected_profit=evaluation.value if risk.weight else None,
        tail_profit=tail_profit(evaluation.profits, instance.probabilities, risk.tail)
        if risk.weight
        else None,
    )
