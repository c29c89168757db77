"""How a running method reports."""

from __future__ import annotations

from tssqkp.problem.instance import Floats


class Observer:
    """Receives a method's progress, in the thread that called `solve`. Override what you need."""

    def on_notice(self, message: str) -> None:
        """Something that the user should know, such as a fallback or the first compilation."""

    def on_phase(self, name: str) -> None:
        """A phase begins. It may come again, and its times add up."""

    def on_progress(self, done: int, total: int) -> None:
        """The current phase has done this much of its work."""

    def on_iteration(self, iteration: int, alpha: float, rho: float) -> None:
        """A hedging iteration has ended. The first is 0."""

    def on_bounds(self, seconds: float, lower: float | None, upper: float | None) -> None:
        """The proven bounds have improved, this long after the method began."""

    def on_clustering(
        self, labels: list[int], silhouettes: dict[int, float], distances: Floats | None
    ) -> None:
        """The scenarios are grouped. `labels` has the cluster of each row of `distances`, if there are any.

        `silhouettes` has the score of each cluster count that was tried.
        """
