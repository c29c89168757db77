"""What to change on the day, once the real figures are known."""

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import compress
from typing import Any

from tssqkp.budget import TIME_LIMIT, checked_budget
from tssqkp.errors import InputError
from tssqkp.executors.local import LocalExecutor
from tssqkp.formats.decisions import read_choice
from tssqkp.methods.evaluation import bins_of, final_loads, native_context, score_feasible
from tssqkp.methods.observer import Observer, Record
from tssqkp.planning.findings import Document, worth
from tssqkp.planning.usage import usage
from tssqkp.problem.checks import shown
from tssqkp.problem.decisions import breach, item_names, listed_decision
from tssqkp.problem.instance import Instance, formulation_of, placed, restated
from tssqkp.problem.rows import LimitRow
from tssqkp.signals import interruptible


@dataclass(frozen=True, kw_only=True)
class Replan(Document):
    """The late changes to a decision.

    The loads go by limit. One with no name is "weight", and one in a bin is named as "weight in lorry 2".
    """

    items: list[str]
    x: list[int]
    """The decision, before the changes."""
    decision_bins: list[str | None] | None
    """Each item's bin before the changes, or None. None as a whole without bins."""
    bins: list[str | None] | None
    """The same after the changes."""
    add: list[str]
    remove: list[str]
    move: list[str]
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


def replan(
    instance: Instance,
    decision: Any,
    actual: Any,
    capacity: float | str | Mapping[str, float | str] | None = None,
    *,
    time_limit: float = TIME_LIMIT,
    observer: Observer | None = None,
) -> Replan:
    """The best changes to `decision` for the day's figures, and among equals the fewest.

    `decision` is a list of names or of 0 and 1, a result, an analysis, a table, or the file of one. `actual`
    is a table or its file, with `item`, each limit's real figure and perhaps `profit`. `capacity` is the
    day's: a number, a share such as "95%", or either by the limit's name. An item with `yes` in the
    table's column `fixed` is done or loaded, and stays as it is.
    """
    from tssqkp.formats.tables.actual import on_the_day

    if not isinstance(instance, Instance):
        raise InputError(f"instance must come from tssqkp.Instance or read, not {shown(instance)}")
    checked_budget(time_limit)
    record = Record(observer)
    x = read_choice("decision", decision, instance, record.on_notice)
    if not placed(instance).fits(x):  # it has been made, so the day still needs a plan
        record.on_notice(f"The decision was not allowed as planned: {breach(instance, x)}.")
    day = on_the_day(instance, actual, capacity, taken=x[: instance.n])
    x = listed_decision(bins_of(instance, x) or x, day)  # with bins, the day may have other variables
    for notice in day.notices:
        record.on_notice(notice)
    context = native_context(instance, LocalExecutor(1), time_limit, record)
    problem = _after_booking(placed(day))
    with interruptible(context.budget):
        found = score_feasible("the decision", problem, x, context)

    loads, profit = final_loads(problem, found), worth(problem, found)
    (plan,), limits = usage(day, x, loads, found.profits)
    names = item_names(instance)
    uses = {" in ".join(filter(None, (use.name or "weight", use.bin))): use for use in limits}
    return Replan(
        items=names,
        x=x[: day.n].tolist(),
        decision_bins=bins_of(day, x),
        bins=bins_of(day, loads[0]),
        add=[names[item] for item in plan.add],
        remove=[names[item] for item in plan.remove],
        move=[names[item] for item in plan.move],
        final=list(compress(names, loads[0])),
        loads={name: use.greatest for name, use in uses.items()},
        capacities={name: (use.scenario_capacities or [use.capacity])[0] for name, use in uses.items()},
        overflow={name: use.overflow for name, use in uses.items()},
        overflow_cost=plan.overflow_cost,
        profit=profit.lower,
        upper_bound=profit.upper,
        proven=profit.is_exact,
        pairs_difference=formulation_of(problem).pairs_difference(x, loads),
        notices=record.notices,
    )


def _after_booking(day: Instance) -> Instance:
    """What was planned no longer matters, and solvers assume that a decision's planned load fits."""
    model = formulation_of(day)
    weightless = (
        LimitRow.of(row.limit, 0 * row.weights, row.most, items=row.items) for row in model.today.limits
    )
    return restated(day, model.with_rows(model.today._replace(limits=tuple(weightless)), model.final))
