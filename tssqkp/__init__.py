"""Solver for the two-stage stochastic quadratic knapsack problem.

The names exported here are the public API. Everything in the submodules is private.
"""

from importlib import import_module
from typing import Any

from tssqkp._version import __version__ as __version__

_HOMES = {
    "budget": ["Budget"],
    "errors": ["InputError", "TssqkpError"],
    "executors.local": ["LocalExecutor"],
    "executors.ray": ["RayExecutor"],
    "methods.analysis": ["Analysis", "analyze"],
    "methods.cluster": ["Cluster"],
    "methods.context": ["Context", "Method"],
    "methods.evaluation": ["Evaluation", "evaluate"],
    "methods.exact": ["Exact"],
    "methods.full_mip": ["FullMIP"],
    "methods.hedging": ["EPHA", "PHA"],
    "methods.medoid": ["Medoid"],
    "methods.observer": ["Observer"],
    "methods.result": ["Outcome", "Result"],
    "methods.runner": ["Interrupted", "solve"],
    "problem.files": ["read", "write"],
    "problem.generator": ["generate"],
    "problem.instance": ["Instance"],
    "problem.sampling": ["sample"],
    "solvers.mip.solver": ["MipSolver"],
    "solvers.native.solver": ["NativeSolver"],
    "solvers.protocol": ["Solution"],
}


def __getattr__(name: str) -> Any:
    for home, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f"tssqkp.{home}"), name)
    raise AttributeError(name)
