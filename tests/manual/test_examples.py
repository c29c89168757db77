"""Every command and Python example in the manual works, from an installed wheel in an empty folder."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import tssqkp
from tests.manual import examples

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


@pytest.fixture(scope="module")
def installed(tmp_path_factory):
    """A folder with the wheel installed in it. Its dependencies are this environment's."""
    pytest.importorskip("hatchling", reason="the dev extra is not installed")
    folder = tmp_path_factory.mktemp("wheel")
    subprocess.run(
        [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", folder], cwd=ROOT, check=True
    )
    options = ["--quiet", "--no-deps", "--no-index", "--no-compile", "--target", folder / "site"]
    subprocess.run([sys.executable, "-m", "pip", "install", *options, *folder.glob("*.whl")], check=True)
    # Numba takes its compiled kernels as current if their sources have the same size and time.
    tssqkp.NativeSolver().prepare()
    for source in (folder / "site" / "tssqkp").rglob("*.py"):
        original = ROOT / source.relative_to(folder / "site")
        shutil.copystat(original, source)
        for kernel in original.parent.glob(f"__pycache__/{source.stem}.*.nb?"):
            (source.parent / "__pycache__").mkdir(exist_ok=True)
            shutil.copy(kernel, source.parent / "__pycache__")
    return folder / "site"


@pytest.fixture(scope="module")
def report(installed, tmp_path_factory):
    folder = tmp_path_factory.mktemp("manual")
    (wrong := tmp_path_factory.mktemp("pages") / "wrong.md").write_text(WRONG)
    with (folder / "log.txt").open("w") as log:
        subprocess.run(
            [sys.executable, "-P", examples.__file__, *PAGES, wrong],
            cwd=folder,
            env={**os.environ, "PYTHONPATH": str(installed)},
            stdin=subprocess.DEVNULL,
            stdout=log,
            stderr=log,
            timeout=900,
            check=True,
        )
    report = json.loads((folder / "report.json").read_text())
    assert Path(report["package"]).is_relative_to(installed)
    return {**report, "log": folder / "log.txt"}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_every_example_works(report, page):
    failures = [f"{page.name}:{line}\n{error}" for line, error in report[page.name].items() if error]
    assert not failures, "\n".join([*failures, f"What they printed is in {report['log']}"])
    lines = [line.strip() for line in page.read_text(encoding="utf-8").splitlines()]
    fences = {str(number + 1) for number, line in enumerate(lines, 1) if line in ("```sh", "```python")}
    assert fences <= report[page.name].keys()


WRONG = """```sh
tssqkp instance=file instance.path=experiments/example.json
```
```python
import experiments
```
<!-- test: skip needs a cluster -->
```sh
tssqkp executor.adress=head:6379
```
"""


def test_a_clones_file_or_module_and_a_wrong_key_are_noticed(report):
    errors = list(report["wrong.md"].values())
    assert ["status 2" in errors[0], "experiments" in errors[1], "unknown key" in errors[2]] == [True] * 3
