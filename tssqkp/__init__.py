"""Solver for the two-stage stochastic quadratic knapsack problem.

The names exported here are the public API. Everything in the submodules is private.
"""

from tssqkp._version import __version__
from tssqkp.budget import Budget
from tssqkp.errors import InputError, TssqkpError
from tssqkp.executors.local import LocalExecutor
from tssqkp.methods.context import Context, Method
from tssqkp.methods.observer import Observer
from tssqkp.methods.result import Outcome, Result
from tssqkp.problem.generator import generate
from tssqkp.problem.instance import Instance

__all__ = [
    "Budget",
    "Context",
    "InputError",
    "Instance",
    "LocalExecutor",
    "Method",
    "Observer",
    "Outcome",
    "Result",
    "TssqkpError",
    "__version__",
    "generate",
]
