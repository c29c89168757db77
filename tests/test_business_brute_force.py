"""The brute force of the extended model, against answers that were found without it."""

import csv
import runpy
from pathlib import Path

import numpy as np
import pytest

from tests import brute_force
from tests import business_brute_force as business
from tssqkp import Instance

SHARED = Path(__file__).parents[2] / "shared"


@pytest.mark.parametrize(
    ("pairs_count", "both", "best"), [("when chosen", 590, 590), ("at the end", 90, 400)]
)
def test_the_case_that_can_be_checked_by_hand(pairs_count, both, best):
    case = {
        "limits": [{"capacity": 100, "w": [50, 50, 100], "a": [[60, 60, 100], [70, 70, 100]]}],
        "Q": [[100, 250, 0], [250, 100, 0], [0, 0, 400]],
        "R": [np.diag([110, 110, 440])] * 2,
        "pairs_count": pairs_count,
    }
    assert (business.value(case, [1, 1, 0]), business.optimum(case)) == (both, best)


@pytest.mark.parametrize("seed", range(4))
def test_it_agrees_with_the_brute_force_of_the_papers_model(seed):
    case = business.draw(seed, [], n=5)
    instance = Instance(
        **{k: v for k, v in (case | case["limits"][0]).items() if k not in ("limits", "name")}
    )
    for asked in ({}, {"weight": 0.6, "tail": 0.4}, {"exclude": [1]}):
        assert business.optimum(case, **asked) == pytest.approx(brute_force.best(instance, **asked))


def test_the_drawn_cases_are_mostly_feasible_and_the_infeasible_ones_are_not():
    feasible = {name: business.optimum(case) > -np.inf for name, case in business.cases(4).items()}
    assert not any(feasible[f"infeasible-{seed}"] for seed in range(4))
    assert sum(feasible.values()) > 0.8 * len(feasible)


@pytest.mark.skipif(not SHARED.exists(), reason="needs the shared data")
def test_it_finds_the_known_optima_of_the_three_jobs():
    make = runpy.run_path(str(SHARED / "tools/jobs.py"))["make"]
    with open(SHARED / "data/tables/business.csv") as file:
        rows = [row for row in csv.DictReader(file) if row["n"] == "11"]
    assert len(rows) == 12
    for row in rows:
        case = business.of_tables(make(row["job"], 11, int(row["omega"]), int(row["seed"])))
        assert business.optimum(case) == pytest.approx(float(row["optimum"]), rel=1e-12)
