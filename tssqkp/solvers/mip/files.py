"""The extensive form as a file: LP, MPS or SMPS."""

import os
from pathlib import Path

from tssqkp.errors import InputError
from tssqkp.problem.atomic import replacing
from tssqkp.problem.instance import Instance, formulation_of, placed
from tssqkp.problem.request import PLAIN, Request
from tssqkp.solvers.mip.model import check_model_size, plain_model
from tssqkp.solvers.mip.pyomo_form import pyomo_model
from tssqkp.solvers.mip.smps import write_smps

SUFFIXES = (".lp", ".mps", ".smps")


def write_model(
    instance: Instance,
    path: str | os.PathLike[str],
    linearisation: str = "tight",
    request: Request = PLAIN,
    *,
    minimise: bool = False,
) -> None:
    """Write the extensive form in the format that the suffix names.

    To `minimise`, and always in SMPS, the profit is negated.
    """
    suffix, formulation = Path(path).suffix.lower(), formulation_of(placed(instance))
    if suffix not in SUFFIXES:
        raise InputError(f"{path}: the extensive form is written as .smps, .lp or .mps")
    check_model_size(formulation, linearisation)
    program = plain_model(formulation, linearisation, request)
    if suffix == ".smps":
        write_smps(program, formulation.probabilities, Path(path).expanduser())
        return
    options = {"symbolic_solver_labels": True}
    if minimise and suffix == ".mps":  # GLPK refuses the section even when it says MIN
        options["skip_objective_sense"] = True
    with replacing(path) as draft:
        writer = "cpxlp" if suffix == ".lp" else "mps"  # Pyomo warns unless it is named so
        pyomo_model(program, minimise).write(str(draft), format=writer, io_options=options)
