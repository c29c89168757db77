"""One MIP solver on one MPS file that minimises: `python mip_solvers.py NAME FILE SECONDS THREADS`.

It prints its status, value, bound and time as JSON. Reading the file is off the clock. This is a program of
its own that imports nothing else, since OR-Tools and HiGHS cannot share a process.
"""

from __future__ import annotations

import json
import sys
import time
from collections.abc import Callable

Search = Callable[[], tuple[bool, float | None, float | None]]
"""Returns whether the solver met its own default gap, its best value and its bound."""


def gurobi(path: str, seconds: float, threads: int) -> Search:
    import gurobipy

    model = gurobipy.read(path)
    model.Params.TimeLimit, model.Params.Threads = seconds, threads

    def search() -> tuple[bool, float | None, float | None]:
        model.optimize()
        return model.Status == gurobipy.GRB.OPTIMAL, model.ObjVal if model.SolCount else None, model.ObjBound

    return search


def cplex(path: str, seconds: float, threads: int) -> Search:
    from cplex import Cplex

    model = Cplex(path)
    model.parameters.timelimit.set(seconds)
    model.parameters.threads.set(threads)

    def search() -> tuple[bool, float | None, float | None]:
        model.solve()
        found = model.solution
        value = found.get_objective_value() if found.is_primal_feasible() else None
        is_done = found.get_status() in (found.status.MIP_optimal, found.status.optimal_tolerance)
        return is_done, value, found.MIP.get_best_objective()

    return search


def cp_sat(path: str, seconds: float, threads: int) -> Search:
    from ortools.linear_solver.python import model_builder

    model, solver = model_builder.Model(), model_builder.Solver("sat")
    model.import_from_mps_file(path)
    solver.set_solver_specific_parameters(f"max_time_in_seconds:{seconds} num_workers:{threads}")

    def search() -> tuple[bool, float | None, float | None]:
        status = solver.solve(model).name
        if status not in ("OPTIMAL", "FEASIBLE"):
            return False, None, None
        return status == "OPTIMAL", solver.objective_value, solver.best_objective_bound

    return search


def highs(path: str, seconds: float, threads: int) -> Search:
    import highspy

    model = highspy.Highs()
    model.readModel(path)
    model.setOptionValue("time_limit", seconds)

    def search() -> tuple[bool, float | None, float | None]:
        model.run()
        info, is_done = model.getInfo(), model.getModelStatus() == highspy.HighsModelStatus.kOptimal
        return is_done, info.objective_function_value, info.mip_dual_bound

    return search


def scip(path: str, seconds: float, threads: int) -> Search:
    import pyscipopt

    model = pyscipopt.Model()
    model.readProblem(path)
    model.setParam("limits/time", seconds)

    def search() -> tuple[bool, float | None, float | None]:
        model.optimize()
        return model.getStatus() == "optimal", model.getPrimalbound(), model.getDualbound()

    return search


def _run(name: str, path: str, seconds: str, threads: str) -> dict[str, object]:
    solvers = {solver.__name__: solver for solver in (gurobi, cplex, cp_sat, highs, scip)}
    search = solvers[name](path, float(seconds), int(threads))
    started = time.perf_counter()
    is_done, *costs = search()
    taken = time.perf_counter() - started
    value, bound = (None if cost is None or abs(cost) >= 1e20 else -cost for cost in costs)
    return {
        "status": "optimal" if is_done else "time_limit",
        "value": value,
        "bound": bound,
        "seconds": taken,
    }


if __name__ == "__main__":
    print(f"\n{json.dumps(_run(*sys.argv[1:]))}")
