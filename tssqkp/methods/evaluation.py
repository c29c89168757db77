"""What a decision is worth on all scenarios. The native solver always says, whatever the run's solver."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from tssqkp.budget import TIME_LIMIT, Budget, checked_budget
from tssqkp.errors import InfeasibleError, NoDecisionError
from tssqkp.executors.local import LocalExecutor
from tssqkp.executors.protocol import Executor
from tssqkp.methods.conflicts import all_causes, conflict
from tssqkp.methods.context import Context
from tssqkp.methods.observer import Record
from tssqkp.methods.result import SUM_ERROR, Bins
from tssqkp.methods.timing import shares
from tssqkp.problem.decisions import checked_decision, scenario_names
from tssqkp.problem.instance import (
    Decision,
    Floats,
    Instance,
    formulation_of,
    placed,
    placements_of,
    restated,
)
from tssqkp.problem.request import PLAIN, Request
from tssqkp.problem.risk import NEUTRAL, Risk, objective
from tssqkp.signals import interruptible
from tssqkp.solvers.native.solver import NativeSolver, prepare_for, tidied
from tssqkp.solvers.protocol import RecoursePlans, Solver, takes

_NEW_GUARDS = 3  # a few of the broken scenarios usually mend the rest, and each makes the solve harder


@dataclass(frozen=True)
class Evaluation:
    """A decision with a legal plan for each scenario: `value` ≤ F(`x`) ≤ `upper_bound`."""

    x: Decision
    value: float
    upper_bound: float
    is_exact: bool
    """Whether the plans are proven best, so that `value` is F(`x`)."""
    profits: Floats
    """The profit of both stages in each scenario."""
    added: Decision
    """A 0/1 row for each scenario, as is `removed`."""
    removed: Decision
    bins: Bins = None
    """Each item's bin today, or None if it is not taken. None as a whole without bins."""
    final_bins: list[Bins] | None = None
    """The same for each scenario's final load."""


def evaluate(
    instance: Instance, x: Any, *, time_limit: float = TIME_LIMIT, executor: Executor | None = None
) -> Evaluation:
    """F(x), with what to add and remove in each scenario. If time runs out, the best plans found.

    With bins, `x` is a dictionary from items to bins, or a list like `Result.bins`.
    Raises an `InfeasibleError` if some scenario has no legal plan.
    """
    decision, variables = checked_decision(instance, x), placed(instance)
    context = native_context(instance, executor, time_limit, Record())
    with interruptible(context.budget):
        found = score_feasible("x", variables, decision, context)
        loads = final_loads(variables, found)
    taken, loaded = decision[: instance.n], loads[:, : instance.n]
    return replace(
        found,
        x=taken,
        added=(loaded > taken).view(np.int8),
        removed=(loaded < taken).view(np.int8),
        bins=bins_of(instance, decision),
        final_bins=[bins_of(instance, load) for load in loads] if instance.bins else None,
    )


def bins_of(instance: Instance, variables: Decision) -> Bins:
    placements = placements_of(instance)
    return placements.decode(variables) if placements else None


def final_loads(instance: Instance, evaluation: Evaluation) -> Decision:
    """Each scenario's, by a plan with the fewest changes. Most decisions are only valued, and need none."""
    return evaluation.x + tidied(instance, evaluation.x, evaluation.added - evaluation.removed)


def start_up(instance: Instance, solver: Solver, executor: Executor, announce: Callable[[str], None]) -> None:
    """Get the solver, the kernels that score and the workers ready, before the clock starts."""
    _prepare(solver, announce)
    prepare_for(instance, announce)
    executor.start(partial(_prepare, solver))


def native_context(
    instance: Instance, executor: Executor | None, time_limit: float, record: Record, request: Request = PLAIN
) -> Context:
    """Get the native solver ready, and then start the clock."""
    checked_budget(time_limit)  # a wrong one should not wait for the compilation
    executor = executor or LocalExecutor()
    start_up(instance, NativeSolver(), executor, record.announce)
    return Context(NativeSolver(), executor, checked_budget(time_limit), record, request=request)


def magnitude(instance: Instance, x: Decision, profits: Floats, risk: Risk = NEUTRAL) -> float:
    """The size of the terms in a decision's value, to which its rounding error is in proportion.

    A scenario counts only as much as it does in that value.
    """
    sizes = np.nan_to_num(np.abs(profits), posinf=0)
    first = formulation_of(instance).first_stage.mapped(abs).value(x)
    return first - objective(-sizes, instance.probabilities, risk)


def objective_range(instance: Instance, evaluation: Evaluation, risk: Risk) -> tuple[float, float]:
    """What the decision is worth under `risk`, at least and at most."""
    if not risk.weight or evaluation.value == -math.inf:
        return evaluation.value, evaluation.upper_bound
    value = objective(evaluation.profits, instance.probabilities, risk)
    # All that better plans could add might lie in the tail.
    doubt = (evaluation.upper_bound - evaluation.value) * (1 - risk.weight + risk.weight / risk.tail)
    return value, value + doubt


def pairs_notice(instance: Instance, evaluation: Evaluation) -> str | None:
    """What counting pairs at the end would change, if the user has not said when they count."""
    loads = evaluation.x + evaluation.added - evaluation.removed
    if not (difference := formulation_of(instance).pairs_difference(evaluation.x, loads)):
        return None
    return (
        "The plans break up or form pairs, which are counted when chosen. Counted at the end, they would "
        f"earn {abs(difference):.6g} {'more' if difference > 0 else 'less'}. Set 'pairs count' to say which."
    )


def score(
    instance: Instance,
    x: Decision,
    context: Context,
    budget: Budget | None = None,
    bound: float | None = None,
) -> Evaluation:
    """Evaluate a decision that fits today.

    A scenario with no legal plan has the profit −∞, and then so has `value`. Where it is proven that there is
    none, `upper_bound` is −∞ too. Plans that are within `gap_limit` of `bound` are not worth a long proof.
    """
    return best_of([context.plans(instance, x)], context, budget or context.budget, bound)


def score_feasible(
    label: str, instance: Instance, x: Decision, context: Context, budget: Budget | None = None
) -> Evaluation:
    """Evaluate a decision that the user gave, or else say what it breaks."""
    evaluation = score(instance, x, context, budget)
    if evaluation.value > -math.inf:
        return evaluation
    names, illegal = scenario_names(instance), np.flatnonzero(context.plans(instance, x).upper == -math.inf)
    if not len(illegal):
        name = names[evaluation.profits.argmin()]
        raise NoDecisionError(f"no legal plan for {label} was found in scenario {name} in the time allowed")
    causes = [each for each in all_causes(instance, (x, x)) if each[0] != "scenario" or each[1] == illegal[0]]
    others = f" and in {len(illegal) - 1} more" if len(illegal) > 1 else ""
    raise InfeasibleError(
        f"{label} is infeasible: it has no legal plan in scenario {names[illegal[0]]}{others}. "
        f"These conflict: {conflict(instance, causes, context.budget)}"
    )


def select(instance: Instance, candidates: Iterable[Any], context: Context) -> Decision | None:
    """A method's last step: the feasible candidate that earns most, the first on a tie. None is skipped."""
    distinct = {x.tobytes(): x for x in candidates if _may_choose(instance, x, context)}
    if not distinct:
        context.note_cut(context.budget.expired)
        return None
    with context.phase("selection"):
        budget = context.budget.share(shares.THIRD if context.cut_short else shares.MOST)
        best = best_of((context.plans(instance, x) for x in distinct.values()), context, budget)
    context.note_cut(budget.expired)
    return best.x if best.value > -math.inf else None


def _may_choose(instance: Instance, x: Any, context: Context) -> bool:
    return x is not None and context.request.allows(x) and instance.fits(x)


class Incumbent:
    """The best decision that a method has valued on the whole problem, and its least bound."""

    def __init__(self, instance: Instance, context: Context) -> None:
        self._instance, self._context, self._risk = instance, context, context.request.risk
        self.objective_range = partial(objective_range, instance, risk=self._risk)
        self.x: Decision | None = None
        self.value, self.bound = -math.inf, context.checkpoint.saved.get("bound", math.inf)
        self.size = self.rounding = 0.0
        """Of the terms in `value`, and the error that it may therefore have."""
        self.valued: dict[bytes, Evaluation] = {}

    @property
    def is_close(self) -> bool:
        return self._context.request.is_close(self.value, self.bound)

    def offer(self, x: np.ndarray, budget: Budget) -> Evaluation | None:
        """Value x, unless its value is proven already. None if it may not be chosen today."""
        instance, context, key = self._instance, self._context, x.tobytes()
        if not _may_choose(instance, x, context):
            return None
        found = self.valued.get(key)
        if not (found and found.is_exact):
            found = self.valued[key] = score(instance, x, context, budget)
        if (value := self.objective_range(found)[0]) > self.value:
            self.x, self.value = found.x, value
            self.size = magnitude(instance, x, found.profits, self._risk)
            self.rounding = SUM_ERROR * self.size
            context.report_decision(found.x, value)
            self.offer_bound(math.inf)
        return found

    def offer_bound(self, bound: float) -> None:
        self.bound = min(self.bound, bound)
        self._context.report_bounds(self.value, self.bound)


def best_of(
    rivals: Iterable[RecoursePlans], context: Context, budget: Budget, bound: float | None = None
) -> Evaluation:
    """Refine some decisions' plans in turn, dropping each that is infeasible or bounded below another.

    The first wins a tie. It ends early once the best is within `gap_limit` of `bound`.
    """
    request = context.request

    def standing(plans: RecoursePlans) -> tuple[float, bool]:
        return _total(plans, plans.lower, request.risk), plans.upper.min() > -math.inf

    while True:
        alive: list[RecoursePlans] = []
        for plans in rivals:
            if alive and budget.expired:
                if plans.lower.max() == -math.inf:
                    break
            elif not plans.proven:
                plans.refine(context.executor, budget)
            alive.append(plans)
            best = max(alive, key=standing)
            least = max(standing(best)[0], np.finfo(float).min)
            alive = [
                each for each in alive if each is best or _total(each, each.upper, request.risk) >= least
            ]
        if budget.expired or all(each.proven for each in alive) or request.is_close(least, bound):
            break
        rivals = alive
    context.keep(best)
    value, upper = _total(best, best.lower), _total(best, best.upper)
    profits = formulation_of(best.instance).first_stage.value(best.x) + best.lower
    added, removed = (best.moves > 0).view(np.int8), (best.moves < 0).view(np.int8)
    return Evaluation(
        best.x, value, upper, best.proven or -math.inf < upper <= value, profits, added, removed
    )


def _prepare(solver: Solver, announce: Callable[[str], None] | None = None) -> None:
    for each in (solver, NativeSolver()):  # a missing MIP solver is reported before a long compilation
        each.prepare(**{"announce": announce} if takes(each.prepare, "announce") else {})


def _total(plans: RecoursePlans, recourse: Floats, risk: Risk = NEUTRAL) -> float:
    """A scenario with no legal plan counts whatever its probability."""
    if recourse.min() == -math.inf:
        return -math.inf
    model = formulation_of(plans.instance)
    return model.first_stage.value(plans.x) + objective(recourse, model.probabilities, risk)


def repaired(
    instance: Instance, x: Decision, context: Context, budget: Budget, weights: np.ndarray | None = None
) -> Decision | None:
    """`x` if it is feasible, or else a feasible decision in its place. None if none was found.

    Scenarios that have no legal plan join a small problem as constraints, until its decision is feasible. It
    maximises the expected profit under `weights`, one for each scenario. Without them it keeps near to `x`.
    """
    model = formulation_of(instance)
    if model.always_legal and model.fits(x):
        return x
    if weights is None:
        profits = model.first_stage.row_sums()[0]  # they only choose among equally near decisions
        model = model.with_only(2 * x - 1 + profits / (2 * np.abs(profits).sum() or 1.0))
        weights = np.eye(1, model.omega)[0]
    guards: list[int] = []
    while True:
        if instance.fits(x):
            profits = score(instance, x, context, budget.share(shares.HALF)).profits
            if not (broken := np.flatnonzero(np.isneginf(profits)).tolist()):
                return x
            guards += [scenario for scenario in broken if scenario not in guards][:_NEW_GUARDS]
        if budget.expired:
            context.note_cut()
            return None
        scenarios = np.union1d(np.flatnonzero(weights), guards).astype(np.intp)
        problem = restated(instance, model.of_scenarios(scenarios, weights[scenarios] / weights.sum()))
        solution = context.solve(problem, budget.share(shares.HALF))
        if solution.value == -math.inf or (np.array_equal(solution.x, x) and not solution.cut_short):
            return None
        x = solution.x
