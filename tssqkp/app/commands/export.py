"""`tssqkp export`: the instance, or its extensive form, as a file."""

from pathlib import Path

from tssqkp import InputError, MipSolver, write
from tssqkp.app.commands.places import checked_out
from tssqkp.app.config.objects import Config, build_instance, build_solver, request_keywords
from tssqkp.app.output.console import ConsoleObserver, say
from tssqkp.methods.context import read_request
from tssqkp.solvers.mip.files import SUFFIXES, write_model

_INSTANCE_SUFFIXES = (".json", ".npz", ".xlsx")
_IN_A_MODEL = {"within": "the included and excluded items", "risk": "the weight on risk"}


def run(config: Config) -> None:
    path = checked_out(config) or Path()
    suffix = path.suffix.lower()
    if suffix not in _INSTANCE_SUFFIXES + SUFFIXES:
        raise InputError(
            "out must name a .json, .npz or .xlsx file for the instance, or a .lp, .mps or .smps file for "
            "its extensive form, as in out=model.lp"
        )
    instance = build_instance(config)
    notify = ConsoleObserver().on_notice
    for notice in instance.notices:
        notify(notice)
    request = read_request(instance, notify, **request_keywords(config))
    asked = [words for key, words in _IN_A_MODEL.items() if key in request.keywords]
    if suffix in _INSTANCE_SUFFIXES:
        if asked:
            raise InputError(f"an instance file cannot hold {' or '.join(asked)}. Use out=model.lp or .mps")
        write(instance, path)
        content = "the instance"
    else:
        linearisation = getattr(build_solver(config), "linearisation", MipSolver.linearisation)
        write_model(instance, path, linearisation, request, minimise=config["sense"] == "min")
        content = "the extensive form, with " + " and ".join([f"the {linearisation} linearisation", *asked])
        if config["sense"] == "min" or suffix == ".smps":
            content += ", which minimises the negated profit"
        elif suffix == ".mps":
            notify("GLPK refuses this file, and CBC minimises it. For them, add sense=min.")
    say(f"Wrote {path}: {content} (n={instance.n}, omega={instance.omega}, hash {instance.hash}).")
