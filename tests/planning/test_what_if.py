"""An analysis under a planner's request, and the figures of the decision page, against brute force."""

import json
from dataclasses import replace

import numpy as np
import pytest

import tssqkp
from tests import brute_force
from tests.methods.cases import random_instance, repeated
from tssqkp import InputError, Instance, Risk, analyze
from tssqkp.formats.example import example
from tssqkp.methods import exact
from tssqkp.planning.trials import draws_that_fit
from tssqkp.problem.instance import formulation_of, restated


def with_capacity(instance, capacity):
    return restated(instance, formulation_of(instance).with_capacity(0, capacity))


def figures(instance, analysis, include, exclude):
    """Each interval of the analysis beside its true value, or both None."""
    weight, tail, p = analysis.risk.weight, analysis.risk.tail, instance.probabilities
    value = brute_force.objective(instance, analysis.x, weight, tail)
    yield analysis.value, value
    yield analysis.optimum, brute_force.best(instance, include, exclude, weight, tail)
    yield analysis.expected_profit, brute_force.objective(instance, analysis.x)
    yield analysis.tail_profit, brute_force.objective(instance, analysis.x, 1, tail)
    yield (
        analysis.mean_scenario_value,
        brute_force.objective(instance, analysis.mean_scenario_x, weight, tail),
    )
    alone = np.array([brute_force.best(repeated(instance, [s]), include, exclude) for s in range(len(p))])
    yield analysis.wait_and_see, (1 - weight) * p @ alone + weight * brute_force.tail_mean(alone, p, tail)
    for item, cost in enumerate(analysis.reversal_costs):
        must, barred = {*include} - {item}, {*exclude} - {item}
        (barred if analysis.x[item] else must).add(item)
        other = brute_force.best(instance, must, barred, weight, tail)
        yield cost, None if other is None else value - other
        if (others := analysis.reversal_changes[item]) is not None and cost.is_exact:
            x = np.array(analysis.x)
            x[[item, *others]] ^= 1
            assert brute_force.objective(instance, x, weight, tail) == pytest.approx(other)
    if include:
        free = brute_force.best(instance, [], [], weight, tail)
        yield analysis.request_cost.cost, free - brute_force.best(instance, include, exclude, weight, tail)
    for row in analysis.capacities:
        yield (
            row.value,
            brute_force.best(with_capacity(instance, row.capacity), include, exclude, weight, tail),
        )
    for row in analysis.tradeoffs:
        yield row.expected_profit, brute_force.objective(instance, row.x)
        yield row.tail_profit, brute_force.objective(instance, row.x, 1, tail)
        if row.proven:
            best = brute_force.best(instance, include, exclude, row.weight, tail)
            assert brute_force.objective(instance, row.x, row.weight, tail) == pytest.approx(best)


@pytest.mark.parametrize("time_limit", [60, 0])
@pytest.mark.parametrize("seed", range(6))
def test_every_figure_is_that_of_brute_force_or_a_range_around_it(seed, time_limit):
    instance = random_instance(seed, omega=4)
    include, exclude = (
        ([int(np.argsort(instance.w)[2])], [int(instance.w.argmin())]) if seed % 2 else ([], [])
    )
    x = np.isin(np.arange(5), include) if seed > 3 else None
    asked = {
        "include": include,
        "exclude": exclude,
        "risk": Risk(seed % 3 / 3, 0.3),
        "time_limit": time_limit,
    }
    analysis = analyze(instance, x, sensitivity=True, capacities=[0, "80%", "100%", 9], **asked)
    assert (len(analysis.reversal_costs), len(analysis.capacities)) == (5, 4)
    for found, truth in figures(instance, analysis, include, exclude):
        if truth is None:
            assert found is None or (not time_limit and np.isinf(found).any())
        elif time_limit:
            assert found.lower == found.upper == pytest.approx(truth, abs=1e-9)
        else:
            assert found.lower - 1e-9 <= truth <= found.upper + 1e-9
    assert not time_limit or (len(analysis.tradeoffs) >= 5 and all(row.proven for row in analysis.tradeoffs))
    assert json.loads(json.dumps(analysis.to_dict(), allow_nan=False)) == analysis.to_dict()


def test_the_slow_figures_come_only_when_asked_for():
    assert not analyze(example()).capacities
    analysis = analyze(example(), sensitivity=True)
    assert [row.capacity for row in analysis.capacities] == [
        1600,
        1800,
        1900,
        1960,
        2000,
        2040,
        2100,
        2200,
        2400,
    ]


def test_a_share_holds_out_the_last_scenarios():
    instance = random_instance(2, omega=8, equal=True)
    analysis, seen, unseen = (
        analyze(instance, holdout=0.25),
        instance.subset(range(6)),
        instance.subset([6, 7]),
    )
    assert (analysis.scenarios, analysis.holdout.scenarios) == (list("012345"), ["6", "7"])
    assert analysis.value.lower == pytest.approx(brute_force.optimum(seen))
    trials = (
        (analysis.holdout.decision, analysis.x),
        (analysis.holdout.mean_scenario, analysis.mean_scenario_x),
    )
    for trial, x in trials:
        assert trial.profits == pytest.approx(brute_force.profits(unseen, x))
        assert trial.expected_profit.lower == pytest.approx(brute_force.value(unseen, x))


def test_another_file_is_matched_by_its_names(tmp_path):
    whole, order, names = random_instance(5, omega=8, equal=True), [3, 0, 4, 1, 2], np.array(list("abcde"))
    whole.items = tuple(names.tolist())
    later = whole.subset([5, 6, 7])
    shuffled = {key: getattr(later, key)[..., order, :][..., order] for key in "QTR"}
    other = Instance(
        capacity=whole.capacity,
        w=later.w[order],
        a=later.a[:, order],
        items=names[order].tolist(),
        **shuffled,
    )
    tssqkp.write(other, tmp_path / "later.json")
    analysis = analyze(whole.subset(range(5)), holdout=tmp_path / "later.json")
    assert analysis.holdout.decision.profits == pytest.approx(brute_force.profits(later, analysis.x))
    assert not analysis.notices


@pytest.mark.parametrize(
    ("keywords", "cause"),
    [
        ({"holdout": 25}, "holdout: give a share between 0 and 1"),
        ({"holdout": 0.99}, "must leave one that can occur on each side"),
        ({"holdout": "absent.xlsx"}, "holdout: absent.xlsx: no such file"),
        ({"holdout": random_instance(0)}, "same items, and it lacks 'Apples'"),
        ({"capacities": [100, -1]}, "capacities.*negative"),
        ({"capacities": "large"}, "capacities must be a number, or a share"),
        ({"x": [0] * 10, "include": "Tea"}, "the decision leaves out Tea"),
    ],
)
def test_what_cannot_be_analysed_is_refused_by_name(keywords, cause):
    with pytest.raises(InputError, match=cause):
        analyze(example(), **keywords)


def test_the_decision_is_announced_before_any_explanation():
    events = []

    class Phases(tssqkp.Observer):
        def on_phase(self, name):
            events.append(name)

    analysis = analyze(
        example(), sensitivity=True, observer=Phases(), on_decision=lambda a: events.append(a.x)
    )
    assert set(events[: events.index(analysis.x)]) == {"search", "evaluation"}


def test_no_explanation_is_begun_if_the_decision_itself_was_not_finished(monkeypatch):
    def unfinished(*arguments):
        found = exact.search(*arguments)
        return replace(found, bound=found.value + 1, optimal=False)

    monkeypatch.setattr("tssqkp.planning.analysis.search", unfinished)
    monkeypatch.setattr("tssqkp.planning.sensitivity.search", lambda *_: pytest.fail("a solve was begun"))
    analysis = analyze(example(), sensitivity=True)
    assert analysis.cut_short and analysis.unproven == 23  # 10 items, 9 capacities and 4 weights


def test_fresh_draws_fit_themselves_to_the_size():
    n = 1621
    limits = [tssqkp.Limit(f"room {k}", 1, np.ones(n), np.ones((1, n))) for k in range(80)]
    assert 30 <= draws_that_fit(Instance(limits=limits, Q=np.ones(n))) < 100
    assert draws_that_fit(example()) == 1000
