"""A slice of the kernels' tests again, compiled so that an index past an array's end raises."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

HERE = Path(__file__).parent
SLICE = [
    "test_search.py::test_a_stop_at_any_moment_leaves_valid_bounds",
    "test_search.py::test_more_than_64_items_with_recourse",
    "test_recourse.py::test_awkward_data_give_the_listed_recourse",
    "test_recourse.py::test_a_cut_over_many_items_is_no_less_than_its_neighbours",
    "test_memory.py::test_every_optimum_is_that_of_a_fresh_search",
    "test_sparse.py::test_both_searches_keep_within_limits",
    "test_sparse.py::test_the_plans_are_feasible_and_bracket_the_recourse",
    "test_engines_alone.py::test_a_stop_at_any_moment_leaves_a_legal_decision_and_a_true_bound",
    "test_general.py::test_dense_pairs_merged_groups_and_huge_numbers",
    "test_invariance.py::test_decimal_weights_fill_the_capacity_exactly",
]
TOO_SHORT = """
from tssqkp import Budget, generate
from tssqkp.solvers.native.engine import Job, Incumbent
from tssqkp.solvers.native.dense.driver import DenseSearch
instance = generate(n=6, omega=2)
search = DenseSearch(Job(instance, Budget()), Incumbent(instance.w.astype("int8")), None)
pool = search._search.pool
search._search.pool = pool._replace(probed=pool.probed[:2])
search.advance()
"""


@pytest.fixture(scope="module")
def checked(pytestconfig):
    """Runs Python with a cache of its own, since Numba's does not tell checked code from unchecked.

    The cache is kept for the next run of the tests, and its code is not optimised, which compiles sooner.
    """
    cache = pytestconfig.cache.mkdir("checked-kernels")
    settings = {"NUMBA_BOUNDSCHECK": "1", "NUMBA_OPT": "0", "NUMBA_CACHE_DIR": str(cache)}
    return lambda *words: subprocess.run(
        [sys.executable, *words],
        env=os.environ | settings,
        cwd=HERE.parents[2],
        capture_output=True,
        text=True,
    )


def test_no_index_is_out_of_bounds(checked):
    done = checked("-m", "pytest", "-q", "-p", "no:cacheprovider", *(str(HERE / test) for test in SLICE))
    assert done.returncode == 0, done.stdout


def test_one_that_is_would_be_noticed(checked):
    assert "IndexError" in checked("-c", TOO_SHORT).stderr
