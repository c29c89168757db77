"""Running a method: preparation off the clock, interrupts, the fallback, and scoring its answer."""

import inspect
import math
import os
import re
import time
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
import psutil

from tssqkp._version import __version__
from tssqkp.budget import TIME_LIMIT, Budget, checked_budget
from tssqkp.errors import InputError, TssqkpError
from tssqkp.executors.local import LocalExecutor
from tssqkp.executors.protocol import Executor
from tssqkp.methods.checkpoint import Checkpoint
from tssqkp.methods.conflicts import no_decision
from tssqkp.methods.context import Context, Decomposition, Method, read_request
from tssqkp.methods.evaluation import (
    Evaluation,
    best_of,
    bins_of,
    magnitude,
    objective_range,
    pairs_notice,
    score_feasible,
    start_up,
)
from tssqkp.methods.observer import Observer, Record
from tssqkp.methods.result import MEETING_GAP, SUM_ERROR, Outcome, Result, checked_metrics
from tssqkp.methods.timing import shares
from tssqkp.problem.checks import shown
from tssqkp.problem.decisions import checked_decision, scenario_names
from tssqkp.problem.instance import Decision, Instance, formulation_of, placed, restated
from tssqkp.problem.request import Items
from tssqkp.problem.risk import Risk, tail_profit
from tssqkp.signals import abandonable, interruptible
from tssqkp.solvers.bounds import reconciled
from tssqkp.solvers.native.solver import NativeSolver
from tssqkp.solvers.presolve.redundancy import tightened
from tssqkp.solvers.protocol import RecoursePlans, Solver, takes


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
    fallback: bool = True,
    checkpoint: str | os.PathLike[str] | None = None,
) -> Result:
    """Run a method. By default the native solver does the subproblems, on a thread for each core.

    The run ends with `budget` if that is sooner than `time_limit`, so another thread can interrupt it.

    The first stage must take the items in `include` and none in `exclude`, given by name or index. The result
    is no worse than `start`: a list of 0 and 1 or of names, or the path of a `result.json`. The run may stop
    at a proven gap of `gap_limit` percent. With `risk`, the bounds are of its objective.

    With `fallback`, the native solver may supply a decision or a bound that the clock kept the method from
    finding, and the result says so. A run saves itself in the file `checkpoint`, and resumes from it.
    """
    if not isinstance(method, Method):
        raise InputError(f"method must be an object such as tssqkp.EPHA(), not {method!r}")
    for given, is_right, wanted in (
        (
            instance,
            isinstance(instance, Instance),
            "instance must come from tssqkp.Instance, read or generate",
        ),
        (
            solver,
            solver is None or hasattr(solver, "solve"),
            "solver must be an object such as tssqkp.MipSolver('highs')",
        ),
        (
            executor,
            executor is None or hasattr(executor, "start"),
            "executor must be an object such as tssqkp.RayExecutor()",
        ),
        (budget, isinstance(budget, Budget | None), "budget must be a tssqkp.Budget"),
        (fallback, isinstance(fallback, bool), "fallback must be true or false"),
        (
            checkpoint,
            isinstance(checkpoint, str | os.PathLike | None),
            "checkpoint must be the path of a file",
        ),
    ):
        if not is_right:
            raise InputError(f"{wanted}, not {shown(given)}")
    checked_budget(time_limit)
    solver = method.choose_solver(solver or NativeSolver())
    record = Record(observer)
    for notice in instance.notices:
        record.on_notice(notice)
    executor = executor or LocalExecutor()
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
    for key, part, other in (("method", method, "exact"), ("solver", solver, "native")):
        if lacking := sorted(instance.extensions.difference(getattr(part, "supports", ()))):
            raise InputError(
                f"{key}={part.name} does not say that it supports {', '.join(lacking)}, which this instance "
                f"uses. Use {key}={other}"
            )
    with abandonable():
        variables = tightened(placed(instance))
        method.prepare(variables)
        digest = instance.hash  # now, since Ctrl-C should not wait for it
        start_up(instance, solver, executor, record.announce)

    job = checkpoint and (digest, __version__, _settings(method), _settings(solver), request.identity)
    saving = Checkpoint(checkpoint, repr(job))
    if saving.saved:
        request = replace(request, start=saving.saved.get("x", request.start))
        record.on_notice(f"The run was resumed from a checkpoint, after {saving.seconds:.0f} s.")
    budget = (budget or Budget()).within(time_limit - saving.seconds)
    context = Context(solver, executor, budget, record, request=request, fallback=fallback, checkpoint=saving)
    result = None
    try:
        with interruptible(budget), saving.kept(record.on_notice, budget):
            result = _run(instance, digest, variables, method, context, record)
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
        if keyword in ("include", "exclude") and not takes(solver.solve, "within"):
            raise InputError(f"solver={solver.name} cannot honour {key}. Use solver=native")


def _settings(part: object) -> str:
    """The same in every process, unlike a `repr` with an address."""
    if not hasattr(part, "__dict__") or inspect.isroutine(part):
        return re.sub(r" at 0x\w+", "", repr(part))
    return f"{type(part).__qualname__}{ {key: _settings(value) for key, value in vars(part).items()} }"


def _run(
    stated: Instance, digest: str, instance: Instance, method: Method, context: Context, record: Record
) -> Result:
    """`instance` is the `stated` one over variables of 0 and 1, with only the rows that can bind."""
    request = context.request
    saved, risk = context.checkpoint.saved, request.risk
    cpu_before = _cpu_seconds(context)
    start = _start_plans(instance, context)
    own = _checked(instance, method, method.run(instance, context), context)
    if own.upper_bound is not None and saved.get("bound", math.inf) < own.upper_bound:
        own = replace(own, upper_bound=saved["bound"])
    is_short = context.fallback and isinstance(method, Decomposition) and own.status == "time_limit"
    outcome = _with_fallback(instance, own, context) if is_short else own
    # Taking nothing still takes what the user included.
    nothing = request.within[0] if request.within else np.zeros(instance.n, np.int8)
    with context.phase("evaluation"):
        evaluation = _score(instance, method, outcome, start, nothing, context)
    # A method with no decision of its own stands for taking nothing.
    owned: Any = nothing if outcome.x is None else own.x, request.start
    is_own = any(np.array_equal(evaluation.x, x) for x in owned)
    lower, most = objective_range(instance, evaluation, risk)
    if not evaluation.is_exact:
        record.on_notice(
            "The recourse plans come from local search and are not proven best in the time allowed, so "
            f"the decision is worth between lower_bound and {most:.10g}."
        )
    if notice := pairs_notice(instance, evaluation):
        record.on_notice(notice)
    upper, met = _upper_bound(
        method, outcome, lower, magnitude(instance, evaluation.x, evaluation.profits, risk)
    )
    status = outcome.status
    if context.budget.interrupted:
        status = "interrupted"
    elif met:
        status = "optimal"
    elif request.is_close(lower, upper):
        status = "gap_limit"
    elif not evaluation.is_exact:
        status = "time_limit"
    elif status in ("optimal", "gap_limit"):
        status = "completed"
    seconds = context.seconds
    record.on_bounds(seconds, lower, upper)
    return Result(
        method=method.name,
        solver=context.solver.name,
        instance_hash=digest,
        status=status,
        x=evaluation.x[: stated.n].tolist(),
        bins=bins_of(stated, evaluation.x),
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
        expected_profit=evaluation.value if risk.weight else None,
        tail_profit=tail_profit(evaluation.profits, instance.probabilities, risk.tail)
        if risk.weight
        else None,
        decision_from="method" if is_own else "fallback",
        bound_from="method" if outcome.upper_bound is own.upper_bound else "fallback",
        stop_reason="interrupted" if status == "interrupted" else own.status,
        converged=outcome.converged,
        resumed=bool(saved),
        items=list(stated.items) if stated.items else None,
        arrays=outcome.arrays,
        cpu_seconds=_cpu_seconds(context) - cpu_before,
        nodes=context.nodes or None,
        incumbents=record.incumbents,
        metrics=checked_metrics(outcome.metrics, method.name),
    )


def _cpu_seconds(context: Context) -> float:
    """Of this process and its children. Looking for live ones is slow, so it is done only if they work."""
    times = os.times()
    seconds = time.process_time() + times.children_user + times.children_system
    if not (context.solver.thread_safe and isinstance(context.executor, LocalExecutor)):
        for child in psutil.Process().children(recursive=True):
            with suppress(psutil.Error):
                seconds += sum(child.cpu_times()[:4])
    return seconds


def _checked(instance: Instance, method: Method, outcome: Outcome, context: Context) -> Outcome:
    if outcome.x is None:
        return outcome
    try:
        x = checked_decision(instance, outcome.x)
        context.request.check("it", x, instance)
    except InputError as error:
        raise TssqkpError(f"method {method.name} returned a wrong decision: {error}") from None
    return replace(outcome, x=x)


def _start_plans(instance: Instance, context: Context) -> list[RecoursePlans]:
    """Of the request's `start`, if it has one."""
    if (x := context.request.start) is None:
        return []
    with context.phase("evaluation"):
        budget = shares.scoring(instance, context.budget.share(shares.TENTH))
        evaluation = score_feasible("start", instance, x, context, budget)
    context.report_decision(x, objective_range(instance, evaluation, context.request.risk)[0])
    return [context.plans(instance, x)]


def _score(
    instance: Instance,
    method: Method,
    outcome: Outcome,
    start: list[RecoursePlans],
    nothing: Decision,
    context: Context,
) -> Evaluation:
    """A method never scores itself. Its decision competes with the start, and with taking nothing."""
    x, bound = outcome.x, outcome.upper_bound
    if x is None and not start and (bound == -math.inf or not instance.fits(nothing)):
        raise no_decision(instance, context, proven=bound == -math.inf)
    if context.budget.interrupted:
        context.executor = LocalExecutor()  # other processes may have had the signal too
    rivals = (
        (start or [context.plans(instance, nothing)]) if x is None else [context.plans(instance, x), *start]
    )
    best = best_of(rivals, context, shares.scoring(instance, context.budget), bound)
    if x is not None and rivals[0].upper.min() == -math.inf:
        name = scenario_names(instance)[rivals[0].upper.argmin()]
        raise TssqkpError(f"method {method.name} returned a decision with no legal plan in scenario {name}")
    # A method that ran to its end keeps its own decision, unless that makes a loss.
    budget = shares.at_least(context.budget, shares.FIRST_DECISION_SECONDS)
    is_cut = outcome.status == "time_limit" and shares.allows_pass(instance, budget)
    is_doubtful = is_cut or objective_range(instance, best, context.request.risk)[0] < 0
    if context.fallback and is_doubtful and instance.fits(nothing) and (best.x != nothing).any():
        rivals = [context.plans(instance, each) for each in (best.x, nothing)]
        rivals[1].refine(context.executor, budget)
        best = best_of(rivals, context, budget, bound)
        if (best.x == nothing).all():
            context.notify("The method's decision earns less than taking nothing, so nothing is taken.")
    if best.value == -math.inf:
        raise no_decision(instance, context, proven=False)
    return best


def _upper_bound(method: Method, outcome: Outcome, lower: float, size: float) -> tuple[float | None, bool]:
    """The bound, and whether it meets the value `lower`, whose terms add up to `size`."""
    if outcome.upper_bound is None or not outcome.upper_bound < math.inf:
        return None, False
    try:
        upper = reconciled(lower, float(outcome.upper_bound), size)
    except TssqkpError:
        raise TssqkpError(
            f"method {method.name} gave the bound {outcome.upper_bound}, below its own value {lower}"
        ) from None
    # A solver's proof has its own margin. Any other gap may be a real one, unless it is rounding error.
    rounding = math.inf if outcome.status == "optimal" else SUM_ERROR * size
    return upper, upper - lower <= min(MEETING_GAP * max(abs(upper), abs(lower)), rounding)


def _with_fallback(instance: Instance, outcome: Outcome, context: Context) -> Outcome:
    """With the native solver's decision if the method has none, and its bound if that is needed and lower."""
    x, bound, notify = outcome.x, outcome.upper_bound, context.notify
    # The empty decision is what a MIP solver returns when it is stopped too soon.
    lacks_decision = x is None or not x.any()
    if bound == -math.inf or not (lacks_decision or bound == math.inf or outcome.weak_bound):
        return outcome
    with context.phase("fallback"):
        budget = shares.at_least(shares.main_step(instance, context.budget), shares.FIRST_DECISION_SECONDS)
        problem, model, gain = instance, formulation_of(instance), 0.0
        if model.always_legal and not shares.allows_pass(instance, budget):
            # There is no time even to read the scenarios. No recourse earns more than all its gains.
            problem = restated(instance, model.first_stage_alone())
            gain = float(model.probabilities @ model.greatest_gains())
        found = context.solve(problem, budget, None if lacks_decision else x, solver=NativeSolver())
    if lacks_decision and found.value > -math.inf and (x is None or found.x.any()):
        outcome = replace(outcome, x=found.x)
        notify("The method had no decision in the time, so this is the native solver's.")
    if bound is not None and found.bound + gain < bound:
        outcome = replace(outcome, upper_bound=found.bound + gain)
        notify(
            "The method had too weak a bound in the time, so the upper bound is from the native solver's "
            "look at the whole problem."
        )
    return outcome
