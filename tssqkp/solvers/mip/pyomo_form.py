"""The extensive form as a Pyomo model: for users, for LP and MPS files, and for Pyomo's solvers."""

import math
from collections.abc import Callable
from typing import Any

from tssqkp.problem.instance import Instance, formulation_of, placed
from tssqkp.problem.request import PLAIN
from tssqkp.solvers.mip.model import ExtensiveForm, check_model_size
from tssqkp.solvers.mip.program import TODAY, Block, Program, labels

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

    def named(name: str, index: list[int]) -> list[Any]:
        axes = (limits, bins) if name in _BY_LIMIT else (items, items)
        return index if name == "rules" else [axis[k] for axis, k in zip(axes, index, strict=False)]

    model = pyomo_model(form.program, named=named, scenarios=scenarios)
    loads = {
        (scenario, item): _linear(model, weights, columns)
        for scenario, load in zip(scenarios, form.loads, strict=True)
        for item, weights, columns in zip(items, load.weights, load.columns, strict=True)
    }
    model.final = pyo.Expression(list(loads), initialize=loads)
    return model


def pyomo_model(
    program: Program,
    minimise: bool = False,
    named: Callable[..., list[Any]] = lambda name, index: index,
    scenarios: Any = None,
) -> Any:
    """To `minimise`, the profit is negated. `named` and `scenarios` put names in the place of numbers.

    The model's `_columns` are its variables in the program's order.
    """
    import pyomo.environ as pyo

    def declared(kind: Any, blocks: list[Block]) -> list[tuple[Any, Any]]:
        """Adds a component for each name. Returns the component and the index of each variable or row."""
        keys = []
        for name, scenario, index in labels(blocks):
            stage = [] if scenario == TODAY else [scenarios[scenario] if scenarios else scenario]
            keys.append((name, (*stage, *named(name, index))))
        for name in dict(keys):
            indices = [index for each, index in keys if each == name]
            model.add_component(name, kind(pyo.Set(initialize=indices, dimen=None)))
        return [(model.component(name), index) for name, index in keys]

    model, rows = pyo.ConcreteModel(name="tssqkp"), program.rows
    z = model._columns = [variables[index] for variables, index in declared(pyo.Var, program.column_blocks)]
    for variable, low, high, integer in zip(z, program.low, program.high, program.integer, strict=True):
        variable.domain = pyo.Integers if integer and high > 1 else pyo.Binary if integer else pyo.Reals
        variable.bounds = float(low), float(high)
    for row, (constraints, index) in enumerate(declared(pyo.Constraint, program.row_blocks)):
        start, end = rows.indptr[row : row + 2]
        if start < end:
            load = _linear(model, rows.data[start:end], rows.indices[start:end])
            constraints[index] = load <= float(program.limits[row])
    name, sign, sense = ("loss", -1, pyo.minimize) if minimise else ("profit", 1, pyo.maximize)
    objective = _linear(model, sign * program.profits, range(len(z)))
    model.add_component(name, pyo.Objective(expr=objective, sense=sense))
    return model


def _linear(model: Any, weights: Any, columns: Any) -> Any:
    from pyomo.environ import quicksum

    terms = zip(weights.tolist(), columns, strict=True)
    return quicksum(weight * model._columns[column] for weight, column in terms if weight)
