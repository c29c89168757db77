"""The extensive form as a file: LP, MPS or SMPS."""

from __future__ import annotations

import os
from pathlib import Path
from typing import Any

from tssqkp.errors import InputError
from tssqkp.problem.atomic import replacing
from tssqkp.problem.instance import Instance, formulation_of
from tssqkp.problem.request import PLAIN, Request
from tssqkp.solvers.mip.model import check_linearisation, check_model_size, plain_model
from tssqkp.solvers.mip.program import TODAY, Program, labels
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
    """Write the extensive form in the format that the suffix names. To `minimise`, the profit is negated."""
    suffix, formulation = Path(path).suffix.lower(), formulation_of(instance)
    if suffix not in SUFFIXES:
        raise InputError(f"{path}: the extensive form is written as .smps, .lp or .mps")
    check_linearisation(linearisation)
    check_model_size(formulation, linearisation)
    program = plain_model(formulation, linearisation, request)
    if suffix == ".smps":
        write_smps(program, formulation.probabilities, Path(path).expanduser(), minimise)
        return
    options = {"symbolic_solver_labels": True}
    if minimise and suffix == ".mps":  # GLPK refuses the section even when it says MIN
        options["skip_objective_sense"] = True
    with replacing(path) as draft:
        writer = "cpxlp" if suffix == ".lp" else "mps"  # Pyomo warns unless it is named so
        pyomo_model(program, minimise).write(str(draft), format=writer, io_options=options)


def pyomo_model(program: Program, minimise: bool = False) -> Any:
    import pyomo.environ as pyo

    model, z, rows = pyo.ConcreteModel(name="tssqkp"), [], program.rows
    for name in dict.fromkeys(block.name for block in program.column_blocks):
        model.add_component(name, pyo.Var(pyo.Any, dense=False))
    bounds = zip(program.low.tolist(), program.high.tolist(), program.integer, strict=True)
    for (name, *index), (low, high, integer) in zip(labels(program.column_blocks), bounds, strict=True):
        z.append(model.component(name)[_key(*index)])
        z[-1].domain, z[-1].bounds = pyo.Binary if integer else pyo.Reals, (low, high)

    def linear(weights: Any, columns: Any) -> Any:
        return pyo.quicksum(w * z[column] for w, column in zip(weights.tolist(), columns, strict=True) if w)

    for name in dict.fromkeys(block.name for block in program.row_blocks):
        model.add_component(name, pyo.Constraint(pyo.Any))
    for row, (name, *index) in enumerate(labels(program.row_blocks)):
        own = slice(*rows.indptr[row : row + 2])
        if own.start < own.stop:
            load = linear(rows.data[own], rows.indices[own])
            model.component(name)[_key(*index)] = load <= float(program.limits[row])
    name, sign, sense = ("loss", -1, pyo.minimize) if minimise else ("profit", 1, pyo.maximize)
    model.add_component(name, pyo.Objective(expr=linear(sign * program.profits, range(len(z))), sense=sense))
    return model


def _key(scenario: Any, index: Any) -> Any:
    key = tuple(index) if scenario == TODAY else (scenario, *index)
    return key[0] if len(key) == 1 else key
