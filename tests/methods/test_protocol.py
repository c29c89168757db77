"""What passes between a method and its solver, and how a caller ends a run."""

import signal
import sys
from dataclasses import dataclass, replace

import pytest

import tssqkp
from tests.methods.cases import HurriedSolver, random_instance
from tssqkp import EPHA, Budget, Cluster, Interrupted, Medoid, NativeSolver, Observer, Outcome, solve
from tssqkp.signals import imported

METHODS = [
    EPHA(max_iterations=3),
    *(kind(clusters=2, subproblems=way) for kind in (Medoid, Cluster) for way in ("exact", "epha")),
]


@dataclass(frozen=True)
class Doubtful(HurriedSolver):
    def solve(self, instance, budget, hint=None):
        solution = NativeSolver().solve(instance, budget, hint)
        return replace(solution, optimal=False, exhausted=True, memory=None, notices=("In doubt.",))


@pytest.mark.parametrize("method", METHODS)
def test_a_solvers_notice_comes_once_and_the_clock_is_not_blamed(method):
    result = solve(random_instance(1), method, solver=Doubtful())
    assert result.notices.count("In doubt.") == 1
    assert result.status != "time_limit"
    assert not any("clock" in notice for notice in result.notices)


@pytest.mark.parametrize("kind", [Medoid, Cluster])
def test_hedging_on_a_reduced_problem_gives_its_notice_once(kind):
    result = solve(random_instance(1, omega=9), kind(clusters=3, subproblems="epha"), solver=HurriedSolver())
    assert sum("scenario solves short. Hedging" in notice for notice in result.notices) == 1


def test_a_bound_below_the_methods_own_value_is_an_error():
    class Wrong(tssqkp.Exact):
        def run(self, instance, context):
            outcome = super().run(instance, context)
            return Outcome(outcome.x, upper_bound=outcome.upper_bound - 1e-4)

    with pytest.raises(tssqkp.TssqkpError, match="below its own value"):
        solve(random_instance(1), Wrong())


class OnPhase(Observer):
    def __init__(self, act):
        self.on_phase = lambda _: act()


def test_a_callers_budget_ends_the_run_without_an_exception():
    budget, instance = Budget(), random_instance(1)
    result = solve(instance, EPHA(), budget=budget, observer=OnPhase(budget.interrupt))
    assert result.status == "interrupted"
    assert instance.fits(result.x)
    assert solve(instance, EPHA(), budget=Budget(0)).alpha == []
    assert solve(instance, EPHA(), budget=Budget(), time_limit=0).alpha == []
    with pytest.raises(tssqkp.InputError, match="budget must be"):
        solve(instance, EPHA(), budget=60)


@pytest.mark.skipif(not hasattr(signal, "SIGHUP"), reason="needs SIGHUP")
def test_a_closed_terminal_keeps_the_result_and_changes_nothing_under_nohup(request):
    before = signal.signal(signal.SIGHUP, signal.SIG_DFL)
    request.addfinalizer(lambda: signal.signal(signal.SIGHUP, before))
    hang_up = OnPhase(lambda: signal.raise_signal(signal.SIGHUP))
    with pytest.raises(Interrupted) as caught:
        solve(random_instance(1), EPHA(), observer=hang_up)
    assert caught.value.result.status == "interrupted"
    assert signal.signal(signal.SIGHUP, signal.SIG_IGN) is signal.SIG_DFL
    assert solve(random_instance(1), EPHA(), observer=hang_up).status != "interrupted"


def test_ctrl_c_leaves_no_library_half_imported(tmp_path, monkeypatch):
    (tmp_path / "slow_library.py").write_text(
        "import signal\nsignal.raise_signal(signal.SIGINT)\nwhole = True"
    )
    monkeypatch.syspath_prepend(tmp_path)
    with pytest.raises(KeyboardInterrupt):
        imported("slow_library")
    assert sys.modules.pop("slow_library").whole
