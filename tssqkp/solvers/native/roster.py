"""The engines of the native search, and when each joins it. Work is counted in about a nanosecond."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from pkgutil import resolve_name
from typing import Any

from tssqkp.problem.formulation import Formulation
from tssqkp.solvers.native.engine import is_sparse
from tssqkp.solvers.native.general.cycles import frustrated_cycles
from tssqkp.solvers.native.semidefinite.work import step_work

_FEW_ITEMS = 16  # up to here the dense search ends before the sparse one is set up
_MANY_ITEMS, _FEW_PAIRS = 60, 9  # with more items, and fewer pairs for each, the dense search is of no use
_MOST_SPARSE = (
    16_000_000  # entries of gains and losses. With more, the sparse search is not worth its memory.
)
_MOST_GENERAL = 200_000  # items and pairs in all scenarios, where another engine has the model too
_SAMPLED_PAIRS = 40
_MOST_LIFTED = 250  # items
_SET_UP = 10_000_000  # work beside which setting up another engine counts for little


@dataclass(frozen=True, eq=False)
class Entry:
    name: str
    """Where the engine is. It is imported when it joins, since some need SciPy, which is slow to import."""
    waits: Callable[[Formulation], float]
    """How much work the search does without it. With ∞ it joins only if no other can go on."""
    pace: float = 1.0
    """About how many nanoseconds a unit of its work takes."""
    greatest_share: float = 30.0
    """How many times the work of any other it may get, however far ahead it is. With ∞ it works alone."""
    least_gap: float = 0.0
    """It rests while the gap is narrower than this share of the value. Such an engine only bounds."""
    is_precise: bool = True
    """Whether it can prove an optimum that is tiny beside the model's greatest numbers."""

    @cached_property
    def engine(self) -> Any:
        return resolve_name(f"tssqkp.solvers.native.{self.name}")


def _has_few_pairs(model: Formulation) -> bool:
    return model.n > _FEW_ITEMS and is_sparse(model.first_stage, *(term.matrices for term in model.terms))


def _pair_count(model: Formulation) -> int:
    return max(model.first_stage.pair_count, *(term.matrices.pair_count for term in model.terms))


def _suits_no_knapsack_search(model: Formulation) -> bool:
    """Bins have their own search. With several rows, no pairs and one scenario, the simplex is best."""
    is_integer_program = model.omega == 1 and not model.is_one_knapsack and not _pair_count(model)
    return is_integer_program or model.bin_of is not None


def _dense_waits(model: Formulation) -> float:
    if _suits_no_knapsack_search(model):
        return math.inf
    if not _has_few_pairs(model):
        return 0
    if model.n >= _MANY_ITEMS and _pair_count(model) <= _FEW_PAIRS * model.n:
        return math.inf
    return 3_000 * model.omega * model.n**2  # nine times the work of its first bound


def _sparse_waits(model: Formulation) -> float:
    if _suits_no_knapsack_search(model):
        return math.inf
    if _has_few_pairs(model):
        return 0
    has_copies = any(len(set(row.whole[0].tolist())) <= _FEW_ITEMS for row in model.today.limits)
    return _SET_UP if has_copies or model.gains.size + model.losses.size <= _MOST_SPARSE else math.inf


def _general_waits(model: Formulation) -> float:
    """It bounds rows and frustrated cycles best, so long as there are few pairs and no bins."""
    if model.bin_of is not None:
        return _SET_UP if model.n <= _MANY_ITEMS else 30 * _SET_UP
    if not model.is_one_knapsack:
        return _SET_UP if _pair_count(model) <= 2 * model.n else 30 * _SET_UP
    if model.omega * model.scenario_size > _MOST_GENERAL:
        return math.inf
    # The more cycles there are for each item, the more the other engines' bounds miss. A sample tells.
    stride = model.first_stage.pair_count // _SAMPLED_PAIRS + 1
    cycles = stride * sum(1 / len(cycle) for cycle in frustrated_cycles(model.first_stage, stride))
    return _SET_UP / 20 * model.omega * (model.n / cycles) ** 2 if cycles else math.inf


def _factor_waits(model: Formulation) -> float:
    return 20 * _SET_UP if model.n >= _MANY_ITEMS and _pair_count(model) else math.inf


def _lifting_waits(model: Formulation) -> float:
    """For the work of some of its steps: on many items in all, and on few for each scenario."""
    if model.n > _MOST_LIFTED:
        return math.inf
    return 25 * step_work(max(model.n, _MANY_ITEMS // 2)) * (model.omega if model.n < _MANY_ITEMS else 1)


ROSTER = (
    Entry("bins.driver.BranchAndPrice", lambda model: math.inf if model.bin_of is None else 0),
    Entry(
        "linear.driver.DynamicProgramme",
        lambda model: math.inf if model.first_stage.pair_count else 0,
        greatest_share=math.inf,
    ),
    Entry("dense.driver.DenseSearch", _dense_waits, 0.35, is_precise=False),
    Entry("sparse.driver.SparseSearch", _sparse_waits, 0.15, is_precise=False),
    Entry("general.decomposition.Decomposition", _general_waits),
    Entry("general.whole.WholeSearch", _general_waits),
    Entry("semidefinite.knapsack.SemidefiniteBound", _factor_waits, 0.15, 2, 0.003),
    Entry("semidefinite.scenarios.ScenarioBound", _lifting_waits, 0.35, 4, 0.02),
    Entry("general.ceiling.Ceiling", lambda _: math.inf),
)
