"""The names of a command's runs. Runs that differ have different names."""

from collections import defaultdict
from collections.abc import Sequence

from tssqkp.app.config.job import Job


class Naming:
    def __init__(self, jobs: Sequence[Job]) -> None:
        values = defaultdict(set)
        for job in jobs:
            for key, value in job.settings.items():
                values[job.label, key].add(str(value))
        self._varied = [key for (_, key), seen in values.items() if len(seen) > 1]
        """The settings in which jobs of one method differ. A name has them even at their default."""
        files = {job.recipe["path"]: job.instance_words[0] for job in jobs if "path" in job.recipe}
        self._whole_paths = len(set(files.values())) < len(files)
        """Whether files in several folders have one name."""

    def variant(self, job: Job) -> str:
        return job.variant(self._varied + job.unusual_settings)

    def instance(self, job: Job) -> str:
        head, *words = job.instance_words
        return " ".join([str(job.recipe.get("path", head)) if self._whole_paths else head, *words])

    def __call__(self, job: Job) -> str:
        return f"{self.variant(job)} on {self.instance(job)}"
