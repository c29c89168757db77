"""The engine for bins by itself, against brute force."""

import math
from contextlib import closing

import numpy as np
import pytest

from tests import bins_brute_force as brute
from tssqkp import Budget
from tssqkp.problem.instance import formulation_of, placed, placements_of
from tssqkp.solvers.native.bins.building import Program
from tssqkp.solvers.native.bins.driver import BranchAndPrice
from tssqkp.solvers.native.bins.firm import FirmSearch
from tssqkp.solvers.native.bins.knapsack import fill
from tssqkp.solvers.native.engine import Incumbent, Job
from tssqkp.solvers.native.runtime.meter import metered

FIRM = [feature for feature in brute.FEATURES if feature not in ("moves", "additions", "firm items")]


def firm(features, seed, n=4, bins=3, omega=3):
    """With no late change."""
    return brute.case(features, seed, n, bins, omega) | {"remove": [brute.NEVER] * n}


def searched(case, optimum, turns=math.inf, within=None):
    """No turn may leave the bound below the optimum, or the value above it."""
    job = Job.of(placed(brute.instance(case)), Budget(60), within=within)
    best = Incumbent(np.zeros(job.model.n, np.int8))
    assert BranchAndPrice.supports(job.model)
    with closing(BranchAndPrice(job, best)) as engine:
        while engine.bound > best.value and (turns := turns - 1) >= 0:
            engine.advance()
            assert engine.bound > best.value or engine.bound == -math.inf
            assert best.value - 1e-9 <= optimum <= max(engine.bound, best.value) + 1e-9
    return best, engine


@pytest.mark.parametrize("features", [(), *((each, "overflow") for each in FIRM), ("pairs", "costs"), FIRM])
def test_it_proves_the_optimum_with_no_late_change(features):
    for seed in range(2):
        case = firm(features, seed)
        values = brute.values(case)
        best, _ = searched(case, optimum := max(values.values(), default=-math.inf))
        assert best.value == pytest.approx(optimum)
        if values:
            where = brute.positions(placements_of(brute.instance(case)).decode(best.x))
            assert values[where] == pytest.approx(optimum)


@pytest.mark.parametrize("features", [*((each, "moves") for each in brute.FEATURES), brute.FEATURES])
def test_its_bound_holds_with_late_changes(features):
    case = brute.case(features, 0, n=3, omega=2)
    optimum = max(brute.values(case).values(), default=-math.inf)
    best, engine = searched(case, optimum, turns=150)
    assert max(engine.bound, best.value) <= optimum + 0.1 * abs(optimum) or optimum == -math.inf


def test_it_keeps_within_its_range():
    for seed in range(4):
        case = firm(("overflow", "pairs"), seed)
        placements = placements_of(brute.instance(case))
        low, high = np.zeros(placements.size), np.ones(placements.size)
        low[placements.variable[0, 2]], high[placements.variable[1, 0]], high[2] = 1, 0, 0
        values = brute.values(case)
        optimum = max(
            values[where] for where in values if where[0] == 2 and where[1] != 0 and where[2] is None
        )
        best, _ = searched(case, optimum, within=(low, high))
        assert best.value == pytest.approx(optimum) and ((low <= best.x) & (best.x <= high)).all()


@pytest.mark.parametrize(
    ("change", "kinds"),
    [
        ({}, [0, 0, 0, 0]),
        ({"bins": {"capacities": {"weight": 30}}}, [0, 1, 0, 0]),
        ({"bins": {"cost": 7}}, [0, 1, 0, 0]),
        ({"options": {(0, b): {"profit": 5 + b // 2} for b in range(4)}}, [0, 0, 2, 2]),
        ({"options": {(0, 0): {}, (0, 1): {}, (1, 2): {}, (1, 3): {}}}, [0, 0, 2, 2]),
    ],
)
def test_only_bins_that_can_be_exchanged_are_of_one_kind(change, kinds):
    """Items 0 and 1 are twins, so that only the rows between bins tell them apart."""
    case = firm(("same bin",), 0, bins=4) | {"options": change.get("options", {})}
    case["bins"][1] |= change.get("bins", {})
    for figures in (case["profit"], case["limits"][0]["w"], *case["limits"][0]["a"]):
        figures[1] = figures[0]
    found = Program(formulation_of(placed(brute.instance(case)))).kinds
    assert all(kinds[b] == kinds[leader] for b, leader in enumerate(found))
    assert found.tolist() == kinds or ((0, 2) not in case["options"] and case["options"])


@pytest.mark.parametrize(
    "features", [("pairs",), ("overflow", "booking limit"), ("overflow", "pairs", "second limit")]
)
def test_pricing_bounds_the_best_filling_at_any_effort_and_finds_it_with_enough(features):
    for seed in range(5):
        case, rng, n = firm(features, seed, n=11, bins=2, omega=9), np.random.default_rng(seed), 11
        for limit in case["limits"]:
            limit["capacity"] *= 3
        case["limits"][0].pop("booking_limit", None)
        case["profit"] = rng.uniform(-10, 30, n).tolist()
        places = [tuple(0 if number >> j & 1 else None for j in range(n)) for number in range(1 << n)]
        fitting = (where for where in places if brute.fits_today(case, where))
        optimum = max(
            sum(p * brute.earned(case, where, s) for s, p in enumerate(case["probabilities"]))
            for where in fitting
        )
        program = Program(formulation_of(placed(brute.instance(case))))
        items = np.array([program.profit[program.members[0]], np.zeros(n + 1), np.ones(n + 1)])
        known = np.zeros((seed % 2, n + 1), np.int8)
        for effort in (0.0, 2e3, 1e4, math.inf):
            found = np.full((4, n + 2), -np.inf)
            with metered(Budget(), program.scratch) as meter:
                bound = fill(program.knapsack(0), items, known, -np.inf, 0.0, effort, found, meter)
            assert found[:, -1].max() - 1e-9 <= optimum <= bound + 1e-9
        assert bound == pytest.approx(optimum) and found[:, -1].max() == pytest.approx(optimum)


@pytest.mark.parametrize("features", [("moves",), ("pairs", "costs", "moves"), brute.FEATURES])
def test_firm_models_give_legal_decisions_at_their_true_value(features):
    case = brute.case(features, 0, n=3, omega=2)
    instance, values = brute.instance(case), brute.values(case)
    job = Job.of(placed(instance), Budget(60))
    with closing(FirmSearch(job, Program(job.model).usual)) as search:
        search.advance(1e8)
    if search.best.loads is None:
        assert features == brute.FEATURES
    else:
        where = brute.positions(placements_of(instance).decode(search.best.x))
        assert search.best.value == pytest.approx(values[where])
