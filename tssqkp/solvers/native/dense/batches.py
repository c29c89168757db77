"""Bracketing the recourse of some neighbourhoods in some scenarios, which is nearly all the work."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from tssqkp.problem.instance import Decision, Floats
from tssqkp.solvers.native.dense.knapsack import FREE, count
from tssqkp.solvers.native.dense.recourse import solve_recourse
from tssqkp.solvers.native.dense.second_stage import Neighbourhood, Scenarios, moves_of
from tssqkp.solvers.native.runtime.compiling import kernel
from tssqkp.solvers.native.runtime.layouts import Records, record
from tssqkp.solvers.native.runtime.meter import Meter
from tssqkp.solvers.native.runtime.scratch import Integers, give_back, mark

BRACKET = record(lower=float, upper=float, cost=float)
_REQUEST = np.dtype([("effort", "i8"), ("enough", "f8"), ("first", "f8"), ("shortfall", "i8")])
_NO_PLANS = np.empty((0, 0), np.int8)


class Requests(NamedTuple):
    """Neighbourhoods whose recourse is wanted, a row each."""

    terms: Any  # `first` is a bound on the first stage with the penalties
    states: Decision
    decisions: Decision
    penalties: Floats


class Batch(NamedTuple):
    which: Integers  # the scenarios
    requests: Requests
    results: Records  # [place in `which`, request]
    plans: Decision  # 1 to add and −1 to remove. It has no rows unless they are wanted.


def new_requests(rows: int, n: int) -> Requests:
    states, decisions = np.zeros((rows, n), np.int8), np.zeros((rows, n), np.int8)
    return Requests(np.zeros(rows, _REQUEST), states, decisions, np.zeros((rows, n)))


def new_batch(which: Integers, requests: Requests, with_plans: bool = False) -> Batch:
    rows, n = requests.states.shape
    plans = np.zeros((len(which), n), np.int8) if with_plans else _NO_PLANS
    return Batch(which, requests, np.empty((len(which), rows), BRACKET), plans)


@kernel
def bracket(scenarios: Scenarios, batch: Batch, rows: int, meter: Meter) -> None:
    """Answer the first `rows` requests.

    Once the meter has stopped, only the first is still answered, and only if it is a decision.
    """
    which, requests, results, plans = batch
    taken = mark(meter)
    for place in range(len(which)):
        for row in range(rows):
            terms, work = requests.terms[row], meter.work
            lower, upper = -np.inf, np.inf
            if not meter.stopped or (row == 0 and count(requests.states[row], FREE) == 0):
                around = Neighbourhood(
                    requests.states[row], requests.decisions[row], requests.penalties[row], terms.shortfall
                )
                moves, items = moves_of(scenarios, which[place], around, meter)
                plan, lower, upper = solve_recourse(moves, terms.effort, terms.enough, meter)
                for move in range(moves.knapsack.size if len(plans) else 0):
                    plans[place, items[move]] = plan[move] * (1 if move < moves.removals_from else -1)
            result = results[place, row]
            result.lower, result.upper, result.cost = lower, upper, meter.work - work
            give_back(meter, taken)
