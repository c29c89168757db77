"""The methods that use HiGHS in the caller's own thread."""

from concurrent.futures import ThreadPoolExecutor

import highspy
import pytest

from tssqkp import Cluster, Exact, Instance, Limit, LocalExecutor, LShaped, Risk, generate, solve

USERS = {
    "cluster": (Cluster(clusters=2), None),
    "l_shaped": (LShaped(), None),
    "risk": (Exact(), Risk(0.9, 0.2)),
}


def scaled(base, factor):
    matrices = {"Q": base.Q * factor, "T": base.T * factor, "R": base.R * factor}
    return Instance(capacity=base.capacity, w=base.w, a=base.a, pairs_count="when chosen", **matrices)


@pytest.mark.parametrize("key", USERS)
def test_the_caller_keeps_the_choice_of_threads(key):
    def runs_with(threads):
        highs = highspy.Highs()
        highs.silent()
        highs.setOptionValue("threads", threads)
        highs.addVar(0, 1)
        return highs.run().name

    def program():
        (method, risk), instance = USERS[key], generate(8, 8, seed=3, family="projects")
        first = solve(instance, method, risk=risk, executor=LocalExecutor(1))
        after = runs_with(2)
        again = solve(instance, method, risk=risk, executor=LocalExecutor(1))
        return after, runs_with(2), (again.x, again.notices) == (first.x, first.notices)

    with ThreadPoolExecutor(1) as fresh_thread:
        assert fresh_thread.submit(program).result() == ("kOk", "kOk", True)


@pytest.mark.parametrize("factor", [1e-9, 1e9, 1e14])
@pytest.mark.parametrize("key", USERS)
def test_the_unit_of_profit_changes_nothing(key, factor):
    method, risk = USERS[key]
    for seed in range(3):
        base = generate(6, 4, seed=seed)
        plain, other = (
            solve(each, method, risk=risk, time_limit=60) for each in (base, scaled(base, factor))
        )
        assert other.status == plain.status
        assert other.lower_bound / factor == pytest.approx(plain.lower_bound)


@pytest.mark.parametrize(("load", "price"), [(1e15, 2), (1e15, 1e-14), (9, 1e15), (1e30, 1)])
@pytest.mark.parametrize("key", ["cluster", "l_shaped"])
def test_huge_loads_and_prices(key, load, price):
    limit = Limit("hours", 10, [4, 5, 6], [[4, load, 6], [4, 5, 6], [5, 5, 7]], overflow_price=price)
    instance = Instance(Q=[5, 6, 7], limits=[limit], remove_fee=[1, 1, 1])
    result = solve(instance, USERS[key][0], time_limit=60)
    assert result.lower_bound == pytest.approx(solve(instance, Exact()).lower_bound)
    assert result.status == "optimal" or key == "cluster"
    assert not any("time" in notice for notice in result.notices)
