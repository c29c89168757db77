"""The native solver. Numba is imported only when it is prepared or used."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, ClassVar

from tssqkp.budget import Budget, interruptible
from tssqkp.problem.instance import Decision, Instance
from tssqkp.solvers.protocol import Solution


@dataclass(frozen=True)
class NativeSolver:
    """A dedicated branch and bound. It is exact given time, and has a decision and a bound at any moment."""

    name: ClassVar[str] = "native"
    thread_safe: ClassVar[bool] = True

    def prepare(self) -> None:
        load_kernels()

    def solve(
        self, instance: Instance, budget: Budget, hint: Decision | None = None, memory: Any = None
    ) -> Solution:
        from tssqkp.solvers.native.search import search

        with interruptible(budget):
            return search(instance, budget, hint, memory=memory)


def load_kernels(announce: Callable[[str], None] | None = None) -> None:
    """Read the compiled kernels from disk, or else announce that they are being compiled and do so."""
    from tssqkp.solvers.native.loading import load

    load(announce)
