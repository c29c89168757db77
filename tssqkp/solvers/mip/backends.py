"""One short adapter a MIP solver. Each minimises the negated profit.

Pyomo's own solver interfaces say nothing until a solve returns, so a solve that has to be killed would lose
its incumbent and its bound. The four adapters tell the `Search` of both as they improve. Any other solver
gets Pyomo's.
"""

import importlib
import math
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from tssqkp.solvers.mip.program import Program
from tssqkp.solvers.mip.pyomo_form import pyomo_model
from tssqkp.solvers.mip.search import Adapter, Search

_STRICT_INTEGRALITY = 1e-9
_PRINTED = 1e-7  # the relative error of a bound that Pyomo has read from a solver's log
_MOST_SCIP_THREADS = 64
# With this presolve rule, HiGHS 1.16.1 cuts off the optimum of a public file and calls the rest optimal.
_DUAL_FIXING_PROBING = 1 << 20


class Backend(NamedTuple):
    module: str
    run: Adapter


def _highs(program: Program, search: Search) -> bool:
    import highspy

    highs, rows, columns = highspy.Highs(), program.rows, len(program.profits)
    highs.silent()
    highs.addCols(columns, -program.profits, program.low, program.high, 0, [], [], [])
    floors = np.full(len(program.limits), -math.inf)
    highs.addRows(len(floors), floors, program.limits, rows.nnz, rows.indptr[:-1], rows.indices, rows.data)
    highs.changeColsIntegrality(columns, np.arange(columns), program.integer.astype(np.uint8))
    highs.setOptionValue("threads", search.threads)
    highs.setOptionValue("mip_rel_gap", 0.0)
    highs.setOptionValue("mip_abs_gap", 0.0)
    highs.setOptionValue("presolve_rule_off", _DUAL_FIXING_PROBING)
    highs.setOptionValue("time_limit", search.seconds)
    if search.strict:
        highs.setOptionValue("mip_feasibility_tolerance", _STRICT_INTEGRALITY)
    highs.cbMipImprovingSolution.subscribe(lambda e: search.on_point(e.data_out.mip_solution))
    highs.cbMipInterrupt.subscribe(lambda e: search.on_bound(e.data_out.mip_dual_bound))
    highs.run()

    status, info = highs.getModelStatus().name, highs.getInfo()
    search.on_nodes(info.mip_node_count)
    if status == "kInfeasible":
        search.on_infeasible()
    if status in ("kOptimal", "kTimeLimit"):
        if info.primal_solution_status == highspy.kSolutionStatusFeasible:
            search.on_point(highs.getSolution().col_value)
        if info.valid and info.mip_node_count >= 0:  # before the search begins, the bound is a placeholder 0
            search.on_bound(info.mip_dual_bound)
    return status == "kTimeLimit"


def _scip(program: Program, search: Search) -> bool:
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
    model.setParams(
        {
            "limits/gap": 0.0,
            "limits/absgap": 0.0,
            "limits/time": search.seconds,
            "lp/threads": min(search.threads, _MOST_SCIP_THREADS),
            "misc/catchctrlc": False,
        }
    )
    if search.strict:
        model.setParam("numerics/feastol", _STRICT_INTEGRALITY)

    def report_point(*_: object) -> None:
        best = model.getBestSol()
        search.on_point([model.getSolVal(best, variable) for variable in z])

    def report_bound(*_: object) -> None:
        search.on_bound(model.getDualbound())

    events = pyscipopt.SCIP_EVENTTYPE
    model.attachEventHandlerCallback(report_point, [events.BESTSOLFOUND], name="points")
    model.attachEventHandlerCallback(report_bound, [events.LPSOLVED, events.NODESOLVED], name="bounds")
    try:
        model.optimizeNogil()  # another thread watches for the end of the parent process
    except Exception as error:  # it has no class of its own for numerical trouble
        if "LP solver" not in str(error):
            raise

    search.on_nodes(model.getNTotalNodes())
    status = model.getStatus()
    if status in ("infeasible", "inforunbd"):
        search.on_infeasible()
    if status in ("optimal", "timelimit"):
        if model.getNSols():
            report_point()
        report_bound()
    return status == "timelimit"


def _gurobi(program: Program, search: Search) -> bool:
    from gurobipy import GRB, Env, Model

    def report(model: Any, where: int) -> None:
        if where == GRB.Callback.MIPSOL:
            search.on_point(model.cbGetSolution(z))
        elif where == GRB.Callback.MIP:
            search.on_bound(model.cbGet(GRB.Callback.MIP_OBJBND))

    with Env(params={"OutputFlag": 0}) as environment, Model(env=environment) as model:
        kinds = np.where(program.integer, GRB.INTEGER, GRB.CONTINUOUS)
        z = model.addMVar(len(kinds), lb=program.low, ub=program.high, obj=-program.profits, vtype=kinds)
        model.addMConstr(program.rows, z, GRB.LESS_EQUAL, program.limits)
        model.Params.MIPGap = model.Params.MIPGapAbs = 0.0
        model.Params.Threads = search.threads
        model.Params.TimeLimit = search.seconds
        if search.strict:
            model.Params.IntFeasTol = model.Params.FeasibilityTol = _STRICT_INTEGRALITY
        model.optimize(report)

        search.on_nodes(model.NodeCount)
        if model.Status in (GRB.INFEASIBLE, GRB.INF_OR_UNBD):
            search.on_infeasible()
        if model.Status in (GRB.OPTIMAL, GRB.TIME_LIMIT) and model.SolCount:
            search.on_point(z.X)
            search.on_bound(model.ObjBound)
        return model.Status == GRB.TIME_LIMIT


def _cplex(program: Program, search: Search) -> bool:
    import cplex

    class Reporter(cplex.callbacks.MIPInfoCallback):
        incumbent = math.inf

        def __call__(self) -> None:
            if self.has_incumbent() and self.get_incumbent_objective_value() < self.incumbent:
                self.incumbent = self.get_incumbent_objective_value()
                search.on_point(self.get_incumbent_values())
            search.on_bound(self.get_best_objective_value())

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
        tolerances = model.parameters.mip.tolerances
        tolerances.mipgap.set(0.0)
        tolerances.absmipgap.set(0.0)
        model.parameters.threads.set(search.threads)
        model.parameters.timelimit.set(search.seconds)
        if search.strict:
            tolerances.integrality.set(_STRICT_INTEGRALITY)
        model.register_callback(Reporter)
        model.solve()

        solution = model.solution
        status, codes = solution.get_status(), solution.status
        search.on_nodes(solution.progress.get_num_nodes_processed())
        if status in (codes.MIP_infeasible, codes.MIP_infeasible_or_unbounded):
            search.on_infeasible()
        if status in (codes.MIP_optimal, codes.optimal_tolerance, codes.MIP_time_limit_feasible):
            search.on_point(solution.get_values())
            search.on_bound(solution.MIP.get_best_objective())
        return status in (codes.MIP_time_limit_feasible, codes.MIP_time_limit_infeasible)


def _through_pyomo(name: str, program: Program, search: Search) -> bool:
    """With the solver's own defaults. Its bound says what its `optimal` is worth."""
    from pyomo.environ import SolverFactory

    model = pyomo_model(program, minimise=True)
    results = SolverFactory(name).solve(
        model, timelimit=max(int(min(search.seconds, 1e6)), 1), load_solutions=False
    )
    ending, bound = str(results.solver.termination_condition), results.problem.lower_bound
    bound = bound if isinstance(bound, int | float) else -math.inf
    if ending == "infeasible":
        search.on_infeasible()
        return False
    if len(results.solution):
        model.solutions.load_from(results)
        point = np.array([variable.value or 0.0 for variable in model._columns])
        search.on_point(point)
        if ending == "optimal" and math.isclose(bound, results.problem.upper_bound, rel_tol=_PRINTED):
            search.on_bound(float(-program.profits @ np.where(program.integer, np.rint(point), point)))
    search.on_bound(bound - _PRINTED * abs(bound))
    return ending != "optimal"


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
