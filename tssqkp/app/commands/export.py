"""`tssqkp export`: the instance, or its extensive form, as a file."""

from __future__ import annotations

from pathlib import Path

from tssqkp.app.config.objects import Config, build_instance, build_solver
from tssqkp.app.output.console import say, tell
from tssqkp.errors import InputError
from tssqkp.problem.files import write
from tssqkp.solvers.mip.model import write_model
from tssqkp.solvers.mip.solver import MipSolver

_INSTANCE_SUFFIXES, _MODEL_SUFFIXES = (".json", ".npz", ".xlsx"), (".lp", ".mps")


def run(config: Config) -> None:
    path = Path(config["out"] or "").expanduser()
    suffix = path.suffix.lower()
    if suffix not in _INSTANCE_SUFFIXES + _MODEL_SUFFIXES:
        raise InputError(
            "out must name a .json, .npz or .xlsx file for the instance, or a .lp or .mps file for its "
            "extensive form" + (f", not {config['out']}" if config["out"] else ", as in out=model.lp")
        )
    instance = build_instance(config)
    for notice in instance.notices:
        tell(f"note: {notice}")
    if suffix in _INSTANCE_SUFFIXES:
        write(instance, path)
        content = "the instance"
    else:
        solver = build_solver(config)
        linearisation = (solver if isinstance(solver, MipSolver) else MipSolver()).linearisation
        write_model(instance, path, linearisation)
        content = f"the extensive form, with the {linearisation} linearisation"
    say(f"Wrote {path}: {content} (n={instance.n}, omega={instance.omega}, hash {instance.hash}).")
