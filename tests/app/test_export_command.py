import re
import shutil
import subprocess

import highspy
import pytest

import tssqkp
from tests import brute_force

SMALL = ("instance=balanced", "n=6", "omega=3", "seed=2")


def small():
    return tssqkp.generate(n=6, omega=3, seed=2, family="balanced")


@pytest.mark.parametrize("name", ["plant, é=1.json", "folder/plant.NPZ"])
def test_an_exported_instance_reads_back_the_same(command, name):
    assert small().hash in command("export", *SMALL, f"out={name}").out
    assert tssqkp.read(command.folder / name).hash == small().hash


@pytest.mark.parametrize("name", ["model.lp", "model.mps"])
def test_highs_reads_both_linearisations_back_and_reaches_the_optimum(command, name):
    rows = []
    for words in ([], ["solver=highs", "solver.linearisation=paper"]):
        command("export", *SMALL, *words, f"out={name}")
        highs = highspy.Highs()
        highs.silent()
        highs.setOptionValue("mip_rel_gap", 0.0)
        highs.readModel(name)
        highs.run()
        assert highs.getObjectiveValue() == pytest.approx(brute_force.optimum(small()))
        rows.append(highs.getNumRow())
    assert rows[0] < rows[1] == 1 + 3 * 6 * 5 // 2 + 3 * (3 * 36 - 6 + 1)


@pytest.mark.parametrize("words", [[], ["out=model.txt"]])
def test_a_missing_or_unknown_format_lists_the_formats(command, words):
    assert ".json, .npz or .xlsx" in command("export", *words, status=2).err


def cbc(name):
    return re.search(r"Optimal solution found\s+Objective value: +(\S+)", output("cbc", name, "solve"))[1]


def glpsol(name):
    report = output("glpsol", "--lp" if name.endswith(".lp") else "--freemps", name, "-o", "/dev/stdout")
    return re.search(r"INTEGER OPTIMAL\nObjective: +\w+ = (\S+)", report)[1]


def output(*words):
    if not shutil.which(words[0]):
        pytest.skip(f"{words[0]} is not installed")
    return subprocess.check_output(words, text=True, timeout=120)


@pytest.mark.parametrize("program", [cbc, glpsol])
@pytest.mark.parametrize(("name", "sense"), [("model.mps", "min"), ("model.lp", "min"), ("model.lp", "max")])
def test_cbc_and_glpk_reach_the_optimum(command, program, name, sense):
    for words in ([], ["solver=highs", "solver.linearisation=paper"]):
        assert not command("export", *SMALL, *words, f"out={name}", f"sense={sense}").err
        assert float(program(name)) * (-1 if sense == "min" else 1) == pytest.approx(
            brute_force.optimum(small())
        )


def test_an_mps_file_that_maximises_comes_with_a_warning(command):
    assert "add sense=min" in command("export", *SMALL, "out=model.mps").err
