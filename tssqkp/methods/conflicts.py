"""Why nothing is feasible: a small set of rules, limits and scenarios that conflict."""

from __future__ import annotations

import math

import numpy as np

from tssqkp.budget import Budget
from tssqkp.problem.arrays import frozen
from tssqkp.problem.decisions import named, scenario_names
from tssqkp.problem.instance import Instance, described, formulation_of, restated
from tssqkp.problem.request import Within
from tssqkp.solvers.native.solver import NativeSolver
from tssqkp.solvers.protocol import Solution

Cause = tuple[str, int]
"""A kind of constraint, and its position among those of its kind."""

_MOST_NAMED = 12


def all_causes(instance: Instance, within: Within | None) -> list[Cause]:
    model = formulation_of(instance)
    low, high = within or (np.zeros(0), np.zeros(0))
    present = {
        "scenario": np.ones(model.omega),
        "never added": ~model.addable.all(axis=0),
        "never removed": ~model.removable.all(axis=0),
        "exclude": high == 0,
        "include": low,
        "limit": np.ones(len(model.limits)),
        "rule": np.ones(len(model.rules)),
    }
    return [(kind, place) for kind, marks in present.items() for place in np.flatnonzero(marks).tolist()]


def feasibility(instance: Instance, causes: list[Cause], budget: Budget) -> Solution:
    """Any decision that keeps these constraints, with all the others dropped."""
    model = formulation_of(instance).with_only(np.zeros(instance.n))

    def kept(kind: str, count: int = instance.n) -> np.ndarray:
        return np.isin(np.arange(count), [place for each, place in causes if each == kind])

    scenarios = np.flatnonzero(kept("scenario", model.omega))
    if len(scenarios):
        model = model.of_scenarios(scenarios, np.full(len(scenarios), 1 / len(scenarios)))
    else:
        model = model.first_stage_alone()
    for k in np.flatnonzero(~kept("limit", len(model.limits))).tolist():
        model = model.with_limit(k, w=frozen(np.zeros(model.n)), a=frozen(np.zeros((model.omega, model.n))))
    bans = {"add_fee": (model.add_fee, "never added"), "remove_fee": (model.remove_fee, "never removed")}
    model = model.changed(
        rules=tuple(model.rules[k] for k in np.flatnonzero(kept("rule", len(model.rules)))),
        **{
            key: frozen(np.where(kept(kind), fee, np.nan))
            for key, (fee, kind) in bans.items()
            if fee is not None
        },
    )
    low, high = kept("include").astype(np.int8), (~kept("exclude")).astype(np.int8)
    if not model.extensions and not model.fits(low):
        return Solution(low, -math.inf, -math.inf, optimal=True)
    return NativeSolver().solve(restated(instance, model), budget, within=(low, high))


def conflict(instance: Instance, causes: list[Cause], budget: Budget) -> str:
    """Some of the conflicting `causes` that still conflict, in words. Given time, none can be spared.

    It is Chinneck's deletion filter, on ever shorter runs of them.
    """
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
    item = ("item " if instance.items is None else "") + named(instance, np.arange(instance.n) == place)
    wording = {"include": "taking {}", "exclude": "leaving out {}"}
    return wording[kind].format(item) if kind in wording else f"{item} is {kind}"
