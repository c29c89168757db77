"""Follows docs/extending.md to the letter."""

import re
import sys
from pathlib import Path

import pytest

GUIDE = (Path(__file__).parents[2] / "docs" / "extending.md").read_text(encoding="utf-8")


@pytest.fixture
def guide(command, monkeypatch):
    """Writes the guide's files, and gives its commands."""
    monkeypatch.setattr(sys, "path", sys.path.copy())
    for name, content in re.findall(r"^`(\S+)`:\n\n```\w+\n(.*?)```", GUIDE, re.MULTILINE | re.DOTALL):
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        Path(name).write_text(content, encoding="utf-8")
    return [line.split() for line in re.findall(r"```sh\ntssqkp (.*)\n```", GUIDE)]


def test_the_guide_adds_a_method_a_family_and_a_preset(command, guide):
    for words in guide:
        command(*words)
    small, large, exact, heavy = (run.data for run in command.runs())
    assert [run.params["method.size"] for run in (small, large)] == ["2", "10"]
    assert small.metrics["lower_bound"] <= exact.metrics["lower_bound"]
    assert "seconds_sample" in small.metrics
    assert (heavy.params["instance"], heavy.params["instance.growth"]) == ("heavy", "2")
    assert [run.data.params["instance"] for run in command.runs("sampling")] == ["heavy"] * 4
    assert "Skipping 4 of 4" in command(*guide[-1]).err


def test_an_outside_method_is_checked_and_listed(command, guide):
    err = command("--config-dir=my_conf", "method=sample_average", "method.size=few", status=2).err
    assert "method.size should be a valid integer" in err
    assert "sample_average" in command("--config-dir=my_conf", "--help").out
