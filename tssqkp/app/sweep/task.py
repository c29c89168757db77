"""What Hydra's launcher calls for each job, in this process or in a worker."""

from __future__ import annotations

import time
from contextlib import nullcontext
from dataclasses import dataclass
from pathlib import Path

from hydra.core.hydra_config import HydraConfig
from omegaconf import DictConfig

from tssqkp.app.config.composer import checked
from tssqkp.app.config.job import Job
from tssqkp.app.output.console import ConsoleObserver, duration, tell
from tssqkp.app.output.ending import Ending
from tssqkp.app.output.summary import one_line
from tssqkp.app.sweep import execution
from tssqkp.app.sweep.naming import Naming
from tssqkp.app.sweep.workers import Workers

_SECONDS_BEFORE_FORECAST = 30


@dataclass(frozen=True)
class Task:
    naming: Naming
    total: int
    first_number: int
    """Hydra's number for the first job."""
    started: float
    reports: bool
    """Whether each job prints a line when it ends, as it does among several."""
    workers: Workers | None = None

    def __call__(self, config: DictConfig) -> Ending:
        hydra = HydraConfig.get()
        job = Job(checked(config), hydra.runtime.choices)
        name = self.naming(job)
        position = hydra.job.num - self.first_number + 1 if self.reports else 1
        counter = f"[{position}/{self.total}] " if self.reports else ""
        console = ConsoleObserver(counter + job.label, redraw=self.workers is None)
        with nullcontext() if self.workers is None else self.workers.job(position):
            ending = execution.run(job, name, Path(hydra.runtime.output_dir), console)
            if self.reports and (ending.numbers or ending.error):
                error = f"\nerror: {ending.error}" if ending.error else ""
                tell(f"{counter}{name}: {one_line(ending)}{self._forecast(position)}{error}")
        return ending

    def _forecast(self, position: int) -> str:
        elapsed = time.time() - self.started
        if elapsed < _SECONDS_BEFORE_FORECAST or position == self.total:
            return ""
        return f" (about {duration(elapsed * (self.total - position) / position)} left)"
