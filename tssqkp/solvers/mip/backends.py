"""One short adapter a MIP solver. Each takes the matrices that Pyomo compiled.

Pyomo's own solver interfaces say nothing until a solve returns, so a solve that has to be killed would lose
its incumbent and its bound. These report both as they improve.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from tssqkp.budget import Budget
from tssqkp.problem.instance import Floats

_STRICT_INTEGRALITY = 1e-9
# With this presolve rule, HiGHS 1.16.1 cuts off the optimum of a public file and calls the rest optimal.
_DUAL_FIXING_PROBING = 1 << 20


class Program(NamedTuple):
    """Minimise `costs`·z with `rows` z ≤ `limits` and 0 ≤ z ≤ 1."""

    costs: Floats
    rows: Any
    """A SciPy CSR array."""
    limits: Floats
    binary: NDArray[np.bool_]


class Settings(NamedTuple):
    budget: Budget
    threads: int
    strict: bool
    """Whether to replace the solver's own integrality tolerance by the smallest that all accept."""

    @property
    def seconds(self) -> float:
        return min(self.budget.remaining, 1e9)


class Listener(Protocol):
    def on_point(self, point: Floats) -> None:
        """A solution that is feasible within the solver's tolerances."""

    def on_bound(self, cost: float) -> None:
        """No solution costs less."""


class Backend(NamedTuple):
    module: str
    run: Callable[[Program, Settings, Listener], bool]
    """Returns whether it proved optimality, as opposed to running out of time. Anything else raises."""


def _highs(program: Program, settings: Settings, listener: Listener) -> bool:
    import highspy

    highs, rows, columns = highspy.Highs(), program.rows, len(program.costs)
    highs.silent()
    highs.addVars(columns, np.zeros(columns), np.ones(columns))
    every = np.arange(columns, dtype=np.int32)
    highs.changeColsCost(columns, every, program.costs)
    highs.changeColsIntegrality(columns, every, program.binary.astype(np.uint8))
    floors = np.full(len(program.limits), -math.inf)
    highs.addRows(len(floors), floors, program.limits, rows.nnz, rows.indptr[:-1], rows.indices, rows.data)
    highs.setOptionValue("threads", settings.threads)
    highs.setOptionValue("mip_rel_gap", 0.0)
    highs.setOptionValue("mip_abs_gap", 0.0)
    highs.setOptionValue("presolve_rule_off", _DUAL_FIXING_PROBING)
    highs.setOptionValue("time_limit", settings.seconds)
    if settings.strict:
        highs.setOptionValue("mip_feasibility_tolerance", _STRICT_INTEGRALITY)
    highs.cbMipImprovingSolution.subscribe(lambda e: listener.on_point(np.array(e.data_out.mip_solution)))
    highs.cbMipInterrupt.subscribe(lambda e: listener.on_bound(e.data_out.mip_dual_bound))
    highs.run()

    status, info = highs.getModelStatus(), highs.getInfo()
    if status not in (highspy.HighsModelStatus.kOptimal, highspy.HighsModelStatus.kTimeLimit):
        raise RuntimeError(f"it stopped with the status {highs.modelStatusToString(status)}")
    if info.primal_solution_status == highspy.SolutionStatus.kSolutionStatusFeasible:
        listener.on_point(np.array(highs.getSolution().col_value))
    if info.valid and info.mip_node_count >= 0:  # before the search begins, the bound is a placeholder 0
        listener.on_bound(info.mip_dual_bound)
    return status == highspy.HighsModelStatus.kOptimal


def _scip(program: Program, settings: Settings, listener: Listener) -> bool:
    import pyscipopt

    model, rows = pyscipopt.Model(), program.rows
    model.hideOutput()
    z = [
        model.addVar(vtype="B" if binary else "C", ub=1.0, obj=cost)
        for cost, binary in zip(program.costs.tolist(), program.binary, strict=True)
    ]
    for start, end, limit in zip(rows.indptr[:-1], rows.indptr[1:], program.limits.tolist(), strict=True):
        entries = zip(rows.data[start:end].tolist(), rows.indices[start:end], strict=True)
        model.addCons(pyscipopt.quicksum(value * z[column] for value, column in entries) <= limit)
    model.setParams({"limits/gap": 0.0, "limits/absgap": 0.0, "limits/time": settings.seconds})
    model.setParams({"lp/threads": settings.threads, "misc/catchctrlc": False})
    if settings.strict:
        model.setParam("numerics/feastol", _STRICT_INTEGRALITY)

    def report_point(*_: object) -> None:
        best = model.getBestSol()
        listener.on_point(np.array([model.getSolVal(best, variable) for variable in z]))

    def report_bound(*_: object) -> None:
        if not model.isInfinity(abs(model.getDualbound())):
            listener.on_bound(model.getDualbound())

    events = pyscipopt.SCIP_EVENTTYPE
    model.attachEventHandlerCallback(report_point, [events.BESTSOLFOUND], name="points")
    model.attachEventHandlerCallback(report_bound, [events.LPSOLVED, events.NODESOLVED], name="bounds")
    model.optimizeNogil()  # another thread watches for the end of the parent process

    if model.getStatus() not in ("optimal", "timelimit"):
        raise RuntimeError(f"it stopped with the status {model.getStatus()}")
    if model.getNSols():
        report_point()
    report_bound()
    return model.getStatus() == "optimal"


def _gurobi(program: Program, settings: Settings, listener: Listener) -> bool:
    import gurobipy
    from gurobipy import GRB

    def report_bound(cost: float) -> None:
        if abs(cost) < GRB.INFINITY:
            listener.on_bound(cost)

    def report(model: Any, where: int) -> None:
        if where == GRB.Callback.MIPSOL:
            listener.on_point(model.cbGetSolution(z))
        elif where == GRB.Callback.MIP:
            report_bound(model.cbGet(GRB.Callback.MIP_OBJBND))

    with gurobipy.Env(params={"OutputFlag": 0}) as environment, gurobipy.Model(env=environment) as model:
        kinds = np.where(program.binary, GRB.BINARY, GRB.CONTINUOUS)
        z = model.addMVar(len(kinds), ub=1.0, obj=program.costs, vtype=kinds)
        model.addMConstr(program.rows, z, GRB.LESS_EQUAL, program.limits)
        model.Params.MIPGap = model.Params.MIPGapAbs = 0.0
        model.Params.Threads = settings.threads
        model.Params.TimeLimit = settings.seconds
        if settings.strict:
            model.Params.IntFeasTol = model.Params.FeasibilityTol = _STRICT_INTEGRALITY
        model.optimize(report)

        if model.Status not in (GRB.OPTIMAL, GRB.TIME_LIMIT):
            raise RuntimeError(f"it stopped with the status {model.Status}")
        if model.SolCount:
            listener.on_point(np.array(z.X))
            report_bound(model.ObjBound)
        return model.Status == GRB.OPTIMAL


def _cplex(program: Program, settings: Settings, listener: Listener) -> bool:
    import cplex

    def report_bound(cost: float) -> None:
        if abs(cost) < cplex.infinity:
            listener.on_bound(cost)

    class Reporter(cplex.callbacks.MIPInfoCallback):
        incumbent = math.inf

        def __call__(self) -> None:
            if self.has_incumbent() and self.get_incumbent_objective_value() < self.incumbent:
                self.incumbent = self.get_incumbent_objective_value()
                listener.on_point(np.array(self.get_incumbent_values()))
            report_bound(self.get_best_objective_value())

    with cplex.Cplex() as model:
        for mute in (model.set_log_stream, model.set_results_stream, model.set_warning_stream):
            mute(None)
        kinds, entries = "".join(np.where(program.binary, "B", "C")), program.rows.tocoo()
        model.variables.add(obj=program.costs.tolist(), ub=[1.0] * len(kinds), types=kinds)
        model.linear_constraints.add(rhs=program.limits.tolist(), senses="L" * len(program.limits))
        model.linear_constraints.set_coefficients(
            list(zip(entries.row.tolist(), entries.col.tolist(), entries.data.tolist(), strict=True))
        )
        model.parameters.mip.tolerances.mipgap.set(0.0)
        model.parameters.mip.tolerances.absmipgap.set(0.0)
        model.parameters.threads.set(settings.threads)
        model.parameters.timelimit.set(settings.seconds)
        if settings.strict:
            model.parameters.mip.tolerances.integrality.set(_STRICT_INTEGRALITY)
        model.register_callback(Reporter)
        model.solve()

        solution, codes = model.solution, model.solution.status
        finished = solution.get_status() in (codes.MIP_optimal, codes.optimal_tolerance)
        if finished or solution.get_status() == codes.MIP_time_limit_feasible:
            listener.on_point(np.array(solution.get_values()))
            report_bound(solution.MIP.get_best_objective())
        elif solution.get_status() != codes.MIP_time_limit_infeasible:
            raise RuntimeError(f"it stopped with the status {solution.get_status_string()}")
        return finished


BACKENDS = {
    "highs": Backend("highspy", _highs),
    "scip": Backend("pyscipopt", _scip),
    "gurobi": Backend("gurobipy", _gurobi),
    "cplex": Backend("cplex", _cplex),
}
