"""One short adapter a MIP solver. Each minimises the negated profit.

Pyomo's own solver interfaces say nothing until a solve returns, so a solve that has to be killed would lose
its incumbent and its bound. The four adapters report both as they improve. Any other solver gets Pyomo's.
"""

from __future__ import annotations

import importlib
import math
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple, Protocol

import numpy as np

from tssqkp.budget import Budget
from tssqkp.problem.arrays import Floats
from tssqkp.solvers.mip.program import Program
from tssqkp.solvers.mip.pyomo_form import pyomo_model, variables_of

_STRICT_INTEGRALITY = 1e-9
_INFINITY = 1e20
_PRINTED = 1e-7  # the relative error of a bound that Pyomo has read from a solver's log
_MOST_SCIP_THREADS = 64
# With this presolve rule, HiGHS 1.16.1 cuts off the optimum of a public file and calls the rest optimal.
_DUAL_FIXING_PROBING = 1 << 20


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
        """No solution costs less. It is infinite if there is none."""

    def on_nodes(self, count: float) -> None:
        """The solve is over, after so many nodes of branch and bound."""


class Backend(NamedTuple):
    module: str
    run: Callable[[Program, Settings, Listener], bool]
    """Returns whether it finished, as opposed to running out of time. Anything else is `Unsolved`."""


class Unsolved(Exception):
    """The solver gave up, with this status."""


def _report(listener: Listener, cost: float) -> None:
    if abs(cost) < _INFINITY:
        listener.on_bound(cost)


def _highs(program: Program, settings: Settings, listener: Listener) -> bool:
    import highspy

    highs, rows, columns = highspy.Highs(), program.rows, len(program.profits)
    highs.silent()
    highs.addVars(columns, program.low, program.high)
    highs.changeColsCost(columns, np.arange(columns), -program.profits)
    floors = np.full(len(program.limits), -math.inf)
    highs.addRows(len(floors), floors, program.limits, rows.nnz, rows.indptr[:-1], rows.indices, rows.data)
    highs.changeColsIntegrality(columns, np.arange(columns), program.integer.astype(np.uint8))
    highs.setOptionValue("threads", settings.threads)
    highs.setOptionValue("mip_rel_gap", 0.0)
    highs.setOptionValue("mip_abs_gap", 0.0)
    highs.setOptionValue("presolve_rule_off", _DUAL_FIXING_PROBING)
    highs.setOptionValue("time_limit", settings.seconds)
    if settings.strict:
        highs.setOptionValue("mip_feasibility_tolerance", _STRICT_INTEGRALITY)
    highs.cbMipImprovingSolution.subscribe(lambda e: listener.on_point(np.array(e.data_out.mip_solution)))
    highs.cbMipInterrupt.subscribe(lambda e: _report(listener, e.data_out.mip_dual_bound))
    highs.run()

    status, info = highs.getModelStatus(), highs.getInfo()
    listener.on_nodes(info.mip_node_count)
    if status == highspy.HighsModelStatus.kInfeasible:
        listener.on_bound(math.inf)
        return True
    if status not in (highspy.HighsModelStatus.kOptimal, highspy.HighsModelStatus.kTimeLimit):
        raise Unsolved(highs.modelStatusToString(status))
    if info.primal_solution_status == highspy.SolutionStatus.kSolutionStatusFeasible:
        listener.on_point(np.array(highs.getSolution().col_value))
    if info.valid and info.mip_node_count >= 0:  # before the search begins, the bound is a placeholder 0
        _report(listener, info.mip_dual_bound)
    return status == highspy.HighsModelStatus.kOptimal


def _scip(program: Program, settings: Settings, listener: Listener) -> bool:
    import pyscipopt

    model, rows = pyscipopt.Model(), program.rows
    model.hideOutput()
    z = [
        model.addVar(vtype="I" if integer else "C", lb=low, ub=high, obj=-profit)
        for profit, low, high, integer in zip(*(each.tolist() for each in program[:4]), strict=True)
    ]
    for start, end, limit in zip(rows.indptr[:-1], rows.indptr[1:], program.limits.tolist(), strict=True):
        entries = zip(rows.data[start:end].tolist(), rows.indices[start:end], strict=True)
        model.addCons(pyscipopt.quicksum(value * z[column] for value, column in entries) <= limit)
    model.setParams({"limits/gap": 0.0, "limits/absgap": 0.0, "limits/time": settings.seconds})
    model.setParams({"lp/threads": min(settings.threads, _MOST_SCIP_THREADS), "misc/catchctrlc": False})
    if settings.strict:
        model.setParam("numerics/feastol", _STRICT_INTEGRALITY)

    def report_point(*_: object) -> None:
        best = model.getBestSol()
        listener.on_point(np.array([model.getSolVal(best, variable) for variable in z]))

    def report_bound(*_: object) -> None:
        _report(listener, model.getDualbound())

    events = pyscipopt.SCIP_EVENTTYPE
    model.attachEventHandlerCallback(report_point, [events.BESTSOLFOUND], name="points")
    model.attachEventHandlerCallback(report_bound, [events.LPSOLVED, events.NODESOLVED], name="bounds")
    try:
        model.optimizeNogil()  # another thread watches for the end of the parent process
    except Exception as error:  # it has no class of its own for numerical trouble
        if "LP solver" not in str(error):
            raise

    listener.on_nodes(model.getNTotalNodes())
    if model.getStatus() in ("infeasible", "inforunbd"):
        listener.on_bound(math.inf)
        return True
    if model.getStatus() not in ("optimal", "timelimit"):
        raise Unsolved(model.getStatus())
    if model.getNSols():
        report_point()
    report_bound()
    return model.getStatus() == "optimal"


def _gurobi(program: Program, settings: Settings, listener: Listener) -> bool:
    import gurobipy
    from gurobipy import GRB

    def report(model: Any, where: int) -> None:
        if where == GRB.Callback.MIPSOL:
            listener.on_point(model.cbGetSolution(z))
        elif where == GRB.Callback.MIP:
            _report(listener, model.cbGet(GRB.Callback.MIP_OBJBND))

    with gurobipy.Env(params={"OutputFlag": 0}) as environment, gurobipy.Model(env=environment) as model:
        kinds = np.where(program.integer, GRB.INTEGER, GRB.CONTINUOUS)
        z = model.addMVar(len(kinds), lb=program.low, ub=program.high, obj=-program.profits, vtype=kinds)
        model.addMConstr(program.rows, z, GRB.LESS_EQUAL, program.limits)
        model.Params.MIPGap = model.Params.MIPGapAbs = 0.0
        model.Params.Threads = settings.threads
        model.Params.TimeLimit = settings.seconds
        if settings.strict:
            model.Params.IntFeasTol = model.Params.FeasibilityTol = _STRICT_INTEGRALITY
        model.optimize(report)

        listener.on_nodes(model.NodeCount)
        if model.Status in (GRB.INFEASIBLE, GRB.INF_OR_UNBD):
            listener.on_bound(math.inf)
            return True
        if model.Status not in (GRB.OPTIMAL, GRB.TIME_LIMIT):
            raise Unsolved(model.Status)
        if model.SolCount:
            listener.on_point(np.array(z.X))
            _report(listener, model.ObjBound)
        return model.Status == GRB.OPTIMAL


def _cplex(program: Program, settings: Settings, listener: Listener) -> bool:
    import cplex

    class Reporter(cplex.callbacks.MIPInfoCallback):
        incumbent = math.inf

        def __call__(self) -> None:
            if self.has_incumbent() and self.get_incumbent_objective_value() < self.incumbent:
                self.incumbent = self.get_incumbent_objective_value()
                listener.on_point(np.array(self.get_incumbent_values()))
            _report(listener, self.get_best_objective_value())

    with cplex.Cplex() as model:
        for mute in (model.set_log_stream, model.set_results_stream, model.set_warning_stream):
            mute(None)
        kinds, entries = "".join(np.where(program.integer, "I", "C")), program.rows.tocoo()
        costs, low, high = (each.tolist() for each in (-program.profits, program.low, program.high))
        model.variables.add(obj=costs, lb=low, ub=high, types=kinds)
        model.linear_constraints.add(rhs=program.limits.tolist(), senses="L" * len(program.limits))
        if entries.nnz:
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
        listener.on_nodes(solution.progress.get_num_nodes_processed())
        if solution.get_status() in (codes.MIP_infeasible, codes.MIP_infeasible_or_unbounded):
            listener.on_bound(math.inf)
            return True
        finished = solution.get_status() in (codes.MIP_optimal, codes.optimal_tolerance)
        if finished or solution.get_status() == codes.MIP_time_limit_feasible:
            listener.on_point(np.array(solution.get_values()))
            _report(listener, solution.MIP.get_best_objective())
        elif solution.get_status() != codes.MIP_time_limit_infeasible:
            raise Unsolved(solution.get_status_string())
        return finished


def _through_pyomo(name: str, program: Program, settings: Settings, listener: Listener) -> bool:
    """With the solver's own defaults. Its bound says what its `optimal` is worth."""
    from pyomo.environ import SolverFactory

    model = pyomo_model(program, minimise=True)
    solver = SolverFactory(name)
    results = solver.solve(model, timelimit=max(int(min(settings.seconds, 1e6)), 1), load_solutions=False)
    ending, bound = str(results.solver.termination_condition), results.problem.lower_bound
    bound = bound if isinstance(bound, int | float) else -math.inf
    if ending == "infeasible":
        listener.on_bound(math.inf)
        return True
    if len(results.solution):
        model.solutions.load_from(results)
        point = np.array([variable.value or 0.0 for variable in variables_of(model, program)])
        listener.on_point(point)
        if ending == "optimal" and math.isclose(bound, results.problem.upper_bound, rel_tol=_PRINTED):
            _report(listener, float(-program.profits @ np.where(program.integer, np.rint(point), point)))
    _report(listener, bound - _PRINTED * abs(bound))
    return ending == "optimal"


def backend(name: str) -> Backend:
    return BACKENDS.get(name) or Backend("pyomo.environ", partial(_through_pyomo, name))


def is_known(name: str) -> bool:
    return name in BACKENDS or name in importlib.import_module("pyomo.environ").SolverFactory


BACKENDS = {
    "highs": Backend("highspy", _highs),
    "scip": Backend("pyscipopt", _scip),
    "gurobi": Backend("gurobipy", _gurobi),
    "cplex": Backend("cplex", _cplex),
}
