"""The names of a command's runs. Runs that differ have different names."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

from tssqkp.app.config.job import Job


@dataclass(frozen=True)
class Naming:
    varied: tuple[str, ...]
    """The settings in which jobs of one method differ. A name has them even at their default."""
    whole_paths: bool
    """Whether files in several folders have one name."""

    @classmethod
    def of(cls, jobs: Sequence[Job]) -> Naming:
        values = defaultdict(set)
        for job in jobs:
            for key, value in job.settings.items():
                values[job.label, key].add(str(value))
        varied = tuple(key for (_, key), seen in values.items() if len(seen) > 1)
        files = {job.recipe["path"]: job.instance_words[0] for job in jobs if "path" in job.recipe}
        return cls(varied, len(set(files.values())) < len(files))

    def variant(self, job: Job) -> str:
        return job.variant((*self.varied, *job.unusual_settings))

    def instance(self, job: Job) -> str:
        head, *words = job.instance_words
        return " ".join([str(job.recipe.get("path", head)) if self.whole_paths else head, *words])

    def __call__(self, job: Job) -> str:
        return f"{self.variant(job)} on {self.instance(job)}"
