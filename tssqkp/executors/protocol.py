"""What methods and solvers ask of an executor."""

from collections.abc import Callable, Sequence
from typing import Protocol, TypeVar

from tssqkp.budget import Budget
from tssqkp.problem.instance import Instance

Task = TypeVar("Task")
Answer = TypeVar("Answer")


class Executor(Protocol):
    """Runs independent tasks on one instance."""

    name: str
    workers: int
    """How many tasks can run at once. Known after `start`."""

    def start(self, warm_up: Callable[[], None] | None = None) -> None:
        """Get ready before any clock starts. Worker processes run `warm_up`. Calling again is cheap."""

    def map(
        self,
        function: Callable[[Instance, Task, Budget], Answer],
        instance: Instance,
        tasks: Sequence[Task],
        budget: Budget,
        *,
        thread_safe: bool = True,
    ) -> list[Answer | None]:
        """The answers, in the order of the tasks. None for a task that the budget left no time for.

        The function and the tasks must be picklable. An instance travels to each machine once,
        however many calls use it. Work that is not `thread_safe` never runs in threads.
        """
