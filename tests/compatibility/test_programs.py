"""A program that follows the manual of an earlier release keeps working."""

import pickle
from dataclasses import dataclass

import pytest

import tssqkp
from tests import brute_force

INSTANCE = tssqkp.generate(n=6, omega=5, density=50, seed=0, family="paper")


@pytest.fixture(scope="module")
def optimum():
    return brute_force.optimum(INSTANCE)


def test_instances(tmp_path):
    assert INSTANCE.hash == "4b8c5954235be73f"
    assert tssqkp.generate(4, 3, 50, 5, "balanced").hash == "4ff194317809d732"
    data = {key: getattr(INSTANCE, key) for key in ("capacity", "w", "Q", "a", "T", "R", "probabilities")}
    named = tssqkp.Instance(**data, name="plant", items=list("abcdef"))
    tssqkp.write(named, tmp_path / "plant.json")
    again = tssqkp.read(tmp_path / "plant.json", capacity=None)
    assert (again.hash, again.name, list(again.items)) == (INSTANCE.hash, "plant", list("abcdef"))
    assert (again.n, again.omega, again.T.shape, list(again.notices)) == (6, 5, (5, 6, 6), [])
    assert again.fits([0] * 6)
    assert again.subset([0, 2], probabilities=[1, 3]).probabilities.tolist() == [0.25, 0.75]
    assert tssqkp.sample(again, omega=3, seed=1, weight_noise=0).a.tolist() == [again.w.tolist()] * 3
    assert isinstance(tssqkp.__version__, str)


@pytest.mark.parametrize(
    ("method", "solver"),
    [
        (tssqkp.Exact(), tssqkp.NativeSolver()),
        (tssqkp.PHA(rho=2, max_iterations=5), None),
        (tssqkp.EPHA(rounding=False), None),
        (tssqkp.Medoid(clusters=2, subproblems="epha", hedging=tssqkp.EPHA(windows=3)), None),
        (tssqkp.Cluster(clusters=2, grouping="mixed"), None),
        (tssqkp.FullMIP(), tssqkp.MipSolver("highs", "tight", 1)),
    ],
    ids=lambda each: getattr(each, "name", ""),
)
def test_solving(method, solver, optimum):
    result = tssqkp.solve(INSTANCE, method, solver=solver, executor=tssqkp.LocalExecutor(1), time_limit=60)
    assert isinstance(result, tssqkp.Result)
    assert result.lower_bound == pytest.approx(brute_force.value(INSTANCE, result.x))
    assert result.upper_bound is None or result.upper_bound >= optimum - 1e-7
    assert pickle.loads(pickle.dumps(result)).to_dict() == result.to_dict()


def test_valuing(optimum):
    analysis = tssqkp.analyze(INSTANCE, confidence=0.9, time_limit=60)
    evaluation = tssqkp.evaluate(INSTANCE, analysis.best_x)
    assert isinstance(analysis, tssqkp.Analysis) and isinstance(evaluation, tssqkp.Evaluation)
    assert [evaluation.value, evaluation.upper_bound, *analysis.optimum] == pytest.approx([optimum] * 4)
    assert evaluation.is_exact and evaluation.added.shape == evaluation.removed.shape == (5, 6)
    assert [plan.profit for plan in analysis.plans] == pytest.approx(evaluation.profits)
    assert analysis.distribution.mean == pytest.approx(optimum)
    assert analysis.to_dict()["evpi"]["lower"] == pytest.approx(analysis.wait_and_see.lower - optimum)


def test_errors():
    assert issubclass(tssqkp.InputError, tssqkp.TssqkpError) and issubclass(tssqkp.InputError, ValueError)
    assert issubclass(tssqkp.Interrupted, KeyboardInterrupt)
    with pytest.raises(tssqkp.InputError, match=r"executor\.address"):
        tssqkp.RayExecutor(workers=1, address="nowhere")


class BruteForce:
    """A solver with only what the protocol had."""

    name, thread_safe = "brute_force", True

    def prepare(self):
        pass

    def solve(self, instance, budget, hint=None):
        x = max(brute_force.decisions(instance), key=lambda x: brute_force.value(instance, x))
        value = brute_force.value(instance, x)
        return tssqkp.Solution(x.astype("int8"), value, value, True)


class Counting(tssqkp.NativeSolver):
    name = "counting"

    def prepare(self):
        super().prepare()

    def solve(self, instance, budget, hint=None, memory=None):
        return super().solve(instance, budget, hint, memory)


@pytest.mark.parametrize("solver", [BruteForce(), Counting()], ids=lambda solver: solver.name)
@pytest.mark.parametrize("method", [tssqkp.EPHA(), tssqkp.Medoid(clusters=3), tssqkp.Cluster(clusters=1)])
def test_an_outside_solver(method, solver):
    instance = tssqkp.generate(n=4, omega=3, seed=5, family="balanced")
    result = tssqkp.solve(instance, method, solver=solver)
    assert (result.solver, result.lower_bound) == (solver.name, pytest.approx(brute_force.optimum(instance)))


@dataclass(frozen=True)
class WaitAndSee(tssqkp.Method):
    name = "wait_and_see"

    def run(self, instance, context: tssqkp.Context):
        def alone(whole, scenario, budget: tssqkp.Budget):
            return context.solver.solve(whole.subset([scenario]), budget.within(60))

        with context.phase("alone"):
            budget, safe = context.budget.share(0.5), context.solver.thread_safe
            found = context.executor.map(alone, instance, range(instance.omega), budget, thread_safe=safe)
        context.observer.on_notice("Each scenario decided alone.")
        return tssqkp.Outcome(found[0].x, "completed", instance.probabilities @ [s.bound for s in found])


def test_an_outside_method_and_observer(optimum):
    class Listener(tssqkp.Observer):
        def on_notice(self, message):
            heard.append(message)

    heard = []
    result = tssqkp.solve(INSTANCE, WaitAndSee(), observer=Listener())
    assert result.lower_bound - 1e-7 <= optimum <= result.upper_bound + 1e-7
    assert result.notices == heard[-1:] == ["Each scenario decided alone."]
    assert "alone" in result.phase_seconds


def test_a_subclass_of_a_method_keeps_its_checks():
    @dataclass(frozen=True, kw_only=True)
    class Brief(tssqkp.EPHA):
        max_iterations: "int" = 2
        label: "Unknown" = None  # noqa: F821

    assert tssqkp.solve(INSTANCE, Brief()).iterations <= 2
    with pytest.raises(tssqkp.InputError, match=r"method\.max_iterations"):
        Brief(max_iterations=-1)
