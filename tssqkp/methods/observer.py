"""How a running method reports."""

from functools import partialmethod
from typing import Any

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


class Relay(Observer):
    """Passes every event to some observers."""

    def __init__(self, *observers: Observer) -> None:
        self._observers = observers

    def _relay(self, event: str, *arguments: Any, **keywords: Any) -> None:
        for observer in self._observers:
            getattr(observer, event)(*arguments, **keywords)


for _event in vars(Observer):
    if _event.startswith("on_"):
        setattr(Relay, _event, partialmethod(Relay._relay, _event))


class Record(Relay):
    """Keeps what belongs in a result, and passes each notice on only once."""

    def __init__(self, observer: Observer | None = None) -> None:
        super().__init__(observer or Observer())
        self.announce = super().on_notice
        """Tells of a wait, such as the first compilation, which is no part of a result."""
        self.alpha: list[float] = []
        self.rho: list[float] = []
        self.notices: list[str] = []
        self.incumbents: list[tuple[float, float]] = []

    def on_bounds(self, seconds: float, lower: float | None, upper: float | None) -> None:
        if lower is not None and (not self.incumbents or lower > self.incumbents[-1][1]):
            self.incumbents.append((seconds, float(lower)))
        super().on_bounds(seconds, lower, upper)

    def on_notice(self, message: str) -> None:
        if message not in self.notices:
            self.notices.append(message)
            super().on_notice(message)

    def on_iteration(self, iteration: int, alpha: float, rho: float) -> None:
        self.alpha.append(float(alpha))
        self.rho.append(float(rho))
        super().on_iteration(iteration, alpha, rho)
