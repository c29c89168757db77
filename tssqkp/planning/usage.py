"""What a decision's plans change, and what they use of each limit, in terms of items and bins.

`instance` is as the user stated it, and `x` and `loads` are over the variables of `placed(instance)`.
"""

import numpy as np

from tssqkp.methods.evaluation import bins_of
from tssqkp.planning.findings import LimitUse, Plan
from tssqkp.problem.instance import Decision, Floats, Instance, formulation_of, placed, placements_of
from tssqkp.problem.limits import bookable, capacities
from tssqkp.problem.placements import Share
from tssqkp.problem.rows import LimitRow


def _shares(instance: Instance) -> list[Share]:
    """Each limit, in each bin if there are bins."""
    if placements := placements_of(instance):
        return list(placements.shares())
    return [Share(k, None, np.arange(instance.n), limit) for k, limit in enumerate(instance.limits)]


def usage(
    instance: Instance, x: Decision, loads: Decision, profits: Floats
) -> tuple[list[Plan], list[LimitUse]]:
    """`loads` has each scenario's final load, and `profits` what it earns."""
    model, shares, n = formulation_of(placed(instance)), _shares(instance), instance.n
    used = np.array([np.einsum("si,si->s", each.limit.a, loads[:, each.variables]) for each in shares])
    as_chosen = np.broadcast_to(x, loads.shape)
    unchanged = model.first_stage.value(x) + model.recourse(x, as_chosen)
    charges = model.final.charges(loads)
    by_changes = (profits + charges) - (unchanged + model.final.charges(as_chosen))
    unchanged[~model.legal(x, as_chosen)] = -np.inf
    today, plans = bins_of(instance, x) or [], []
    for scenario, load in enumerate(loads):
        later = enumerate(bins_of(instance, load) or [])
        arrivals = {item: there for item, there in later if there not in (None, today[item])}
        plan = Plan(
            probability=float(model.probabilities[scenario]),
            profit=float(profits[scenario]),
            add=np.flatnonzero((load > x)[:n]).tolist(),
            remove=np.flatnonzero((load < x)[:n]).tolist(),
            move=[item for item in arrivals if x[item]],
            to=arrivals,
            loads=used[:, scenario].tolist(),
            overflow_cost=float(charges[scenario]),
            change_profit=float(by_changes[scenario]) if (load != x).any() else 0.0,
            unchanged_profit=float(unchanged[scenario]),
        )
        plans.append(plan)
    return plans, [_use(instance, each, x, loads, own) for each, own in zip(shares, used, strict=True)]


def _use(instance: Instance, share: Share, x: Decision, loads: Decision, used: Floats) -> LimitUse:
    limit, p = share.limit, instance.probabilities
    row = LimitRow.of(0, limit.a, capacities(limit), items=share.variables)
    excess = row.excess(loads)
    return LimitUse(
        name=limit.name,
        limit=share.position,
        bin=None if share.bin is None else instance.bins[share.bin].name,  # type: ignore[index]
        capacity=limit.capacity,
        scenario_capacities=None if limit.scenario_capacities is None else capacities(limit).tolist(),
        booking_limit=bookable(limit),
        planned=float(limit.w @ x[share.variables]),
        mean=float(p @ used),
        greatest=float(used[p > 0].max()),
        overflow_probability=round(float(p @ (excess > 0)), 12),
        unchanged_overflow_probability=round(float(p @ row.passed(x[None])), 12),
        overflow=float(p @ excess),
        overflow_cost=float(p @ excess) * (limit.overflow_price or 0.0),
    )
