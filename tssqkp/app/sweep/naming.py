"""The names of a command's runs, which say what differs between them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

from tssqkp.app.config.job import Job


@dataclass(frozen=True)
class Naming:
    settings: tuple[str, ...]
    """The method's and the solver's settings that go into a name."""
    shared: frozenset[str] = frozenset()
    """The words that the labels of all instances have. MLflow shows those as the run's dataset."""

    @classmethod
    def of(cls, jobs: Sequence[Job], settings: tuple[str, ...]) -> Naming:
        words = [frozenset(job.instance_words) for job in jobs]
        return cls(settings, frozenset.intersection(*words) if len(jobs) > 1 else frozenset())

    def __call__(self, job: Job) -> str:
        own = [word for word in job.instance_words if word not in self.shared]
        is_named = job.instance_words[0] in own
        return " ".join([job.variant(self.settings), *["on"] * is_named, *own])
