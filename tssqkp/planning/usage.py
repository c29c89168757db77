"""What a decision's plans change, and what they use of each limit."""

from __future__ import annotations

import numpy as np

from tssqkp.planning.findings import LimitUse, Plan
from tssqkp.problem.formulation import Formulation
from tssqkp.problem.instance import Decision, Floats
from tssqkp.problem.limits import bookable, capacities
from tssqkp.problem.rows import LimitRow


def plans_of(model: Formulation, x: Decision, loads: Decision, profits: Floats) -> list[Plan]:
    """`loads` has each scenario's final load, as 0 and 1."""
    figures = (each.tolist() for each in (model.probabilities, profits, _used(model, loads).T))
    rows = zip(loads, *figures, model.final.charges(loads).tolist(), strict=True)
    return [
        Plan(p, profit, np.flatnonzero(load > x).tolist(), np.flatnonzero(load < x).tolist(), used, charge)
        for load, p, profit, used, charge in rows
    ]


def limits_of(model: Formulation, x: Decision, loads: Decision) -> list[LimitUse]:
    p, uses = model.probabilities, []
    for position, (limit, used) in enumerate(zip(model.limits, _used(model, loads), strict=True)):
        excess = LimitRow.of(position, limit.a, capacities(limit)).excess(loads)
        use = LimitUse(
            name=limit.name,
            capacity=limit.capacity,
            booking_limit=bookable(limit),
            planned=float(limit.w @ x),
            mean=float(p @ used),
            greatest=float(used[p > 0].max()),
            overflow_probability=round(float(p @ (excess > 0)), 12),
            overflow=float(p @ excess),
            overflow_cost=float(p @ excess) * (limit.overflow_price or 0.0),
        )
        uses.append(use)
    return uses


def _used(model: Formulation, loads: Decision) -> Floats:
    return np.array([np.einsum("si,si->s", limit.a, loads) for limit in model.limits])
