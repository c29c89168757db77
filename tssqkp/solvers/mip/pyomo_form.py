"""The extensive form as a Pyomo model: for users, for LP and MPS files, and for Pyomo's solvers."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Callable, Iterator
from typing import Any

from tssqkp.problem.instance import Instance, formulation_of, placed
from tssqkp.problem.request import PLAIN
from tssqkp.solvers.mip.model import ExtensiveForm, check_model_size
from tssqkp.solvers.mip.program import TODAY, Block, Program, labels

Key = Callable[[str, int, list[int]], tuple[Any, ...]]
"""The index of a variable or a row in Pyomo, from its name, its scenario and its own numbers."""

_BY_LIMIT = ("capacity", "charged", "overflow")


def to_pyomo(instance: Instance) -> Any:
    """The extensive form, indexed by the names of the items, scenarios and limits, or else by their numbers.

    `x[item]` is today's choice, `final[scenario, item]` the final load, and `profit` the objective.
    With bins, each place that an item may take is an item too, such as "Ann in Room 1".
    """
    import pyomo.environ as pyo

    bins = [each.name for each in instance.bins or ()]
    instance = placed(instance)
    formulation = formulation_of(instance)
    check_model_size(formulation, "tight")
    # No penalty is capped, since a constraint that the user adds may force any of them.
    form = ExtensiveForm(formulation, "tight", PLAIN, -math.inf)
    items = instance.items or range(instance.n)
    scenarios = instance.scenarios or range(instance.omega)
    limits = [limit.name or position for position, limit in enumerate(instance.limits)]

    def key(name: str, scenario: int, index: list[int]) -> tuple[Any, ...]:
        axes = (limits, bins) if name in _BY_LIMIT else (items, items)
        own = index if name == "rules" else [axis[k] for axis, k in zip(axes, index, strict=False)]
        return (*own,) if scenario == TODAY else (scenarios[scenario], *own)

    model = pyomo_model(form.program, key=key)
    z = variables_of(model, form.program, key)
    loads = {
        (scenario, item): _linear(z, weights, columns)
        for scenario, load in zip(scenarios, form.loads, strict=True)
        for item, weights, columns in zip(items, load.weights, load.columns, strict=True)
    }
    model.final = pyo.Expression(list(loads), initialize=loads)
    return model


def _numbered(name: str, scenario: int, index: list[int]) -> tuple[Any, ...]:
    return (*index,) if scenario == TODAY else (scenario, *index)


def pyomo_model(program: Program, minimise: bool = False, key: Key = _numbered) -> Any:
    """To `minimise`, the profit is negated."""
    import pyomo.environ as pyo

    model, rows = pyo.ConcreteModel(name="tssqkp"), program.rows
    for kind, blocks in ((pyo.Var, program.column_blocks), (pyo.Constraint, program.row_blocks)):
        indices = defaultdict(list)
        for name, index in _keys(blocks, key):
            indices[name].append(index)
        for name, own in indices.items():
            model.add_component(name, kind(pyo.Set(initialize=own, dimen=None)))
    z = variables_of(model, program, key)
    for variable, low, high, integer in zip(z, program.low, program.high, program.integer, strict=True):
        variable.domain = pyo.Integers if integer and high > 1 else pyo.Binary if integer else pyo.Reals
        variable.bounds = float(low), float(high)
    for row, (name, index) in enumerate(_keys(program.row_blocks, key)):
        own_row = slice(*rows.indptr[row : row + 2])
        if own_row.start < own_row.stop:
            load = _linear(z, rows.data[own_row], rows.indices[own_row])
            model.component(name)[index] = load <= float(program.limits[row])
    name, sign, sense = ("loss", -1, pyo.minimize) if minimise else ("profit", 1, pyo.maximize)
    objective = _linear(z, sign * program.profits, range(len(z)))
    model.add_component(name, pyo.Objective(expr=objective, sense=sense))
    return model


def variables_of(model: Any, program: Program, key: Key = _numbered) -> list[Any]:
    """In the order of the program's columns."""
    return [model.component(name)[index] for name, index in _keys(program.column_blocks, key)]


def _keys(blocks: list[Block], key: Key) -> Iterator[tuple[str, Any]]:
    for label in labels(blocks):
        index = key(*label)
        yield label[0], index[0] if len(index) == 1 else index


def _linear(z: list[Any], weights: Any, columns: Any) -> Any:
    from pyomo.environ import quicksum

    return quicksum(weight * z[k] for weight, k in zip(weights.tolist(), columns, strict=True) if weight)
