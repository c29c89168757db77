"""From a sweep to a comparison that credits each method with its own result."""

import csv
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest

SMALL = ("instance=projects", "n=8", "omega=6", "fallback=false")
PARTS = """
import numpy as np
import tssqkp


class Mine(tssqkp.EPHA):
    pass


class Doubling:
    def __call__(self, state):
        return 2 * state.rho


class InTurn:
    uses_distances = False

    def __call__(self, sample, count):
        return np.arange(len(sample.scenarios)) % count, np.arange(count)
"""


def table(name):
    with open(f"report/{name}.csv", encoding="utf-8") as file:
        return list(csv.DictReader(file))


@pytest.fixture
def parts(command, monkeypatch):
    Path("own_parts.py").write_text(PARTS)
    monkeypatch.syspath_prepend(command.folder)


def test_the_paired_table_counts_the_runs_and_compiles(command):
    command("-m", "method=epha,dual,l_shaped,exact", "seed=range(3)", *SMALL)
    command("report", "baseline=epha")
    results = command.results()
    assert {(each["decision_from"], each["bound_from"]) for each in results} == {("method", "method")}
    bounds = {(each["method"], each["instance_hash"]): each["upper_bound"] for each in results}
    hashes = {each["instance_hash"] for each in results}
    rows = {row["variant"]: row for row in table("paired") if row["measure"] == "bound"}
    assert rows.keys() == {"dual", "l_shaped", "exact"}
    for method, row in rows.items():
        differences = [bounds[method, each] - bounds["epha", each] for each in hashes]
        assert float(row["mean_difference"]) == pytest.approx(sum(differences) / 3, rel=1e-3, abs=1e-6)
        assert (int(row["wins"]), int(row["losses"])) == (sum(each < -1e-6 for each in differences), 0)
    if shutil.which("pdflatex") is None:
        pytest.skip("pdflatex is not installed")
    inputs = "".join(rf"\input{{{path.as_posix()}}}" for path in Path("report").glob("*.tex"))
    assert "paired" in inputs
    preamble = r"\documentclass{article}\usepackage{booktabs,longtable}"
    Path("paper.tex").write_text(rf"{preamble}\begin{{document}}{inputs}\end{{document}}")
    done = subprocess.run(["pdflatex", "-halt-on-error", "paper.tex"], capture_output=True, input=b"")
    assert done.returncode == 0, done.stdout[-2000:]


def test_a_solver_with_no_bound_is_lent_none(command):
    command("method=cluster", "clusters=2", "solver=heuristic", "instance=projects", "n=8", "omega=6")
    [result] = command.results()
    assert (result["solver"], result["upper_bound"], result["decision_from"]) == ("heuristic", None, "method")


def test_two_stores_are_reported_together_and_a_key_selects_runs(command):
    command("method=epha", *SMALL)
    shutil.copy("mlflow.db", "theirs.db")
    command("method=exact", "tracking.uri=sqlite:///theirs.db", "tracking.experiment=theirs", *SMALL)
    both = "tracking.uri=['sqlite:///mlflow.db','sqlite:///theirs.db']", "tracking.experiment=tssqkp+theirs"
    command("report", *both)
    assert {row["variant"] for row in table("overview")} == {"epha", "exact"}
    command("report", *both, "method=exact")
    assert {row["variant"] for row in table("overview")} == {"exact"}


def test_a_subclass_is_a_variant_of_its_own(command, parts):
    command("-m", "method._target_=tssqkp.EPHA,own_parts.Mine", *SMALL)
    command("report")
    assert len({row["variant"] for row in table("overview")}) == 2


def test_a_rule_and_a_grouping_come_from_the_config(command, parts):
    hedging = "method=pha", "method.rho=0.01", "method.max_iterations=3"
    command(*hedging, "method.penalty={_target_:own_parts.Doubling}", *SMALL)
    assert command.results()[0]["rho"] == pytest.approx([0.02, 0.04, 0.08, 0.16])
    command("method=cluster", "clusters=3", "method.grouping={_target_:own_parts.InTurn}", *SMALL)
    with np.load(command.client.download_artifacts(command.runs()[-1].info.run_id, "arrays.npz")) as arrays:
        assert arrays["labels"].tolist() == [0, 1, 2, 0, 1, 2]
    assert "InTurn" in str(command.runs()[-1].data.params)
