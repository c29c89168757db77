"""Why nothing is feasible: a small set of rules, limits and scenarios that conflict."""

import math

import numpy as np

from tssqkp.budget import Budget
from tssqkp.errors import InfeasibleError, NoDecisionError, TssqkpError
from tssqkp.methods.context import Context
from tssqkp.methods.timing.shares import at_least
from tssqkp.problem.decisions import scenario_names
from tssqkp.problem.fees import bans
from tssqkp.problem.instance import Instance, described, formulation_of, placements_of, restated
from tssqkp.problem.request import Within
from tssqkp.solvers.native.solver import NativeSolver
from tssqkp.solvers.protocol import Solution

Cause = tuple[str, int]
"""A kind of constraint, and its position among those of its kind."""

_MOST_NAMED = 12
_LEAST_SECONDS, _MOST_SECONDS = 2, 30  # for naming a conflict, which is of more use than a punctual error


def no_decision(instance: Instance, context: Context, proven: bool) -> TssqkpError:
    """The error for a run that has no feasible decision. It says that none exists only with a proof."""
    causes, budget = all_causes(instance, context.request.within), context.budget
    if proven or (not budget.expired and feasibility(instance, causes, budget).bound == -math.inf):
        return InfeasibleError(
            f"no decision is feasible. These conflict: {conflict(instance, causes, budget)}"
        )
    when = " in the time allowed" if budget.expired or context.cut_short else ""
    return NoDecisionError(f"no feasible decision was found{when}")


def all_causes(instance: Instance, within: Within | None) -> list[Cause]:
    """Those that the user stated. With bins, `within` may also put an item in one."""
    model, (items, owners) = formulation_of(instance), _owners(instance)
    low, high = within or (0 * owners, 1 + 0 * owners)
    present = {
        "scenario": np.ones(model.omega),
        "never added": ~model.addable[:, :items].all(axis=0),
        "never removed": ~model.removable[:, :items].all(axis=0),
        "exclude": high[:items] == 0,
        "include": low * (owners >= 0),
        "limit": np.ones(len(instance.limits)),
        "rule": np.ones(len(instance.rules)),
    }
    return [(kind, place) for kind, marks in present.items() for place in np.flatnonzero(marks).tolist()]


def _owners(instance: Instance) -> tuple[int, np.ndarray]:
    """The number of items, and the item that each variable takes or places. −1 for any other variable."""
    owners = np.arange(instance.n)
    if not (placements := placements_of(instance)):
        return instance.n, owners
    owners[len(placements.items) :] = -1
    owners[placements.there] = placements.item
    return len(placements.items), owners


def feasibility(instance: Instance, causes: list[Cause], budget: Budget) -> Solution:
    """Any decision that keeps these constraints, with all the others dropped."""

    def kept(kind: str) -> list[int]:
        return [place for each, place in causes if each == kind]

    model = formulation_of(instance).without(set(all_causes(instance, None)).difference(causes))
    model = model.with_only(np.zeros(model.n))
    if scenarios := kept("scenario"):
        model = model.of_scenarios(np.array(scenarios), np.full(len(scenarios), 1 / len(scenarios)))
        owners = _owners(instance)[1]
        model = model.changed(
            add_fee=bans(model.addable | ~np.isin(owners, [-1, *kept("never added")])),
            remove_fee=bans(model.removable | ~np.isin(owners, [-1, *kept("never removed")])),
        )
    else:
        model = model.first_stage_alone()
    low, excluded = (np.isin(range(model.n), kept(kind)).view(np.int8) for kind in ("include", "exclude"))
    return NativeSolver().solve(restated(instance, model), budget, within=(low, 1 - excluded))


def conflict(instance: Instance, causes: list[Cause], budget: Budget) -> str:
    """Some of the conflicting `causes` that still conflict, in words. Given time, none can be spared.

    It is Chinneck's deletion filter, on ever shorter runs of them.
    """
    if not budget.interrupted:
        budget = at_least(budget.within(_MOST_SECONDS), _LEAST_SECONDS)
    size = len(causes)
    while size > 1:
        size, start = (size + 1) // 2, 0
        while start < len(causes) and not budget.expired:
            rest = causes[:start] + causes[start + size :]
            if feasibility(instance, rest, budget).bound == -math.inf:
                causes = rest
            else:
                start += size
    words = [_in_words(instance, cause) for cause in reversed(causes[-_MOST_NAMED:])]
    return "; ".join(words) + (f"; and {len(causes) - len(words)} more" if len(causes) > len(words) else "")


def _in_words(instance: Instance, cause: Cause) -> str:
    kind, place = cause
    if kind in ("limit", "rule"):
        return described(instance, cause)
    if kind == "scenario":
        return f"scenario {scenario_names(instance)[place]}"
    item = instance.items[place] if instance.items else f"item {place}"
    wording = {"include": "taking {}", "exclude": "leaving out {}"}
    return wording[kind].format(item) if kind in wording else f"{item} is {kind}"
