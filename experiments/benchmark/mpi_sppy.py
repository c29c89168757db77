"""epha, dual and l_shaped beside mpi-sppy's hedging, subgradient and L-shaped methods, on one core each.

The peer gets HiGHS, the tight linearisation and the same ρ. It picks no decision itself, so it is credited,
off its clock, with the best of all those that it proposed. Its time is that of its last improvement. Our
method then runs until it has the same gap.
"""

from __future__ import annotations

import io
import math
import time
from collections.abc import Callable
from contextlib import redirect_stdout, suppress
from importlib.util import find_spec
from statistics import geometric_mean
from typing import Any

from experiments.benchmark.bench import Bench, Unavailable
from experiments.benchmark.measuring import measure, warm_up
from experiments.benchmark.shape_cases import FIRST_SEED, JOBS, gap
from tssqkp import EPHA, DualDecomposition, InputError, Instance, LocalExecutor, LShaped, evaluate, generate
from tssqkp.methods.hedging.rules import proportional_rho
from tssqkp.problem.instance import formulation_of
from tssqkp.solvers.mip.model import plain_model
from tssqkp.solvers.mip.pyomo_form import pyomo_model

_SECONDS = 8
_FAMILIES = ("paper", "orders", "projects", *JOBS)


class _OutOfTime(BaseException):
    """mpi-sppy looks at its own limit only between iterations, which can be long. It wraps any Exception."""


class _Progress:
    """When the peer proposed each decision, and proved each bound."""

    def __init__(self, limit: float) -> None:
        self._limit, self._started = limit, time.perf_counter()
        self.proposals: dict[tuple[int, ...], float] = {}
        self.bounds: list[tuple[float, float]] = []

    def propose(self, x: Any) -> None:
        seconds = time.perf_counter() - self._started
        self.proposals.setdefault(tuple(round(item.value or 0) for item in x), seconds)
        if seconds > self._limit:
            raise _OutOfTime

    def prove(self, bound: float) -> None:
        self.bounds.append((bound, time.perf_counter() - self._started))


def run(bench: Bench) -> None:
    if not (find_spec("mpisppy") and find_spec("mpi4py")):
        raise Unavailable("it needs mpi-sppy and mpi4py: pip install -e '.[benchmark]'")
    pairs = {EPHA(): (_hedging, 100), DualDecomposition(): (_subgradient, 100), LShaped(): (_l_shaped, 1)}
    warm_up(*pairs)
    for method, (peer, target) in pairs.items():
        _peer_run(peer, generate(n=4, omega=2, seed=999), 1)
        rows = []
        for family in bench.choose(_FAMILIES, ("orders",)):
            instance = generate(*bench.choose((12, 10), (6, 3)), seed=FIRST_SEED, family=family)
            theirs = _peer_run(peer, instance, bench.choose(_SECONDS, 1))
            wanted = min(max(gap(theirs), 0) + 1e-7, 99)
            ours = measure(
                instance, method, _SECONDS, executor=LocalExecutor(1), gap_limit=wanted, fallback=False
            )
            found = {f"peer_{key}": value for key, value in theirs.items()}
            gaps = {"gap_percent": gap(ours), "peer_gap_percent": gap(theirs), "reached": gap(ours) <= wanted}
            rows.append(bench.record(method=method.name, instance=instance.name, **ours, **found, **gaps))
        ratios = [row["peer_seconds"] / row["seconds"] for row in rows if row["reached"]]
        ratio = geometric_mean(ratios or [1])
        measured = f"reaches it on {len(ratios)} of {len(rows)}, {ratio:.0f} times sooner by geometric mean"
        met = len(ratios) == len(rows) and (ratio if target > 1 else min(ratios)) >= target
        measured += f", and at least {min(ratios, default=0):.1f} times"
        bench.verdict(f"{method.name}, {target} times sooner to the peer's gap", measured, met)


def _peer_run(
    peer: Callable[[Instance, _Progress], None], instance: Instance, limit: float
) -> dict[str, Any]:
    progress = _Progress(limit)
    with redirect_stdout(io.StringIO()), suppress(_OutOfTime):
        peer(instance, progress)
    costs = [(math.inf, 0.0)]
    for x, seconds in progress.proposals.items():
        with suppress(InputError):  # it is not feasible
            costs.append((-evaluate(instance, x).value, seconds))
    (cost, found), (bound, proven) = min(costs), min([(math.inf, 0.0), *progress.bounds])
    has_gap = max(cost, bound) < math.inf
    return {
        "value": -cost,
        "bound": bound if has_gap else None,
        "seconds": max(found, proven) if has_gap else limit,
    }


def _hedging(instance: Instance, progress: _Progress) -> None:
    """With the wait-and-see bound, and the Lagrangian bound at its last prices, as epha has."""
    from mpisppy.opt.ph import PH

    hedging = _started(PH, instance, progress, instance.omega)
    hedging.ph_main(finalize=False)
    progress.prove(hedging.post_solve_bound(hedging.options["iterk_solver_options"]))


def _subgradient(instance: Instance, progress: _Progress) -> None:
    from mpisppy.opt.subgradient import Subgradient

    _started(Subgradient, instance, progress, float(proportional_rho(instance).mean())).subgradient_main(
        False
    )


def _started(kind: Any, instance: Instance, progress: _Progress, rho: float) -> Any:
    from mpisppy.extensions.extension import Extension

    class Watch(Extension):
        def post_solve(self, subproblem: Any, results: Any) -> Any:
            progress.propose(subproblem.x.values())
            return results

        def post_iter0(self) -> None:
            progress.prove(self.opt.Ebound())

        def enditer(self) -> None:
            if kind.__name__ == "Subgradient":
                progress.prove(self.opt.Ebound())

    options = {
        "solver_name": "appsi_highs",
        "PHIterLimit": EPHA().max_iterations,
        "defaultPHrho": rho,
        "convthresh": EPHA().tolerance,
        "smoothed": 0,
        "linearize_binary_proximal_terms": True,  # exact for binaries, and HiGHS has no MIQP
        "iter0_solver_options": {},
        "iterk_solver_options": {},
        **dict.fromkeys(("verbose", "display_progress", "display_timing", "toc"), False),
    }
    return kind(
        options, _names(instance), _scenario, scenario_creator_kwargs={"whole": instance}, extensions=Watch
    )


def _l_shaped(instance: Instance, progress: _Progress) -> None:
    """It relaxes the recourse, so its gap need not close."""
    from mpisppy.opt.lshaped import LShapedMethod

    class Watch:
        def __init__(self, *_: Any) -> None:
            pass

        def convergence_value(self) -> None:
            progress.prove(-method.root.obj.expr())
            progress.propose(method.root_vars[: instance.n])

        def is_converged(self) -> bool:
            return False

    solvers = {
        "root_solver": "appsi_highs",
        "sp_solver": "highs",
        "root_solver_options": {},
        "sp_solver_options": {},
    }
    options = {**solvers, "max_iter": 10**6, "verbose": False}
    method = LShapedMethod(options, _names(instance), _scenario, scenario_creator_kwargs={"whole": instance})
    method.lshaped_algorithm(Watch)
    Watch().convergence_value()


def _names(instance: Instance) -> list[str]:
    return [f"scenario{index}" for index in range(instance.omega)]


def _scenario(name: str, whole: Instance) -> Any:
    from mpisppy.utils.sputils import attach_root_node

    index = int(name.removeprefix("scenario"))
    model = pyomo_model(plain_model(formulation_of(whole).of_scenario(index)))
    attach_root_node(model, 0, [model.x])
    model._mpisppy_probability = float(whole.probabilities[index])
    return model
