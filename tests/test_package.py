"""What importing the package costs, and what it declares."""

import ast
import re
import subprocess
import sys
import tomllib
from importlib.metadata import packages_distributions
from pathlib import Path

import pytest
import yaml

import tssqkp
from tests.manual.pages import code_words

ROOT = Path(__file__).parents[1]
HEAVY = {"numba", "pyomo", "ray", "mlflow", "highspy", "kmedoids", "scipy", "matplotlib"}


@pytest.mark.parametrize(
    ("code", "unwanted"),
    [
        ("from tssqkp import *", HEAVY | {"hydra"}),
        ("from tssqkp.app.main import run; assert run(['--help']) == 0", HEAVY),
        ("from tssqkp.app.main import run; assert run(['n=ten']) == 2", HEAVY),
    ],
    ids=["import", "help", "mistake"],
)
def test_heavy_libraries_load_only_when_needed(code, unwanted):
    script = f"import sys; {code}; print(*sys.modules)"
    loaded = set(subprocess.check_output([sys.executable, "-c", script], text=True).splitlines()[-1].split())
    assert "tssqkp" in loaded
    assert not loaded & unwanted


def test_every_imported_library_is_a_declared_dependency():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    extras = [line for lines in project["optional-dependencies"].values() for line in lines]
    declared = {re.match(r"[\w-]+", line)[0].lower() for line in project["dependencies"] + extras}
    imported = set()
    for path in (ROOT / "tssqkp").rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_bytes())):
            if isinstance(node, ast.Import):
                imported.update(alias.name.partition(".")[0] for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                imported.add(node.module.partition(".")[0])
    providers = packages_distributions()
    undeclared = {
        module
        for module in imported - sys.stdlib_module_names - {"tssqkp"}
        if not declared & {name.lower() for name in providers.get(module, [module])}
    }
    assert "numpy" in imported
    assert not undeclared


def test_no_package_imports_a_private_name_of_another():
    found = [
        f"{path.relative_to(ROOT)}: {node.module}.{alias.name}"
        for path in (ROOT / "tssqkp").glob("*/**/*.py")
        for node in ast.walk(ast.parse(path.read_bytes()))
        if isinstance(node, ast.ImportFrom) and node.module.startswith("tssqkp.")
        if node.module.split(".")[1] != path.relative_to(ROOT).parts[1]
        for alias in node.names
        if re.match("_[^_]", alias.name)
    ]
    assert not found


def test_the_citation_names_this_release():
    assert (
        yaml.safe_load((ROOT / "CITATION.cff").read_text(encoding="utf-8"))["version"] == tssqkp.__version__
    )


def test_the_manual_lists_every_public_name():
    listed = {word.removeprefix("tssqkp.") for word in code_words("python-api.md")}
    assert set(tssqkp.__all__) - listed == set()
