"""epha against mpi-sppy's progressive hedging with HiGHS, on one core each.

The peer gets the tight linearisation, the same ρ and iteration limit, and HiGHS's default gap. It picks no
decision itself, so it is credited, off its clock, with the best of all those that its scenarios proposed.
"""

from __future__ import annotations

import io
import time
from contextlib import redirect_stdout
from importlib.util import find_spec
from typing import Any

from experiments.benchmark.bench import Bench, Row, Unavailable
from experiments.benchmark.comparing import against, at_least, median_run, peer_limit, ratio_verdict
from experiments.benchmark.grid import DENSITIES, TIME_LIMIT, grid
from experiments.benchmark.measuring import warm_up
from tssqkp import EPHA, Instance, LocalExecutor, evaluate, generate
from tssqkp.problem.instance import formulation_of
from tssqkp.solvers.mip.files import pyomo_model
from tssqkp.solvers.mip.model import plain_model

_RATIO = 1000


class _OutOfTime(BaseException):
    """mpi-sppy looks at its own limit only between iterations, which can be long. It wraps any Exception."""


def run(bench: Bench) -> None:
    if find_spec("mpisppy") is None:
        raise Unavailable("mpi-sppy is not installed: pip install -e '.[benchmark]'")
    one_core, sizes = LocalExecutor(1), bench.choose([10, 15], [6])
    warm_up(EPHA())
    _hedge(generate(n=4, omega=2, seed=999), 5)
    for cell in grid(n=sizes, density=DENSITIES, omega=[bench.choose(20, 3)], seed=[0]):
        instance = generate(**cell)
        ours = median_run(instance, EPHA(), TIME_LIMIT, executor=one_core)
        limit = peer_limit(ours, _RATIO, floor=15, cap=bench.choose(300, 2))
        bench.record(**cell, **against(ours, _hedge(instance, limit), limit))
    for n in sizes:
        ratio_verdict(bench, f"n={n}", [row for row in bench.rows if row["n"] == n], _RATIO)
    good = sum(at_least(row["value"], row["peer_value"]) for row in bench.rows)
    bench.verdict("a decision at least as good", f"on {good} of {len(bench.rows)}", good == len(bench.rows))


def _hedge(instance: Instance, limit: float) -> Row:
    from mpisppy.extensions.extension import Extension
    from mpisppy.opt.ph import PH

    proposals: set[tuple[int, ...]] = set()

    class Watch(Extension):
        def post_solve(self, subproblem: Any, results: Any) -> Any:
            proposals.add(tuple(round(item.value or 0) for item in subproblem.x.values()))
            if time.perf_counter() - started > limit:
                raise _OutOfTime
            return results

    options = {
        "solver_name": "appsi_highs",
        "PHIterLimit": EPHA().max_iterations,
        "defaultPHrho": instance.omega,
        "convthresh": EPHA().tolerance,
        "linearize_binary_proximal_terms": True,  # exact for binaries, and HiGHS has no MIQP
        "iter0_solver_options": {"threads": 1},
        "iterk_solver_options": {"threads": 1},
        **dict.fromkeys(("verbose", "display_progress", "display_timing", "toc"), False),
    }
    names, started = [f"scenario{index}" for index in range(instance.omega)], time.perf_counter()
    try:
        with redirect_stdout(io.StringIO()):
            hedging = PH(
                options, names, _scenario, scenario_creator_kwargs={"whole": instance}, extensions=Watch
            )
            spread = hedging.ph_main(finalize=False)[0]
        status = "converged" if spread < options["convthresh"] else "iteration_limit"
    except _OutOfTime:
        status = "time_limit"
    seconds = time.perf_counter() - started
    value = max(evaluate(instance, x).value for x in proposals if instance.fits(x))
    return {"status": status, "value": value, "seconds": seconds}


def _scenario(name: str, whole: Instance) -> Any:
    from mpisppy.utils.sputils import attach_root_node

    index = int(name.removeprefix("scenario"))
    model = pyomo_model(plain_model(formulation_of(whole).of_scenario(index)))
    attach_root_node(model, 0, [model.x])
    model._mpisppy_probability = float(whole.probabilities[index])
    return model
