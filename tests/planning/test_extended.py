"""An analysis with several limits, rules, fees and overflow, against a brute force that shares no code."""

import html
import json
import math
import re

import numpy as np
import pytest

import tssqkp
from tests import business_brute_force as business
from tests.report.test_decision import text_of, workbook
from tssqkp import InputError, Instance, Limit, Risk, Rule, analyze
from tssqkp.report.decision.facts import Facts

CASES = business.cases(seeds=1, n=5, omega=3)


def with_capacity(case, position, capacity):
    limit = case["limits"][position]
    changed = {**limit, "capacity": capacity}
    if limit.get("scenario_capacities") is not None:
        changed["scenario_capacities"] = np.maximum(
            limit["scenario_capacities"] + capacity - limit["capacity"], 0
        )
    return {**case, "limits": [changed if each is limit else each for each in case["limits"]]}


def figures(case, analysis):
    """Each interval beside its true value."""
    risk = {"weight": analysis.risk.weight, "tail": analysis.risk.tail}
    value, optimum = business.value(case, analysis.x, **risk), business.optimum(case, **risk)
    yield analysis.value, value
    yield analysis.optimum, optimum
    if analysis.mean_scenario_x:
        yield analysis.mean_scenario_value, business.value(case, analysis.mean_scenario_x, **risk)
    for item, cost in enumerate(analysis.reversal_costs):
        yield (
            cost,
            value - business.optimum(case, **{"exclude" if analysis.x[item] else "include": [item]}, **risk),
        )
    for row in analysis.capacities:
        yield row.value, business.optimum(with_capacity(case, row.limit, row.capacity), **risk)
    for position, use in enumerate(analysis.limits):
        yield (
            use.unit_worth,
            business.optimum(with_capacity(case, position, use.capacity + 1), **risk) - optimum,
        )
    for rule, row in zip(case.get("rules", []), analysis.rule_costs, strict=True):
        idle = {"rule": "at least", "items": [0], "count": 0}  # so that the case stays an extended one
        others = [idle if each is rule else each for each in case["rules"]]
        yield row.cost, business.optimum({**case, "rules": others}, **risk) - optimum


@pytest.mark.parametrize("time_limit", [60, 0])
@pytest.mark.parametrize("name", CASES)
def test_every_figure_is_that_of_brute_force_or_a_range_around_it(name, time_limit, tmp_path):
    case, risk = CASES[name], Risk(0.5 * (len(name) % 3 == 0), 0.4)
    instance = business.instance(case)
    if business.optimum(case) == -math.inf:
        with pytest.raises(InputError if time_limit else tssqkp.TssqkpError):
            analyze(instance, time_limit=time_limit)
        return
    try:
        analysis = analyze(
            instance, sensitivity=True, capacities=["60%", "120%"], risk=risk, time_limit=time_limit
        )
    except tssqkp.TssqkpError as error:
        assert not time_limit and not isinstance(error, InputError), error
        return
    for found, truth in figures(case, analysis):
        if found is None:
            assert math.isinf(truth)
        elif time_limit:
            assert found.lower == found.upper == pytest.approx(truth, abs=1e-9)
        else:
            assert found.lower - 1e-9 <= truth <= found.upper + 1e-9
    assert sum(Facts(analysis, instance).parts.values()) == pytest.approx(analysis.distribution.mean)
    for s, plan in enumerate(analysis.plans):
        y = np.array(analysis.x)
        y[plan.add], y[plan.remove] = 1, 0
        assert plan.profit == pytest.approx(business.plan_profit(case, analysis.x, y, s))
        assert plan.loads == pytest.approx([limit["a"][s] @ y for limit in case["limits"]])
    assert json.loads(json.dumps(analysis.to_dict(), allow_nan=False)) == analysis.to_dict()
    for file in ("page.html", "book.xlsx"):
        tssqkp.write_analysis(analysis, instance, tmp_path / file)
    text = (tmp_path / "page.html").read_text(encoding="utf-8")
    assert not re.search(r"\b(nan|inf|None)\b", text) and "inf" not in str(workbook(tmp_path / "book.xlsx"))


@pytest.mark.parametrize("name", CASES)
def test_replan_finds_the_best_plan_with_the_fewest_changes(name):
    case = CASES[name]
    instance, (optimum, x) = business.instance(case), business.best(case)
    if optimum == -math.inf:
        return
    actual = {limit.name or "weight": limit.a[1].tolist() for limit in instance.limits}
    actual["item"] = [str(item) for item in range(instance.n)]
    if instance.profits is not None:
        actual["profit"] = instance.profits[1].tolist()
    varying = (limit for limit in instance.limits if limit.scenario_capacities is not None)
    day = tssqkp.replan(
        instance.subset([1]), x, actual, {each.name: each.scenario_capacities[1] for each in varying}
    )
    assert day.proven and day.profit == pytest.approx(business.profits(case, x)[1])
    assert len(day.add + day.remove) == business.fewest_changes(case, x, 1)


def firm(weights):
    """Two firm orders, which can never be removed."""
    return Instance(capacity=10, w=[5, 5], Q=[9, 8], a=weights, remove_fee=["never"] * 2, items=["A", "B"])


def test_the_plan_for_the_average_may_be_illegal_and_so_may_the_users(tmp_path):
    instance = firm([[4, 4], [4, 4], [6, 6]])
    analysis = analyze(instance)
    assert (analysis.x, analysis.mean_scenario_x, analysis.mean_scenario_illegal) == ([1, 0], [1, 1], [2])
    assert "cannot be used: in 1 of the 3 scenarios" in text_of(analysis, instance, tmp_path)
    with pytest.raises(tssqkp.InfeasibleError, match=r"decision.*scenario.*2"):
        analyze(instance, [1, 1])
    with pytest.raises(tssqkp.InfeasibleError, match=r"no legal plan.*These conflict.*the capacity"):
        tssqkp.replan(instance, ["A", "B"], {"item": ["A"], "weight": [6]})


def test_held_out_scenarios_with_no_legal_plan_are_counted_and_shown(command, tmp_path):
    instance = firm([[4, 4]] * 3 + [[6, 6], [5, 5], [7, 7]])
    analysis = analyze(instance, holdout=0.5)
    trial = analysis.holdout.decision
    assert (trial.illegal, trial.expected_profit.upper, trial.mean_where_legal) == ([0, 2], -math.inf, 17)
    assert "In 2 of the 3 scenarios held out, this decision has no legal plan." in text_of(
        analysis, instance, tmp_path
    )
    tssqkp.write(instance, "firm.json")
    printed = command("plan", "firm.json", "holdout=0.5").out
    assert "no legal plan in 2 of 3, and a mean of 17 in the others" in printed
    assert [row[2] for row in workbook("firm-holdout.xlsx")["holdout"][1:]] == [
        "no legal plan",
        17,
        "no legal plan",
    ]


def test_a_holdout_file_does_not_lift_our_fees():
    later = Instance(capacity=10, w=[5, 5], Q=[9, 8], a=[[6, 6], [1, 1]], items=["A", "B"])
    assert analyze(firm([[4, 4]]), holdout=later).holdout.decision.illegal == [0]


def test_replications_with_an_illegal_scenario_give_no_bound():
    estimate = tssqkp.estimate_gap(
        firm([[4, 4]]), [1, 1], lambda k: firm([[4, 4], [3 + k, 5]]), replications=3
    )
    assert (estimate.gaps, estimate.upper) == ([0, 0, math.inf], math.inf)


def test_the_page_prices_overflow_a_unit_and_a_rule(tmp_path):
    minutes = Limit("minutes", 10, [5, 5, 0], [[5, 5, 0], [6, 7, 0]], overflow_price=2)
    rules = [Rule("at most", ["A", "C"], 1)]
    instance = Instance(limits=[minutes], Q=[20, 30, 7], rules=rules, items=list("ABC"))
    analysis = analyze(instance, sensitivity=True)
    (use,) = analysis.limits
    assert (use.overflow_probability, use.overflow, use.overflow_cost, use.unit_worth) == (
        0.5,
        1.5,
        3,
        (1, 1),
    )
    text = text_of(analysis, instance, tmp_path)
    assert "Each unit above the capacity costs 2, with no cap" in text and "unit is worth 1.00" in text
    assert (
        "Minutes 10 10 11.5 13 of 10 50% 1.5 3.00" in text and "at most 1 of A, C 7.00 also takes C" in text
    )
    with pytest.raises(InputError, match="it breaks the rule 'at most 1 of A, C'"):
        analyze(instance, [1, 0, 1])


@pytest.mark.parametrize("stated", [None, "when chosen"])
def test_a_pair_that_is_broken_up_is_pointed_out_unless_the_setting_is_stated(command, stated):
    Q, a = [[100, 250, 0], [250, 100, 0], [0, 0, 400]], [[60, 60, 100], [70, 70, 100]]
    tssqkp.write(Instance(capacity=100, w=[50, 50, 100], Q=Q, a=a, R=[110, 110, 440]), "a.json")
    path = command.folder / "a.json"
    path.write_text(json.dumps(json.loads(path.read_text()) | ({"pairs_count": stated} if stated else {})))
    for text in (
        command("plan", "a.json").out,
        html.unescape((command.folder / "a-decision.html").read_text(encoding="utf-8")),
    ):
        assert bool(re.search(r"would be\s500(.00)?\slower.*'pairs\scount'", text, re.S)) == (stated is None)


@pytest.mark.parametrize(("omega", "likely"), [(1, True), (60, False)])
def test_drawn_scenarios_are_drawn_again_and_too_few_are_noticed(omega, likely, tmp_path):
    """The crate is too heavy in one case of three, and then costs far more than it earns."""
    items = {"item": ["box", "crate"], "weight": [5, 5], "profit": [10, 20], "remove cost": [10, 200]}
    history = {"kind": ["box"] * 12 + ["crate"] * 12, "weight": [5] * 20 + [11] * 4}
    tables = {"items": {**items, "kind": items["item"]}, "history": history, "capacity": 10, "omega": omega}
    draws = (tssqkp.from_tables(**tables, seed=seed) for seed in range(100))
    instance = next(each for each in draws if omega > 1 or each.a.max() == 5)  # one lucky scenario
    analysis = analyze(instance, sensitivity=True)
    truth = 30 - 200 / 3 if likely else 10
    assert analysis.fresh.scenarios == 1000 and analysis.fresh.mean == pytest.approx(truth, abs=10)
    assert analysis.stability.likely_to_change is likely
    assert f"would be {'likely' if likely else 'unlikely'} to give" in text_of(analysis, instance, tmp_path)
