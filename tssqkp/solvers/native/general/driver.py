"""The general engine's search for a decision."""

from __future__ import annotations

from tssqkp.solvers.native.engine import Incumbent, Job
from tssqkp.solvers.native.general.decomposition import Decomposition
from tssqkp.solvers.native.general.whole import WholeSearch


def general_search(job: Job, incumbent: Incumbent, memory: object = None) -> Decomposition | WholeSearch:
    engine = WholeSearch if WholeSearch.supports(job.model) else Decomposition
    return engine(job, incumbent, memory)
