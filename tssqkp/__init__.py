"""Solver for the two-stage stochastic quadratic knapsack problem.

The names exported here are the public API. Everything in the submodules is private.
Libraries that are slow to import, such as Numba, Pyomo and Ray, load when they are first used.
"""

from tssqkp._version import __version__
from tssqkp.budget import Budget
from tssqkp.errors import InfeasibleError, InputError, NoDecisionError, TssqkpError
from tssqkp.executors.local import LocalExecutor
from tssqkp.executors.ray.executor import RayExecutor
from tssqkp.formats.files import read, write
from tssqkp.formats.tables import from_tables, to_tables
from tssqkp.methods.clustering.cluster import Cluster, Medoid
from tssqkp.methods.clustering.distances import Distance
from tssqkp.methods.clustering.grouping import Grouping, ScenarioSample
from tssqkp.methods.context import Context, Method
from tssqkp.methods.dual import DualDecomposition
from tssqkp.methods.evaluation import Evaluation, evaluate
from tssqkp.methods.exact import Exact, FullMIP
from tssqkp.methods.hedging.method import EPHA, PHA
from tssqkp.methods.hedging.rules import ConsensusRule, HedgingState, PenaltyRule
from tssqkp.methods.l_shaped import LShaped
from tssqkp.methods.observer import Observer
from tssqkp.methods.result import Outcome, Result
from tssqkp.methods.runner import Interrupted, solve
from tssqkp.planning.analysis import Analysis, analyze
from tssqkp.planning.day import Replan, replan
from tssqkp.planning.findings import GapEstimate
from tssqkp.planning.replications import estimate_gap
from tssqkp.problem.bins import Bin, Option
from tssqkp.problem.families.generator import generate
from tssqkp.problem.families.sampling import sample
from tssqkp.problem.formulation import EXTENSIONS
from tssqkp.problem.instance import Instance
from tssqkp.problem.limits import Limit
from tssqkp.problem.risk import Risk
from tssqkp.problem.rules import Rule
from tssqkp.report.decision.files import write_analysis
from tssqkp.solvers.mip.pyomo_form import to_pyomo
from tssqkp.solvers.mip.solver import MipSolver
from tssqkp.solvers.native.solver import HeuristicSolver, NativeSolver
from tssqkp.solvers.protocol import Solution

__all__ = [
    "EPHA",
    "EXTENSIONS",
    "PHA",
    "Analysis",
    "Bin",
    "Budget",
    "Cluster",
    "ConsensusRule",
    "Context",
    "Distance",
    "DualDecomposition",
    "Evaluation",
    "Exact",
    "FullMIP",
    "GapEstimate",
    "Grouping",
    "HedgingState",
    "HeuristicSolver",
    "InfeasibleError",
    "InputError",
    "Instance",
    "Interrupted",
    "LShaped",
    "Limit",
    "LocalExecutor",
    "Medoid",
    "Method",
    "MipSolver",
    "NativeSolver",
    "NoDecisionError",
    "Observer",
    "Option",
    "Outcome",
    "PenaltyRule",
    "RayExecutor",
    "Replan",
    "Result",
    "Risk",
    "Rule",
    "ScenarioSample",
    "Solution",
    "TssqkpError",
    "__version__",
    "analyze",
    "estimate_gap",
    "evaluate",
    "from_tables",
    "generate",
    "read",
    "replan",
    "sample",
    "solve",
    "to_pyomo",
    "to_tables",
    "write",
    "write_analysis",
]
