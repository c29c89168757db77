"""What to change on the day, once the real figures are known."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from tssqkp.budget import TIME_LIMIT, checked_budget
from tssqkp.errors import InputError
from tssqkp.executors.local import LocalExecutor
from tssqkp.formats.decisions import read_choice
from tssqkp.methods.context import Context
from tssqkp.methods.evaluation import final_loads, score, start
from tssqkp.methods.observer import Observer, Record
from tssqkp.methods.result import FORMAT_VERSION
from tssqkp.planning.findings import worth
from tssqkp.planning.legality import check_planned
from tssqkp.planning.usage import limits_of
from tssqkp.problem import limits
from tssqkp.problem.arrays import frozen
from tssqkp.problem.checks import shown
from tssqkp.problem.decisions import breach, item_names
from tssqkp.problem.instance import Instance, formulation_of, restated
from tssqkp.signals import interruptible
from tssqkp.solvers.native.solver import NativeSolver


@dataclass(frozen=True, kw_only=True)
class Replan:
    """The late changes to a decision. The dictionaries go by limit, and one with no name is "weight"."""

    items: list[str]
    x: list[int]
    """The decision, before the changes."""
    add: list[str]
    remove: list[str]
    final: list[str]
    """The items of the final load."""
    loads: dict[str, float]
    capacities: dict[str, float]
    overflow: dict[str, float]
    overflow_cost: float
    profit: float
    """Of both stages, less the overflow's cost."""
    upper_bound: float
    proven: bool
    """Whether no other changes earn more."""
    pairs_difference: float | None
    """As in `Analysis`."""
    notices: list[str]

    def to_dict(self) -> dict[str, Any]:
        """Plain data for JSON, with None for a bound that is unknown."""
        bound = self.upper_bound if math.isfinite(self.upper_bound) else None
        return {"format_version": FORMAT_VERSION, **asdict(self), "upper_bound": bound}


def replan(
    instance: Instance,
    decision: Any,
    actual: Any,
    capacity: float | Mapping[str, float] | None = None,
    *,
    time_limit: float = TIME_LIMIT,
    observer: Observer | None = None,
) -> Replan:
    """The best changes to `decision` for the day's figures, and among equals the fewest.

    `decision` is a list of names or of 0 and 1, a result, an analysis, a table, or the file of one. `actual`
    is a table or its file, with `item`, each limit's real figure and perhaps `profit`. `capacity` is the
    day's, by the limit's name if there are several.
    """
    from tssqkp.formats.tables.actual import on_the_day

    if not isinstance(instance, Instance):
        raise InputError(f"instance must come from tssqkp.Instance or read, not {shown(instance)}")
    checked_budget(time_limit)
    record, executor = Record(observer or Observer()), LocalExecutor(1)
    x = read_choice("decision", decision, instance, record.on_notice)
    if not instance.fits(x):  # it has been made, so the day still needs a plan
        record.on_notice(f"The decision was not allowed as planned: {breach(instance, x)}.")
    day = _after_booking(on_the_day(instance, actual, capacity))
    for notice in day.notices:
        record.on_notice(notice)
    start(NativeSolver(), executor, (observer or Observer()).on_notice)
    context = Context(NativeSolver(), executor, checked_budget(time_limit), record)
    with interruptible(context.budget):
        found = score(day, x, context)
    check_planned("decision", day, found)

    model, names = formulation_of(day), np.array(item_names(instance), dtype=object)
    loads, profit = final_loads(day, found), worth(day, found)
    uses = {use.name or "weight": use for use in limits_of(model, x, loads)}
    return Replan(
        items=names.tolist(),
        x=x.tolist(),
        add=names[loads[0] > x].tolist(),
        remove=names[loads[0] < x].tolist(),
        final=names[loads[0] > 0].tolist(),
        loads={name: use.greatest for name, use in uses.items()},
        capacities={name: use.capacity for name, use in uses.items()},
        overflow={name: use.overflow for name, use in uses.items()},
        overflow_cost=sum(use.overflow_cost for use in uses.values()),
        profit=profit.lower,
        upper_bound=profit.upper,
        proven=profit.lower == profit.upper,
        pairs_difference=model.pairs_difference(x, loads),
        notices=record.notices,
    )


def _after_booking(day: Instance) -> Instance:
    """With the day's capacities as the only ones. What was planned and might be booked no longer matters."""
    model, past = formulation_of(day), {"w": frozen(np.zeros(day.n)), "booking_limit": None}
    today = (
        limits.changed(each, capacity=float(limits.capacities(each)[0]), scenario_capacities=None, **past)
        for each in model.limits
    )
    return restated(day, model.changed(limits=tuple(today)))
