import itertools
from dataclasses import replace
from functools import partial

import numpy as np
import pytest
from scipy.optimize import linprog

from tests import brute_force
from tests.methods.cases import Log, random_instance, repeated
from tssqkp import (
    Budget,
    Cluster,
    Context,
    InputError,
    Instance,
    LocalExecutor,
    Medoid,
    NativeSolver,
    generate,
    solve,
)
from tssqkp.methods.clustering import distances
from tssqkp.methods.clustering.relaxation import relaxed_decision, relaxed_recourse


def relaxation(instance, scenario, x=None):
    """The paper's linear programme as written, with three rows a pair. Its optimum, and its x."""
    n, a = instance.n, instance.a[scenario]
    pairs = list(itertools.combinations(range(n), 2))
    matrices = [instance.Q, instance.T[scenario], -instance.R[scenario]]
    unit = np.eye(3 * n + 3 * len(pairs))
    first, add, remove = unit[: 3 * n].reshape(3, n, -1)
    products = iter(unit[3 * n :])
    rows = [(instance.w @ first, instance.capacity), (a @ (first + add - remove), instance.capacity)]
    rows += [(row, 1) for row in first + add] + [(row, 0) for row in remove - first]
    profits = np.zeros(len(unit))
    for matrix, y in zip(matrices, (first, add, remove), strict=True):
        profits += matrix.diagonal() @ y
        for (i, j), z in zip(pairs, products, strict=False):
            profits += 2 * matrix[i, j] * z
            rows += [(z - y[i], 0), (z - y[j], 0), (y[i] + y[j] - z, 1)]
    bounds = [(0, 1)] * len(unit)
    if x is not None:
        bounds[:n] = [(value, value) for value in x]
    solved = linprog(-profits, *map(np.array, zip(*rows, strict=True)), bounds=bounds)
    return -solved.fun, solved.x[:n]


def observed(instance, method):
    log = Log()
    return solve(instance, method, observer=log), log


def opportunity_costs(profits):
    """From f(x*_column; row)."""
    losses = np.diag(profits)[:, None] - profits
    return losses + losses.T


@pytest.mark.parametrize("seed", range(4))
def test_relaxed_distances_are_those_of_the_papers_linear_programme(seed):
    instance = random_instance(seed, omega=5)
    best = [relaxation(instance, s)[1] for s in range(5)]
    profits = np.array([[relaxation(instance, s, x)[0] for x in best] for s in range(5)])
    assert observed(instance, Medoid())[1].distances == pytest.approx(opportunity_costs(profits), abs=1e-6)


@pytest.mark.parametrize("seed", range(4))
def test_exact_distances_are_those_of_brute_force(seed):
    instance = random_instance(seed, omega=5)
    alone = [repeated(instance, [s]) for s in range(5)]
    best = [
        max(brute_force.decisions(one), key=lambda x, one=one: brute_force.value(one, x)) for one in alone
    ]
    profits = np.array([[brute_force.value(one, x) for x in best] for one in alone])
    log = observed(instance, Medoid(distance="exact"))[1]
    assert log.distances == pytest.approx(opportunity_costs(profits), abs=1e-9)


@pytest.mark.parametrize(("profit", "weight"), [(1e10, 1e-9), (1e-9, 1e11)])
def test_relaxed_distances_do_not_depend_on_units(profit, weight):
    plain = random_instance(2)
    weights = {key: getattr(plain, key) * weight for key in ("capacity", "w", "a")}
    scaled = Instance(**weights, **{key: getattr(plain, key) * profit for key in "QTR"})
    expected = observed(plain, Medoid())[1].distances
    assert observed(scaled, Medoid())[1].distances / profit == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize("zero", ["capacity", "w", "a", "Q", "T", "R"])
def test_relaxed_distances_with_zero_data(zero):
    plain = random_instance(2)
    data = {key: getattr(plain, key) * (key != zero) for key in ("capacity", "w", "a", "Q", "T", "R")}
    assert observed(Instance(**data), Medoid(clusters=2))[0].status == "completed"


def test_a_long_linear_programme_stops_when_the_budget_does():
    class Brief(Budget):
        looks = 0

        @property
        def expired(self):
            self.looks += 1
            return self.looks > 3

    instance = generate(n=60, omega=1)
    assert relaxed_decision(instance, 0, Brief()) is None
    assert relaxed_recourse(instance, 0, Budget(0), np.zeros((1, 60))) is None
    assert relaxed_decision(instance, 0, Budget()) is not None


@pytest.mark.parametrize("grouping", ["kmedoids", "mixed"])
def test_cluster_bounds_are_those_of_its_partition(grouping):
    for seed in range(5):
        instance = random_instance(seed, omega=10)
        result, log = observed(instance, Cluster(clusters=3, grouping=grouping))
        upper, values = 0, []
        for label in range(3):
            members = np.flatnonzero(np.array(log.labels) == label)
            if weight := instance.probabilities[members].sum():
                part = instance.subset(members)
                x = max(brute_force.decisions(part), key=lambda x, part=part: brute_force.value(part, x))
                upper += weight * brute_force.value(part, x)
                values.append(brute_force.value(instance, x))
        assert (result.lower_bound, result.upper_bound) == pytest.approx((max(values), upper))


@pytest.mark.parametrize("distance", ["relaxed", "exact"])
@pytest.mark.parametrize("sample_size", [200, 12])
def test_copies_of_scenarios_are_found_and_weighted(distance, sample_size):
    """The medoids of copies are the whole problem, so both methods lose nothing by them."""
    kinds = [0] * 14 + [1] * 9 + [2] * 7
    for seed in range(6):
        instance = repeated(random_instance(seed), kinds)
        settings = {"clusters": 3, "distance": distance, "sample_size": sample_size}
        result, log = observed(instance, Medoid(**settings))
        assert len(log.labels) == len(log.distances) == min(30, sample_size)
        if len(np.unique(log.distances, axis=0)) == 3:
            assert result.lower_bound == pytest.approx(brute_force.optimum(instance))
            alone = sum(
                brute_force.optimum(repeated(instance, [s])) * kinds.count(kinds[s]) for s in (0, 14, 23)
            )
            assert solve(instance, Cluster(**settings)).upper_bound == pytest.approx(alone / 30)
            return
    pytest.fail("no instance had three distinct kinds of scenario")


def test_auto_takes_the_best_silhouette_of_the_counts_that_fit():
    result, log = observed(random_instance(5, n=6, omega=20), Medoid())
    assert list(log.silhouettes) == [8, 12, 16]
    assert result.clusters == max(log.silhouettes, key=log.silhouettes.get) == len(set(log.labels))
    labels, scores = np.array(log.labels), []
    for row, label in zip(log.distances, labels, strict=True):
        mates = (labels == label).sum() - 1
        inside = row[labels == label].sum() / max(mates, 1)
        outside = min(row[labels == other].mean() for other in set(labels) - {label})
        scores.append((outside - inside) / (max(inside, outside) or 1) if mates else 0)
    assert log.silhouettes[result.clusters] == pytest.approx(np.mean(scores))


@pytest.mark.parametrize("count", [1, 2, 5, 11, 12])
@pytest.mark.parametrize("kinds", [1, 2])
def test_coinciding_scenarios_still_give_the_count_asked_for(count, kinds):
    result, log = observed(repeated(random_instance(0), np.arange(12) % kinds), Cluster(clusters=count))
    assert result.clusters == len(set(log.labels)) == count
    if kinds == 1:
        assert np.ptp(np.bincount(log.labels)) <= 1


def test_mixed_grouping_deals_each_kind_to_every_cluster():
    instance = repeated(random_instance(0), np.arange(12) % 3)
    result, log = observed(instance, Cluster(clusters=4, grouping="mixed"))
    assert log.distances is None
    assert result.status == "optimal"


def test_more_clusters_than_the_sample_enlarge_it():
    result, log = observed(random_instance(0, omega=9), Cluster(clusters=5, sample_size=2))
    assert result.clusters == len(log.labels) == 5


@pytest.mark.parametrize("reached", [0, 4])
def test_distances_out_of_reach_fall_back_with_a_notice(monkeypatch, reached):
    calls = itertools.count()

    def limited(*arguments):
        return relaxed_decision(*arguments) if next(calls) < reached else None

    decide = partial(distances._all_or_nothing, limited)
    monkeypatch.setitem(
        distances.DISTANCES, "relaxed", replace(distances.DISTANCES["relaxed"], decide=decide)
    )
    instance = random_instance(0, omega=12)
    result = solve(instance, Cluster(clusters=3, sample_size=4))
    assert result.status in ("time_limit", "optimal")
    assert sum("out of reach" in notice for notice in result.notices) == 1
    assert result.upper_bound >= brute_force.optimum(instance) - 1e-9


@pytest.mark.parametrize("method", [Medoid, Cluster])
def test_more_clusters_than_scenarios(method):
    with pytest.raises(InputError, match=r"clusters=7 .* omega=6"):
        solve(random_instance(0), method(clusters=7))


@pytest.mark.parametrize(
    ("key", "value"),
    [
        ("clusters", 0),
        ("clusters", "many"),
        ("clusters", 2.5),
        ("distance", "manhattan"),
        ("subproblems", "pha"),
        ("hedging", {}),
        ("sample_size", 0),
        ("seed", -1),
        ("grouping", "best"),
    ],
)
def test_a_wrong_setting_names_its_key(key, value):
    with pytest.raises(InputError, match=key):
        Cluster(**{key: value})


@pytest.mark.parametrize("relaxed", [True, False])
@pytest.mark.parametrize("medoids", [[0, 1, 2], [0, 8]], ids=["unlike", "copies"])
def test_distances_to_medoids_agree_with_the_whole_matrix(relaxed, medoids):
    instance = repeated(random_instance(3, omega=8), [*range(8), 0])
    medoids, others = np.array(medoids), np.arange(3, 8)
    context = Context(NativeSolver(), LocalExecutor(1), Budget(), Log())
    costs = distances.DISTANCES["relaxed" if relaxed else "exact"]
    whole = costs(instance, np.arange(9), np.arange(9), context)[np.ix_(others, medoids)]
    assert whole.any()
    expected = whole - whole.min(axis=1, keepdims=True)
    assert costs(instance, others, medoids, context) == pytest.approx(expected, abs=1e-6)
