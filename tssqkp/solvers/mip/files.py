"""The extensive form as a file: LP, MPS, or the SMPS of Birge and others."""

import os
from collections import defaultdict
from pathlib import Path

import numpy as np

from tssqkp.errors import InputError
from tssqkp.problem.arrays import Floats
from tssqkp.problem.atomic import marked, replacing, write_atomically, write_unnamed
from tssqkp.problem.instance import Instance, formulation_of, placed
from tssqkp.problem.request import PLAIN, Request
from tssqkp.solvers.mip.model import check_model_size, plain_model
from tssqkp.solvers.mip.program import TODAY, Program, labels
from tssqkp.solvers.mip.pyomo_form import pyomo_model

SUFFIXES = (".lp", ".mps", ".smps")
_NAME = "tssqkp"
_OBJECTIVE, _LIMIT = "OBJ", "RHS1"  # mpi-sppy takes a vector named RHS for the section's heading
_INTEGERS_BEGIN, _INTEGERS_END = "    MARKER  'MARKER'  'INTORG'", "    MARKER  'MARKER'  'INTEND'"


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
        _write_smps(program, formulation.probabilities, Path(path).expanduser())
        return
    options = {"symbolic_solver_labels": True}
    if minimise and suffix == ".mps":  # GLPK refuses the section even when it says MIN
        options["skip_objective_sense"] = True
    with replacing(path) as draft:
        writer = "cpxlp" if suffix == ".lp" else "mps"  # Pyomo warns unless it is named so
        pyomo_model(program, minimise).write(str(draft), format=writer, io_options=options)


def _write_smps(program: Program, probabilities: Floats, path: Path) -> None:
    """`path` lists the three files beside it. A variable or a row that a scenario lacks has zeros there.

    The format has no sense of its own, so the profit is negated. Not every reader lets the objective vary by
    scenario, so a scenario's cost is the one variable `recourse`, which the row `recourse_cost` holds up.
    """
    columns, rows = (
        [(scenario, "_".join(map(str, (name, *index)))) for name, scenario, index in labels(blocks)]
        for blocks in (program.column_blocks, program.row_blocks)
    )
    rows = [(stage, f"today_{name}" if stage == TODAY else name) for stage, name in rows]
    # A period begins at a row, so today needs one, if only 0 ≤ 0.
    today_rows = [name for stage, name in rows if stage == TODAY] or ["today"]
    later_rows = [*dict.fromkeys(name for stage, name in rows if stage != TODAY), "recourse_cost"]
    # The numbers of each scenario and, last, of the first stage, by the names of their column and row.
    numbers: list[dict[tuple[str, str], float]] = [{} for _ in probabilities]
    numbers.append({("recourse", _OBJECTIVE): 1.0, ("recourse", "recourse_cost"): -1.0})
    entries = program.rows.tocoo()
    for (stage, name), profit in zip(columns, program.profits, strict=True):
        if stage == TODAY:
            numbers[TODAY][name, _OBJECTIVE] = -profit
        else:
            numbers[stage][name, "recourse_cost"] = profit and -profit / probabilities[stage]
    for (stage, name), limit in zip(rows, program.limits, strict=True):
        numbers[stage][_LIMIT, name] = limit
    for row, column, value in zip(entries.row, entries.col, entries.data, strict=True):
        numbers[rows[row][0]][columns[column][1], rows[row][1]] = value
    numbers[0][_LIMIT, "recourse_cost"] = 0.0
    bounds = [*zip(program.low, program.high, program.integer, strict=True), (-np.inf, np.inf, False)]
    columns.append((0, "recourse"))
    core = {key: value for stage in reversed(numbers) for key, value in stage.items()}
    by_column = defaultdict(list)
    for (column, row), value in core.items():
        by_column[column].append(_line(column, row, value))

    # The first stage's variables and rows come first in a program.
    variables = {name: own for (_, name), own in zip(columns, bounds, strict=True)}
    lines = ["ROWS", f" N  {_OBJECTIVE}", *(f" L  {name}" for name in today_rows + later_rows), "COLUMNS"]
    for name, (_, _, integer) in variables.items():
        lines += [_INTEGERS_BEGIN, *by_column[name], _INTEGERS_END] if integer else by_column[name]
    lines += ["RHS", *by_column[_LIMIT], "BOUNDS"]
    for name, (low, high, _) in variables.items():
        if low:
            lines.append(f" MI BND  {name}" if np.isinf(low) else _line("BND", name, low, "LO"))
        if high < np.inf:
            lines.append(_line("BND", name, high, "UP"))

    first_later = next(name for stage, name in columns if stage != TODAY)
    periods = ["PERIODS", f"    x_0  {today_rows[0]}  TODAY", f"    {first_later}  {later_rows[0]}  LATER"]
    scenarios, later = ["SCENARIOS     DISCRETE"], [key for key in core if key not in numbers[TODAY]]
    for scenario, (own, probability) in enumerate(zip(numbers, probabilities.tolist(), strict=False)):
        changed = [key for key in later if own.get(key, 0.0) != core[key]] or later[:1]
        scenarios.append(f" SC S{scenario}  ROOT  {probability!r}  LATER")
        scenarios += [_line(*key, own.get(key, 0.0)) for key in changed]

    parts = {".cor": ("NAME", lines), ".tim": ("TIME", periods), ".sto": ("STOCH", scenarios)}
    stem = "_".join(path.stem.split())  # readers split the list at any space
    files = {
        path.with_name(stem + suffix): "\n".join([f"{title:14}{_NAME}", *body, "ENDATA\n"]).encode()
        for suffix, (title, body) in parts.items()
    }
    write_unnamed(files, marked(f"     {_NAME}\n".encode()))
    write_atomically(path, "".join(f"{file.name}\n" for file in files))


def _line(first: str, second: str, value: float, kind: str = "") -> str:
    return f" {kind:2} {first:8}  {second:8}  {float(value)!r}"
