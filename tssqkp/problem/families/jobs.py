"""Families of planners' jobs, with several limits, rules, fees or overflow. Pairs count at the end.

Each has a feasible decision in every scenario that can be drawn. The order of the draws is part of each
instance's identity.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.random import RandomState

from tssqkp.errors import InputError
from tssqkp.problem.arrays import Floats, Indices, frozen
from tssqkp.problem.families.shapes import integers, matrix, pair_keys, stream
from tssqkp.problem.formulation import AT_THE_END, Formulation
from tssqkp.problem.instance import Instance, formulation_of, restated
from tssqkp.problem.limits import Limit, changed
from tssqkp.problem.rules import Rule

# Normal draws are cut off at this many deviations, so that no use exceeds _WORST times its plan.
_CUT, _WORST = 3, 2.6
# The normal quantiles of 8% and of 12%.
_NO_SHOW, _FAILURE = -1.405, -1.175


class Job(NamedTuple):
    planned: Callable[[RandomState, int], Instance]
    """With one scenario, in which all goes to plan."""
    drawn: Callable[[Formulation, Floats, Floats], dict[str, Any]]
    """The fields that vary, from normal draws: (2, omega, 1) for all items, and (3, omega, n) for each."""
    limits: int


def with_scenarios(family: str, instance: Instance, omega: int, seed: int, fresh: int = 0) -> Instance:
    """More scenarios extend fewer, and each number in `fresh` gives independent ones."""
    model, n = formulation_of(instance), instance.n
    if len(model.limits) != JOBS[family].limits:
        raise InputError(f"family={family} has scenarios only for an instance of that family")
    normal = stream(family, n, seed, fresh, 0).standard_normal((omega, 2 + 3 * n)).clip(-_CUT, _CUT)
    common, own = normal.T[:2, :, None], normal[:, 2:].reshape(omega, 3, n).swapaxes(0, 1)
    copies = model.of_scenarios(np.zeros(omega, int), np.full(omega, 1 / omega))
    return restated(instance, copies.changed(**JOBS[family].drawn(model, common, own)))


def _cargo(random: RandomState, n: int) -> Instance:
    """Bookings for a flight: weight and volume, overbooking, and goods that go together or apart."""
    weight = np.rint(400 * _spread(random, 0.6, n))
    volume = np.maximum(np.rint(weight / 17 * _spread(random, 0.45, n)), 1) / 10
    profit = np.rint(np.maximum(weight, 167 * volume) * random.uniform(1.8, 3.4, n))  # by chargeable weight
    promised, others = _least_and_others(random, weight)
    rules = [Rule("must", [promised])]
    for size in random.randint(2, 4, n // 8, np.int64):
        rules.append(Rule("together", [others.pop() for _ in range(size)]))
    for _ in range(min(max(1, n // 15), len(others) // 2)):
        rules.append(Rule("at most", [others.pop(), others.pop()], 1))
    i, j = _some_pairs(random, n, n // 3)
    return Instance(
        items=[f"shipment {item + 1}" for item in range(n)],
        limits=[
            Limit(name, _capacity(0.45, w, promised), w, [w], booking_limit="125%")
            for name, w in (("weight", weight), ("volume", volume))
        ],
        Q=matrix(profit, i, j, integers(random, 40, 160, len(i)) / 2),
        add_fee=np.where(random.random_sample(n) < 0.5, np.rint(0.35 * profit), np.inf),
        remove_fee=np.rint(profit * random.uniform(0.3, 1, n)),
        rules=rules,
        pairs_count=AT_THE_END,
    )


def _flights(model: Formulation, common: Floats, own: Floats) -> dict[str, Any]:
    """A shipment may not show, or be larger or smaller than booked. The payload varies too."""
    weight, volume = model.limits
    size = np.exp(0.15 * own[0]) * (own[1] > _NO_SHOW)
    payloads = np.rint(weight.capacity * (0.95 + 0.05 * common[0, :, 0].clip(-2, 2)))
    volumes = np.rint(10 * volume.w * size * np.exp(0.1 * own[2])) / 10
    return {
        "limits": (
            changed(weight, a=_whole(weight.w * size), scenario_capacities=frozen(payloads)),
            changed(volume, a=frozen(volumes)),
        ),
        "profits": _whole(model.Q.diagonal * size),
    }


def _portfolio(random: RandomState, n: int) -> Instance:
    """Projects on a budget, with synergies, overlaps, prerequisites and alternatives."""
    cost = np.rint(300 * _spread(random, 0.7, n))
    profit = np.rint(cost * random.uniform(0.5, 1.6, n))
    i, j = _some_pairs(random, n, n)
    pairs = np.rint(np.minimum(cost[i], cost[j]) * random.uniform(0.2, 0.7, len(i)))
    pairs[random.random_sample(len(i)) < 0.3] *= -1
    mandatory, others = _least_and_others(random, cost)
    rules = [Rule("must", [mandatory])]
    prerequisites = zip(*_some_pairs(random, n - 1, n // 5), strict=True)
    rules += [Rule("needs", [others[later], others[first]]) for first, later in prerequisites]
    rules += [Rule("at most", others[3 * k : 3 * k + 3], 1) for k in range(max(n // 12, int(n > 3)))]
    return Instance(
        items=[f"project {item + 1}" for item in range(n)],
        limits=[Limit("cost", _capacity(0.4, cost, mandatory), cost, [cost])],
        Q=matrix(profit, i, j, pairs / 2),
        add_fee=np.rint(0.7 * cost),
        remove_fee=np.rint(0.4 * cost),
        rules=rules,
        pairs_count=AT_THE_END,
    )


def _outcomes(model: Formulation, common: Floats, own: Floats) -> dict[str, Any]:
    """Prices and the market move for all projects. Each may overrun, and may fail at a loss."""
    (cost,) = model.limits
    returns = model.Q.diagonal * np.exp(0.2 * common[1] + 0.25 * own[1])
    return {
        "limits": (changed(cost, a=_whole(cost.w * np.exp(0.1 * common[0] + 0.2 * own[0]))),),
        "profits": _whole(np.where(own[2] > _FAILURE, returns, -0.2 * cost.w)),
    }


def _theatre(random: RandomState, n: int) -> Instance:
    """An operating list: overtime at a price, and one set-up that all cases of a kind share."""
    kinds = min(max(2, n // 7), n // 2)
    cases, free = np.arange(n - kinds), np.zeros(kinds)
    minutes = np.rint(100 * _spread(random, 0.45, len(cases)))
    profit = np.rint(minutes * random.uniform(12, 30, len(cases)))
    w = np.append(integers(random, 20, 45, kinds), minutes)
    capacity = np.rint(0.5 * w.sum())
    overtime = np.rint(0.12 * capacity)
    return Instance(
        items=[*(f"set-up {kind + 1}" for kind in range(kinds)), *(f"case {case + 1}" for case in cases)],
        limits=[
            Limit(
                "minutes", capacity, w, [w], booking_limit="none", overflow_price=33, overflow_limit=overtime
            )
        ],
        Q=np.append(free, profit),
        add_fee=np.append(free, np.full(len(cases), np.inf)),
        remove_fee=np.append(free, np.where(cases % 9 == 0, np.inf, np.rint(0.8 * profit))),
        rules=[Rule("needs", [kinds + case, case % kinds]) for case in cases if kinds],
        pairs_count=AT_THE_END,
    )


def _days(model: Formulation, common: Floats, own: Floats) -> dict[str, Any]:
    """Each case takes its own time, and some days are slow for all."""
    (minutes,) = model.limits
    return {"limits": (changed(minutes, a=_whole(minutes.w * np.exp(0.08 * common[0] + 0.3 * own[0]))),)}


def _spread(random: RandomState, deviation: float, count: int) -> Floats:
    return np.exp(deviation * random.standard_normal(count).clip(-_CUT, _CUT))


def _whole(values: Floats) -> Floats:
    return frozen(np.rint(values))


def _least_and_others(random: RandomState, w: Floats) -> tuple[int, list[int]]:
    """The lightest item, and the others in a random order."""
    least = int(w.argmin())
    return least, [item for item in random.permutation(len(w)).tolist() if item != least]


def _capacity(share: float, w: Floats, mandatory: int) -> float:
    """A share of the total, and always room for the item that must be taken."""
    return float(np.ceil(max(share * w.sum(), _WORST * w[mandatory])))


def _some_pairs(random: RandomState, n: int, count: int) -> tuple[Indices, Indices]:
    """Up to `count` different pairs i < j, in lexical order."""
    return np.divmod(np.unique(pair_keys(random, n, count)), n)


JOBS = {
    "cargo": Job(_cargo, _flights, limits=2),
    "portfolio": Job(_portfolio, _outcomes, limits=1),
    "theatre": Job(_theatre, _days, limits=1),
}
