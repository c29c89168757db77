"""A bound for models that are too large for any search that proves: all that can add to the profit."""

from tssqkp.problem.formulation import Formulation
from tssqkp.solvers.native.engine import Incumbent, Job
from tssqkp.solvers.native.general.tuning import TUNING


class Ceiling:
    def __init__(self, job: Job, incumbent: Incumbent, memory: object = None) -> None:
        model = job.model
        self.bound = float(
            model.first_stage.greatest_values(1)[0] + model.probabilities @ model.greatest_gains()
        )
        self.work = 0

    @staticmethod
    def supports(model: Formulation) -> bool:
        return True

    def advance(self) -> None:
        """It does nothing, but the local search gets its turns by this count."""
        self.work += TUNING.long_turn_work

    def close(self) -> None:
        pass
