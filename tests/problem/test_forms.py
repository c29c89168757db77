import json
import re
import tracemalloc

import numpy as np
import pandas as pd
import pytest
from scipy import sparse

from tssqkp import Exact, InputError, Instance, Rule, generate, read, sample, solve, write
from tssqkp.problem.instance import one_scenario

Q = np.array([[9.0, 2, 0], [2, 8, -1], [0, -1, 7]])
T = np.array([[1.0, 0, 4], [0, 2, 0], [4, 0, 3]])
BASE = {"capacity": 5, "w": [1, 2, 3], "Q": Q, "a": [[2, 3, 4], [5, 6, 7]], "T": [T, T], "R": [T, 2 * T]}
NAMES = ["x", "y", "z"]


def build(**changes):
    return Instance(**BASE | changes)


@pytest.mark.parametrize(
    ("short", "full"),
    [
        (T, [T, T]),
        (T.tolist(), [T, T]),
        (sparse.lil_matrix(T), [T, T]),
        (sparse.coo_array(np.array([T, 2 * T])), [T, 2 * T]),
        ([sparse.csr_array(T), 2 * T], [T, 2 * T]),
        ([[1, 2, 3], T], [np.diag([1, 2, 3]), T]),
        ([1, 2, 3], [np.diag([1, 2, 3])] * 2),
        ([[1, 2, 3], [0, 0, 5]], [np.diag([1, 2, 3]), np.diag([0, 0, 5])]),
        (sparse.coo_array(([100, 100], ([0, 0], [0, 0])), (3, 3), np.int8), [np.diag([200, 0, 0])] * 2),
    ],
)
def test_a_short_form_is_its_full_form(short, full):
    instance = build(T=short)
    assert (instance.hash, instance.notices) == (build(T=full).hash, ())
    assert np.array_equal(instance.T, full)


@pytest.mark.parametrize("common", [np.ones((60, 60)), sparse.csr_array(np.ones((60, 60))), np.ones(60)])
def test_what_all_scenarios_have_is_stored_once(common):
    a = np.ones((2000, 60))
    tracemalloc.start()
    try:
        instance = Instance(capacity=5, w=a[0], Q=a[0], a=a, T=common)
        held = tracemalloc.get_traced_memory()[0]
    finally:
        tracemalloc.stop()
    assert held < 1.9 * a.nbytes and instance.omega == 2000


@pytest.mark.parametrize("rules", [None, [Rule("at most", [0, 1], 2)]])
@pytest.mark.parametrize(
    ("data", "optimum"),
    [
        ({"Q": [100, 100], "a": [[90, 90]]}, 100),  # a removed item loses its profit
        ({"Q": [100, 100], "a": [[10, 10]], "w": [90, 90]}, 100),  # and none is added
        ({"Q": [[-10, 30], [30, 5]], "a": [[90, 90]]}, 65),  # or is spared its loss
    ],
)
def test_late_changes_have_one_default_whatever_else_is_in_use(rules, data, optimum):
    instance = Instance(**{"capacity": 100, "w": [50, 50]} | data, rules=rules)
    assert solve(instance, Exact()).lower_bound == optimum


def test_the_default_needs_no_extension_where_the_papers_terms_can_say_it():
    instance = Instance(capacity=5, w=[1, 2], Q=[3, 4], a=[[1, 2]])
    assert (instance.extensions, instance.T.any(), instance.R.tolist()) == (set(), False, [[[3, 0], [0, 4]]])


def test_a_sparse_triangle_stands_for_its_quadratic_form():
    given = sparse.csr_array(np.triu(Q))
    instance, full = build(Q=given), build(Q=np.triu(Q))
    given.data[:] = 0
    assert (instance.hash, instance.notices) == (full.hash, full.notices)


def test_a_square_that_could_be_diagonals_is_never_guessed_silently():
    assert "one matrix for all" in build(a=np.ones((3, 3)), T=T, R=[T] * 3).notices[0]
    with pytest.raises(InputError, match="one matrix or one diagonal a scenario"):
        build(a=np.ones((3, 3)), T=np.triu(T), R=None)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"T": sparse.csr_array(Q)}, "T[1][2] must not be negative"),
        ({"R": [T, sparse.csr_array(T * np.nan)]}, "R[1][0][0] must be a finite number"),
        ({"Q": sparse.eye_array(4)}, "Q has shape (4, 4), but must have shape (3, 3)"),
        ({"Q": sparse.eye_array(3) * 1j}, "Q must hold real numbers"),
        ({"Q": None}, "Q must be a list"),
        ({"T": [sparse.eye_array(3)] * 3}, "T has 3 entries, but must have 2"),
        ({"T": [1, 2]}, "T has 2 entries, but must have 3"),
        ({"T": np.ones((4, 3))}, "T has 4 rows, but must have 3 for one matrix, or 2"),
        ({"T": 1}, "T must be a list"),
        ({"a": sparse.csr_array((10**4, 10**6))}, "a has shape (10000, 1000000)"),
        ({"scenarios": ["May"]}, "scenarios has 1 names, but a has 2 rows"),
        ({"scenarios": ["May", "May"]}, "both called 'May'"),
        ({"w": pd.Series(1, NAMES), "Q": pd.Series(1, [*"xyq"])}, "w has the label 'z', but Q has not"),
        ({"w": pd.Series(1, [*"xxy"]), "Q": pd.Series(1, [*"xyx"])}, "which repeats a label"),
    ],
)
def test_a_wrong_form_is_refused_with_its_place(changes, message):
    with pytest.raises(InputError, match=re.escape(message)):
        build(**changes)


@pytest.mark.parametrize(
    "single", [np.float32, lambda x: [*map(np.float32, x)], lambda x: pd.Series(x, dtype="f4")]
)
def test_single_precision_weights_fit_as_written(single):
    w = [0.1, 0.2, 123456792]
    table = pd.DataFrame([w, w]).astype({0: "f4", 1: "f4"})
    for capacity, a in ((0.3, [single(w)] * 2), (np.float32(0.3), table)):
        instance = build(capacity=capacity, w=single(w), a=a)
        assert instance.fits([1, 1, 0])
        assert instance.hash == build(capacity=0.3, w=w, a=[w, w]).hash


@pytest.mark.parametrize("names", [NAMES, [0, 1, 2], [7, 3, 5]])
def test_labels_are_matched_whatever_their_order(names):
    def square(matrix):
        return pd.DataFrame(matrix, names, names).iloc[[2, 0, 1], [1, 2, 0]]

    instance = build(
        w=pd.Series(BASE["w"], names),
        Q=square(Q),
        a=pd.DataFrame(BASE["a"], ["May", "June"], map(str, names)).iloc[:, ::-1],
        T=square(T),
        R=[square(T), square(2 * T)],
        probabilities=pd.Series({"June": 0.75, "May": 0.25}),
    )
    assert (instance.hash, instance.notices) == (build(probabilities=[0.25, 0.75]).hash, ())


def test_names_set_the_order_of_labels():
    a = pd.DataFrame(BASE["a"], ["May", "June"], NAMES).iloc[::-1, ::-1]
    instance = build(w=pd.Series({"z": 3, "x": 1, "y": 2}), a=a, items=NAMES, scenarios=["May", "June"])
    assert instance.hash == build().hash


def test_unrelated_labels_are_matched_by_position():
    w = pd.Series(BASE["w"], NAMES)
    assert build(w=w, Q=pd.DataFrame(Q)).notices == ()
    instance = build(w=w, a=pd.DataFrame(BASE["a"], columns=["kg x", "kg y", "kg z"]))
    assert instance.hash == build().hash
    assert "matched by position" in instance.notices[0]


def test_scenario_names_follow_their_scenarios():
    instance = build(scenarios=["May", "June"])
    assert instance.hash == build().hash
    assert instance.subset([1, 0, 1]).scenarios == ("June", "May", "June (2)")
    assert one_scenario(instance, 1).scenarios == ("June",)


def version(path):
    return (json.loads(path.read_text()) if path.suffix == ".json" else np.load(path))["format_version"]


@pytest.mark.parametrize("suffix", [".json", ".npz"])
def test_a_file_with_no_bins_has_version_3_and_is_short(tmp_path, suffix):
    large, path = generate(2001, 2, family="projects"), tmp_path / f"file{suffix}"
    medium = generate(100, 2, family="orders")
    for instance in [
        build(T=T, R=None),
        Instance(**{key: getattr(medium, key) for key in BASE}),
        build(scenarios=["May", "Júne"]),
        medium,
        generate(30, 30, family="linear"),
        large,
        sample(large, 3, profit_noise=0),
    ]:
        write(instance, path)
        back = read(path)
        assert (back.hash, back.scenarios, back.notices) == (instance.hash, instance.scenarios, ())
        assert version(path) == 3
        assert path.stat().st_size < 10**6


SHORT = {
    "capacity": 5,
    "w": [1, 2, 3],
    "Q": {"diagonal": [9, 8, 7], "pairs": [[2, 1, -1], [0, 1, 2]]},
    "T": T.tolist(),
    "scenarios": [{"a": [2, 3, 4], "R": [1, 2, 3]}, {"a": [5, 6, 7]}],
}
ARRAYS = {"capacity": 5, "w": [1, 2, 3], "a": BASE["a"], "T": T, "R_diagonal": [[1, 2, 3], [0, 0, 0]]}
ARRAYS |= {"Q_diagonal": [9, 8, 7], "Q_pairs": [[2, 1], [0, 1]], "Q_values": [-1, 2]}


@pytest.fixture
def load(tmp_path):
    def load(content, **changes):
        if content is SHORT:
            (tmp_path / "file.json").write_text(json.dumps(content | changes))
            return read(tmp_path / "file.json")
        np.savez(tmp_path / "file.npz", **content | changes)
        return read(tmp_path / "file.npz")

    return load


def test_short_forms_in_files(load):
    assert load(SHORT).hash == load(ARRAYS).hash == build(R=[[1, 2, 3], [0, 0, 0]]).hash
    assert load(SHORT).notices == ("R was left out in scenario 1, so it is zero: removing an item is free.",)


@pytest.mark.parametrize(
    ("content", "changes", "message"),
    [
        (SHORT, {"Q": {"pairs": [[0, 1, 1], [1, 0, 1]]}}, "Q.pairs[0] and Q.pairs[1] are the same pair"),
        (SHORT, {"Q": {"pairs": [[0, 3, 1]]}}, "Q.pairs[0] must name two different items from 0 to 2"),
        (SHORT, {"Q": {"pairs": [[1, 1, 1]]}}, "not 1 and 1"),
        (SHORT, {"Q": {"pairs": [[0.5, 1, 1]]}}, "not 0.5 and 1"),
        (SHORT, {"Q": {"pairs": [[0, 1]]}}, "Q.pairs[0] has 2 entries, but must have 3"),
        (SHORT, {"Q": {"pair": []}}, "Did you mean 'pairs'?"),
        (SHORT, {"T": {"pairs": [[0, 1, -1]]}}, "T.pairs[0][2] must not be negative"),
        (SHORT, {"R": [1, 1, 1]}, "R is given for all scenarios, and again in scenarios[0]"),
        (SHORT, {"scenarios": [{"a": [1] * 3, "name": "May"}, {"a": [1] * 3}]}, "scenarios[1] has no name"),
        (ARRAYS, {"Q": Q}, "both Q and its sparse form"),
        (ARRAYS, {"R_values": [1]}, "with both R_pairs and R_values"),
        (ARRAYS, {"Q_values": [1]}, "Q_values has shape (1,), but must have shape (2,)"),
        (ARRAYS, {"Q_pairs": [[0, 1], [-1, 2]]}, "Q_pairs[1] must name two different items"),
        (ARRAYS, {"Q_pairs": np.zeros((9, 2))}, "Q_values has shape (2,), but must have shape (9,)"),
    ],
)
def test_a_wrong_short_form_in_a_file_is_refused(load, content, changes, message):
    with pytest.raises(InputError, match=re.escape(message)):
        load(content, **changes)
