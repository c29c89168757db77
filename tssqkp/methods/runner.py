"""Running a method: preparation off the clock, interrupts, and scoring its answer."""

from __future__ import annotations

import math
from dataclasses import replace
from functools import partial

from tssqkp.budget import Budget, checked_budget, interruptible
from tssqkp.errors import InputError, TssqkpError
from tssqkp.executors.local import LocalExecutor
from tssqkp.executors.protocol import Executor
from tssqkp.methods.context import Context, Method
from tssqkp.methods.evaluation import Evaluation, checked_decision, planning_seconds, score
from tssqkp.methods.observer import Observer
from tssqkp.methods.result import MEETING_GAP, Outcome, Result
from tssqkp.problem.checks import shown
from tssqkp.problem.instance import Floats, Instance
from tssqkp.solvers.native.solver import NativeSolver, load_kernels
from tssqkp.solvers.protocol import Solver

# For scoring the answer when the time is up. A method that is late has used some of it.
_GRACE_SECONDS, _LEAST_GRACE_SECONDS = 0.4, 0.1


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
    time_limit: float = 600,
    observer: Observer | None = None,
) -> Result:
    """Run a method. By default the native solver does the subproblems, on a thread for each core."""
    if not isinstance(method, Method):
        raise InputError(f"method must be an object such as tssqkp.EPHA(), not {method!r}")
    if not isinstance(instance, Instance):
        raise InputError(f"instance must come from tssqkp.Instance, read or generate, not {shown(instance)}")
    if solver is not None and not hasattr(solver, "solve"):
        raise InputError(f"solver must be an object such as tssqkp.MipSolver('highs'), not {shown(solver)}")
    if executor is not None and not hasattr(executor, "start"):
        raise InputError(f"executor must be an object such as tssqkp.RayExecutor(), not {shown(executor)}")
    checked_budget(time_limit)
    recorder = _Recorder(observer or Observer())
    for notice in instance.notices:
        recorder.on_notice(notice)
    solver, executor = method.choose_solver(solver or NativeSolver()), executor or LocalExecutor()
    method.prepare(instance)
    _prepare(solver, recorder.observer)
    executor.start(partial(_prepare, solver))

    context, result = Context(solver, executor, Budget(time_limit), recorder), None
    try:
        with interruptible(context.budget):
            outcome = method.run(instance, context)
            evaluation = _score(instance, method, outcome, context, late=context.seconds - time_limit)
            result = _result(instance, method, outcome, evaluation, context, recorder)
    except KeyboardInterrupt:
        if result is None:
            raise
        raise Interrupted(replace(result, status="interrupted")) from None
    return result


def _prepare(solver: Solver, observer: Observer | None = None) -> None:
    if solver.name != NativeSolver.name:  # a missing MIP solver is reported before a long compilation
        solver.prepare()
    load_kernels(None if observer is None else observer.on_notice)


def _score(instance: Instance, method: Method, outcome: Outcome, context: Context, late: float) -> Evaluation:
    """A method never scores itself."""
    try:
        x = checked_decision(instance, outcome.x)
    except InputError as error:
        raise TssqkpError(f"method {method.name} returned a wrong decision: {error}") from None
    with context.phase("evaluation"):
        budget = context.budget
        if budget.remaining < _GRACE_SECONDS:
            budget = Budget(max(_GRACE_SECONDS - max(late, 0.0), _LEAST_GRACE_SECONDS))
            if budget.remaining < planning_seconds(instance):  # plans that are begun cannot be left off
                budget = Budget(0)
        if context.budget.interrupted:
            context.executor = LocalExecutor()  # other processes may have had the signal too
        evaluation = score(instance, x, context, budget)
    if not evaluation.is_exact:
        context.observer.on_notice(
            "The recourse plans come from local search and are not proven best in the time allowed, so "
            f"the decision is worth between lower_bound and {evaluation.upper_bound:.10g}."
        )
    return evaluation


def _result(
    instance: Instance,
    method: Method,
    outcome: Outcome,
    evaluation: Evaluation,
    context: Context,
    recorder: _Recorder,
) -> Result:
    seconds, lower, upper, status = context.seconds, evaluation.value, outcome.upper_bound, outcome.status
    upper = float(upper) if upper is not None and math.isfinite(upper) else None
    met = upper is not None and abs(upper - lower) <= MEETING_GAP * max(abs(upper), abs(lower))
    if upper is not None and upper < lower:
        # Terms that cancel leave a rounding error in proportion to their size, not to their sum.
        x = evaluation.x
        if lower - upper > MEETING_GAP * (x @ abs(instance.Q) @ x + abs(evaluation.profits).max()):
            raise TssqkpError(f"method {method.name} gave the bound {upper}, below its own value {lower}")
        upper, met = lower, True
    if context.budget.interrupted:
        status = "interrupted"
    elif met:
        status = "optimal"
    elif not evaluation.is_exact:
        status = "time_limit"
    elif status == "optimal":
        status = "completed"
    recorder.on_bounds(seconds, lower, upper)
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
        alpha=recorder.alpha,
        rho=recorder.rho,
        notices=recorder.notices,
    )


class _Recorder(Observer):
    """Passes everything on, and keeps what belongs in the result."""

    def __init__(self, observer: Observer) -> None:
        self.observer = observer
        self.alpha: list[float] = []
        self.rho: list[float] = []
        self.notices: list[str] = []

    def on_notice(self, message: str) -> None:
        if message not in self.notices:
            self.notices.append(message)
            self.observer.on_notice(message)

    def on_phase(self, name: str) -> None:
        self.observer.on_phase(name)

    def on_progress(self, done: int, total: int) -> None:
        self.observer.on_progress(done, total)

    def on_iteration(self, iteration: int, alpha: float, rho: float) -> None:
        self.alpha.append(float(alpha))
        self.rho.append(float(rho))
        self.observer.on_iteration(iteration, alpha, rho)

    def on_bounds(self, seconds: float, lower: float | None, upper: float | None) -> None:
        self.observer.on_bounds(seconds, lower, upper)

    def on_clustering(
        self, labels: list[int], silhouettes: dict[int, float], distances: Floats | None
    ) -> None:
        self.observer.on_clustering(labels, silhouettes, distances)
