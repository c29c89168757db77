"""Every method with bins, against a brute force that shares no code with the product."""

import json
import math
from functools import cache

import numpy as np
import pytest

from tests import bins_brute_force as brute
from tests.methods.cases import HurriedSolver, Log
from tssqkp import (
    EPHA,
    PHA,
    Bin,
    Cluster,
    DualDecomposition,
    Exact,
    FullMIP,
    HeuristicSolver,
    InfeasibleError,
    InputError,
    Instance,
    Limit,
    LShaped,
    Medoid,
    Method,
    Risk,
    Rule,
    evaluate,
    generate,
    solve,
)

KINDS = {"plain": (), **{name: (name,) for name in brute.FEATURES}}
KINDS["late changes"] = ("moves", "additions", "firm items", "costs", "options")
EXACT = [Exact(), FullMIP(), DualDecomposition(), LShaped()]
OTHERS = [
    PHA(max_iterations=3),
    EPHA(rho="auto", consensus="fixing", bound_rounds=2, max_iterations=8),
    Medoid(clusters=2, distance="euclidean"),
    Cluster(clusters=2),
    Cluster(clusters=2, subproblems="epha", distance="exact", hedging=EPHA(max_iterations=3)),
]


@cache
def cases():
    """Each feature alone, and all together, with two bins and with three."""
    found = {(kind, 0): brute.case(features, 0) for kind, features in KINDS.items()}
    found |= {(kind, 1): brute.case(features, 1, bins=3) for kind, features in KINDS.items()}
    found |= {("all", seed): brute.case(brute.FEATURES, seed, n=5, bins=2 + seed % 2) for seed in range(8)}
    return {label: (case, brute.instance(case), brute.values(case)) for label, case in found.items()}


def named(method):
    return method.name


def test_the_brute_force_by_hand():
    """Two loads of 6 on two vans of 10. If the first weighs 11, it can only be left behind."""
    case = brute.case((), 0, n=2, omega=2) | {
        "probabilities": [0.5, 0.5],
        "profit": [20, 30],
        "remove": [4, 4],
    }
    case["limits"] = [{"name": "weight", "capacity": 10, "w": [6, 6], "a": [[4, 6], [11, 6]]}]
    assert brute.values(case)[0, 1] == (50 + 26) / 2 and (0, 0) not in brute.values(case)
    case |= {"pairs": {(0, 1): 8}, "move": [3, brute.NEVER]}
    case["bins"][1]["cost"] = 5
    assert brute.profits(case)[0, 1] == [50 + 8 - 3 - 5, 26 - 5]


@pytest.mark.parametrize("method", EXACT + OTHERS, ids=named)
def test_each_feature_alone_and_all_together(method):
    for label, (_, instance, values) in cases().items():
        if not values:
            with pytest.raises(InfeasibleError, match="These conflict"):
                solve(instance, method, fallback=False)
            continue
        log, optimum = Log(), max(values.values())
        result = solve(instance, method, fallback=False, observer=log)
        assert result.lower_bound == pytest.approx(values[brute.positions(result.bins)]), label
        assert result.x == [name is not None for name in result.bins], label
        assert all(upper is None or upper >= optimum - 1e-7 for _, upper in log.bounds), label
        if method in EXACT:
            assert (result.status, result.lower_bound) == ("optimal", pytest.approx(optimum)), label
    assert sum(bool(values) for (kind, _), (*_, values) in cases().items() if kind == "all") >= 3


def test_evaluate_gives_each_scenarios_best_final_load_and_refuses_the_infeasible():
    for label, (case, instance, _) in cases().items():
        profits, everything = brute.profits(case), brute.assignments(case)
        for where in everything[:: len(everything) // 4 + 1]:
            decision = dict(zip(instance.items, brute.names(where), strict=True))
            if where not in profits:
                with pytest.raises(InfeasibleError):
                    evaluate(instance, decision)
                continue
            found = evaluate(instance, decision)
            assert (found.bins, found.is_exact) == (brute.names(where), True), label
            assert found.profits == pytest.approx(profits[where]), label
            for s, final in enumerate(map(brute.positions, found.final_bins)):
                assert brute.earned(case, final, s) - brute.paid(case, where, final) == pytest.approx(
                    found.profits[s]
                )
                assert (found.x + found.added[s] - found.removed[s]).tolist() == [
                    b is not None for b in final
                ]


@pytest.mark.parametrize("method", [*EXACT, EPHA(max_iterations=3), Cluster(clusters=2)], ids=named)
def test_include_exclude_and_start(method, tmp_path):
    for label in ("late changes", 0), ("pairs", 1), ("same bin", 1):
        _, instance, values = cases()[label]
        inside = {
            where: value for where, value in values.items() if where[0] is not None and where[3] is None
        }
        result = solve(instance, method, include="load 0", exclude=[3])
        assert result.lower_bound == pytest.approx(inside[brute.positions(result.bins)])
        assert method not in EXACT or result.lower_bound == pytest.approx(max(inside.values()))
        best = solve(instance, Exact())
        (path := tmp_path / "result.json").write_text(json.dumps(best.to_dict()))
        for start in dict(zip(best.items, best.bins, strict=True)), best.bins, best, path:
            again = solve(instance, method, start=start, time_limit=0)
            assert again.lower_bound == pytest.approx(best.lower_bound)


def test_include_counts_only_the_items():
    with pytest.raises(InputError, match="indices from 0 to 3"):
        solve(cases()["plain", 0][1], Exact(), include=[4])


@pytest.mark.parametrize("method", [Exact(), FullMIP()], ids=named)
def test_risk(method):
    for label in ("late changes", 0), ("overflow", 1), ("moves", 1):
        case, instance, values = cases()[label]
        best = max((values[where] + min(row)) / 2 for where, row in brute.profits(case).items())
        assert solve(instance, method, risk=Risk(0.5, 0.01)).lower_bound == pytest.approx(best)


@pytest.mark.parametrize("method", [Exact(), FullMIP(), EPHA()], ids=named)
def test_a_gap_limit(method):
    result = solve(generate(10, 8, family="rooms", bins=3), method, gap_limit=30)
    assert result.status in ("gap_limit", "optimal") and result.gap_percent <= 30
    assert result.lower_bound <= 25642 + 1e-6 <= result.upper_bound + 1e-3


def test_the_heuristic_solver():
    _, instance, values = cases()["late changes", 1]
    result = solve(instance, Cluster(clusters=1), solver=HeuristicSolver())
    assert result.lower_bound == pytest.approx(values[brute.positions(result.bins)])


def test_an_item_has_one_duration_wherever_it_goes():
    """Ann's operation earns 1,000 and takes 100 or 300 minutes. Two rooms of 240 cannot help the second."""
    rooms = [Bin("A"), Bin("B")]
    instance = Instance(capacity=240, w=[200], a=[[100], [300]], Q=[1000], bins=rooms, move_fee=[0])
    assert solve(instance, Exact()).lower_bound == 500


def test_what_does_not_support_bins_refuses_them_by_name():
    class Plain(Method):
        name = "plain"

    instance = Instance(capacity=2, w=[1], a=[[1]], Q=[1], bins=[Bin("A")])
    with pytest.raises(InputError, match=r"method=plain .* bins"):
        solve(instance, Plain())
    with pytest.raises(InputError, match=r"solver=hurried .* bins"):
        solve(instance, EPHA(), solver=HurriedSolver())


def test_a_conflict_is_named_in_the_users_terms():
    def week(*rules):
        return Instance(
            items=["Ann", "Bob", "Cy"],
            scenarios=["calm", "slow"],
            limits=[Limit("minutes", 100, [40, 40, 10], [[40, 40, 10], [70, 70, 10]])],
            Q=np.ones(3),
            remove_fee=[math.inf, math.inf, 0],
            bins=[Bin("room 1", cost=1), Bin("room 2")],
            rules=rules,
        )

    def causes(error):
        return set(str(error.value).split("These conflict: ")[1].split("; "))

    usual = {"the limit 'minutes'", "scenario slow", "Ann is never removed", "Bob is never removed"}
    with pytest.raises(InfeasibleError) as error:
        evaluate(week(), {"Ann": "room 1", "Bob": "room 1", "Cy": "room 2"})
    assert causes(error) == usual | {"taking Ann in room 1", "taking Bob in room 1"}
    with pytest.raises(InfeasibleError) as error:
        solve(week(Rule("same bin", ["Ann", "Bob"]), Rule("must", ["Cy"])), Exact(), include=["Ann", "Bob"])
    (rule,) = causes(error) - usual - {"taking Ann", "taking Bob"}
    assert "Ann, Bob" in rule and usual < causes(error)
