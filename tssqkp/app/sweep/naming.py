"""The names of a command's runs. Runs that differ have different names."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

from tssqkp.app.config.job import Job


@dataclass(frozen=True)
class Naming:
    settings: tuple[str, ...]
    """Those that go into a name even where they have their default."""
    whole_paths: bool = False
    """Whether files in several folders have one name."""

    @classmethod
    def of(cls, jobs: Sequence[Job], settings: tuple[str, ...]) -> Naming:
        files = {job.recipe["path"]: job.instance_words[0] for job in jobs if "path" in job.recipe}
        return cls(settings, len(set(files.values())) < len(files))

    def __call__(self, job: Job) -> str:
        head, *words = job.instance_words
        head = str(job.recipe.get("path", head)) if self.whole_paths else head
        return " ".join([job.variant((*self.settings, *job.unusual_settings)), "on", head, *words])
