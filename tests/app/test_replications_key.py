"""`analyze replications=`."""

import json
from pathlib import Path

import pytest

import tssqkp

SMALL = ("analyze", "instance=projects", "n=8", "omega=6", "fresh_scenarios=0")


def test_the_command_gives_the_librarys_interval(command):
    words = [*SMALL, "replications=5", "replication_omega=9", "exclude=[1]", "decision=[0,2]"]
    out = command(*words, "out=found.json").out
    analysis = json.loads(Path("found.json").read_text())

    def draw(number):
        return tssqkp.generate(8, 9, family="projects", replication=number)

    expected = tssqkp.estimate_gap(draw(0), analysis["x"], draw, replications=5, exclude=[1])
    assert analysis["replications"]["gaps"] == pytest.approx(expected.gaps)
    assert expected.upper > 0
    assert f"{expected.upper:.6g} (" in out
    assert "5 replications of 9 scenarios" in out
    command(*words, "out=page.html")
    assert "5 new samples" in Path("page.html").read_text(encoding="utf-8")


def test_a_sampled_file_can_be_drawn_from_and_a_plain_one_cannot(command):
    tssqkp.write(tssqkp.generate(8, 2, family="projects"), "base.json")
    file = ("instance.path=base.json", "replications=6")
    command("analyze", "instance=sampled", "omega=3", "instance.weight_noise=0.6", *file, "out=found.json")
    assert len(set(json.loads(Path("found.json").read_text())["replications"]["gaps"])) > 1
    assert "needs a distribution" in command("analyze", "instance=file", *file, status=2).err


def test_what_cannot_be_replicated_is_named(command):
    assert "at least 2" in command(*SMALL, "replications=1", status=2).err
    assert "risk.weight=0" in command(*SMALL, "replications=2", "risk.weight=0.5", status=2).err
    assert "is a key of analyze" in command("replications=2", status=2).err
