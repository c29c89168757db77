"""The extensive form as a Pyomo model."""

from __future__ import annotations

import math
import os
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np

from tssqkp.errors import InputError
from tssqkp.problem.atomic import replacing
from tssqkp.problem.instance import Instance
from tssqkp.problem.matrices import Matrices
from tssqkp.problem.request import PLAIN, Request
from tssqkp.problem.sizes import format_bytes
from tssqkp.solvers.mip.capacity import Knapsacks, exported_knapsacks
from tssqkp.solvers.mip.objective import ceiling
from tssqkp.solvers.mip.plans import least_decision

LINEARISATIONS = ("tight", "paper")
MAX_MODEL_BYTES = 8 * 10**9
# The peak of Pyomo and then HiGHS at its root node, for each variable and each row.
_BYTES_PER_ENTRY = 1_000
# In a row of this size, a solver's tolerance is far below the gap that counts as closed.
_TAIL_ROW_SIZE = 2.0**16

Terms = list[tuple[float, Any]]


def write_model(
    instance: Instance,
    path: str | os.PathLike[str],
    linearisation: str = "tight",
    request: Request = PLAIN,
    *,
    minimise: bool = False,
) -> None:
    """Write the extensive form as LP or MPS, as the suffix says. To `minimise`, the profit is negated."""
    file_format = Path(path).suffix.lower().removeprefix(".")
    if file_format not in ("lp", "mps"):
        raise InputError(f"{path}: the extensive form is written as .lp or .mps")
    check_linearisation(linearisation)
    check_model_size(instance, linearisation)
    with replacing(path) as draft:
        model = build(instance, linearisation, exported_knapsacks(instance), request)
        writer = "cpxlp" if file_format == "lp" else file_format  # Pyomo warns unless it is named so
        options = {"symbolic_solver_labels": True}
        if minimise:
            model.profit.deactivate()
            model.loss = type(model.profit)(expr=-model.profit.expr)
            if file_format == "mps":  # GLPK refuses the section even when it says MIN
                options["skip_objective_sense"] = True
        model.write(str(draft), format=writer, io_options=options)


def check_linearisation(linearisation: str) -> None:
    if linearisation not in LINEARISATIONS:
        raise InputError(f"solver.linearisation must be {' or '.join(LINEARISATIONS)}, not {linearisation!r}")


def model_size(instance: Instance, linearisation: str) -> tuple[int, int]:
    """At most how many variables and rows the extensive form has."""
    n, omega = instance.n, instance.omega
    if linearisation == "paper":
        products = (2 * omega + 1) * n * (n - 1) // 2
        product_rows = 3 * products
    else:
        gains = int(np.count_nonzero(instance._Q.values > 0)) + _pairs(instance._T, omega)
        losses = int(np.count_nonzero(instance._Q.values < 0)) + _pairs(instance._R, omega)
        products, product_rows = gains + losses, 2 * gains + losses
    return (2 * omega + 1) * n + products, 1 + omega * (2 * n + 1) + product_rows


def check_model_size(instance: Instance, linearisation: str) -> None:
    """Refuse an extensive form that is too large to build."""
    variables, rows = model_size(instance, linearisation)
    needed = (variables + rows) * _BYTES_PER_ENTRY
    if needed > MAX_MODEL_BYTES:
        raise InputError(
            f"the extensive form for n={instance.n} and {instance.omega} scenarios is too large: its "
            f"{variables:,} variables and {rows:,} rows would need about {format_bytes(needed)} of memory, "
            f"and the limit is {format_bytes(MAX_MODEL_BYTES)}. The native solver does not build it: "
            "use method=exact, or a decomposition method with solver=native."
        )


def build(instance: Instance, linearisation: str, knapsacks: Knapsacks, request: Request = PLAIN) -> Any:
    """The model, with `x[i]`, `u[s, i]` and `v[s, i]`, and their products `y`, `z` and `t`."""
    import pyomo.environ as pyo

    items, scenarios = range(instance.n), range(instance.omega)
    model = pyo.ConcreteModel(name="tssqkp")
    model.x = pyo.Var(items, domain=pyo.Binary)
    model.u = pyo.Var(scenarios, items, domain=pyo.Binary)
    model.v = pyo.Var(scenarios, items, domain=pyo.Binary)
    # At an optimum, a product that its coefficient pushes against its rows is whole by itself.
    domain = pyo.Binary if linearisation == "paper" else pyo.UnitInterval
    model.y, model.z, model.t = (pyo.Var(pyo.Any, domain=domain, dense=False) for _ in range(3))
    model.capacity, model.recourse, model.product = (pyo.ConstraintList() for _ in range(3))
    terms: Terms = []
    every, most = linearisation == "paper", ceiling(instance, least_decision(instance, request)[1])

    def add_capacity(row: int, packed: list[Any]) -> None:
        weights = knapsacks.weights[row].tolist()
        if any(weights):
            load = pyo.quicksum(weight * item for weight, item in zip(weights, packed, strict=True) if weight)
            model.capacity.add(load <= float(knapsacks.capacities[row]))

    def add_profit(matrix: Matrices, factor: float, binaries: list[Any], products: Any, *key: int) -> None:
        linear = np.clip(factor * matrix.diagonal[0], -most, most).tolist()
        terms.extend(zip(linear, binaries, strict=True))
        pairs, values = _every_pair(matrix) if every else (matrix.pairs, matrix.values[0])
        profits = np.clip(2 * (factor * values), -most, most)
        used = (profits != 0) | every
        for (i, j), profit in zip(pairs[used].tolist(), profits[used].tolist(), strict=True):
            product = products[*key, i, j]
            terms.append((profit, product))
            if every or profit > 0:
                model.product.add(product - binaries[i] <= 0)
                model.product.add(product - binaries[j] <= 0)
            if every or profit < 0:
                model.product.add(binaries[i] + binaries[j] - product <= 1)

    x = list(model.x.values())
    add_capacity(0, x)
    add_profit(instance._Q, 1.0, x, model.y)
    ends = [len(terms)]
    for s, probability in enumerate(instance.probabilities):
        u, v = [model.u[s, i] for i in items], [model.v[s, i] for i in items]
        add_capacity(s + 1, [x[i] + u[i] - v[i] for i in items])
        for i in items:
            model.recourse.add(u[i] + x[i] <= 1)
            model.recourse.add(v[i] - x[i] <= 0)
        add_profit(instance._T.of_scenario(s), probability, u, model.z, s)
        add_profit(instance._R.of_scenario(s), -probability, v, model.t, s)
        ends.append(len(terms))
    if request.within is not None:
        model.included = pyo.Constraint(
            np.flatnonzero(request.within[0]).tolist(), rule=lambda _, i: x[i] >= 1
        )
        model.excluded = pyo.Constraint(
            np.flatnonzero(1 - request.within[1]).tolist(), rule=lambda _, i: x[i] <= 0
        )
    if weight := request.risk.weight:
        recourse = [terms[start:end] for start, end in pairwise(ends)]
        tail = _tail_profit(model, recourse, instance.probabilities.tolist(), request.risk.tail)
        terms[ends[0] :] = [((1 - weight) * profit, variable) for profit, variable in terms[ends[0] :]]
        terms.extend((weight * profit, variable) for profit, variable in tail)
    model.profit = pyo.Objective(expr=pyo.quicksum(c * variable for c, variable in terms), sense=pyo.maximize)
    return model


def _tail_profit(model: Any, recourse: list[Terms], probabilities: list[float], tail: float) -> Terms:
    """Rockafellar and Uryasev's CVaR of the recourse: the greatest η − E[max(η − profit, 0)] / tail.

    The terms of `recourse` include their probability. η is `level[0]` − `level[1]`. It and each `shortfall`
    are shares of a span that covers every profit, so that all of the model's variables lie in [0, 1].
    """
    import pyomo.environ as pyo

    possible = [s for s, probability in enumerate(probabilities) if probability > 0]
    sizes = (sum(abs(profit) for profit, _ in recourse[s]) / probabilities[s] for s in possible)
    span = 2.0 ** math.ceil(math.log2(2 * max(sizes) or 1.0))
    model.level = pyo.Var(range(2), domain=pyo.UnitInterval)
    model.shortfall = pyo.Var(possible, domain=pyo.UnitInterval)
    model.tail = pyo.ConstraintList()
    for s in possible:
        unit = _TAIL_ROW_SIZE / (span * probabilities[s])
        earned = pyo.quicksum(unit * profit * variable for profit, variable in recourse[s] if profit)
        model.tail.add(_TAIL_ROW_SIZE * (model.level[0] - model.level[1] - model.shortfall[s]) - earned <= 0)
    shortfalls = [(-span * min(probabilities[s] / tail, 1.0), model.shortfall[s]) for s in possible]
    return [(span, model.level[0]), (-span, model.level[1]), *shortfalls]


def _pairs(matrices: Matrices, omega: int) -> int:
    return int(np.count_nonzero(matrices.values)) * (omega // len(matrices.values))


def _every_pair(matrix: Matrices) -> tuple[np.ndarray, np.ndarray]:
    i, j = np.triu_indices(matrix.n, 1)
    return np.column_stack([i, j]), next(matrix.dense_runs(1))[0, i, j]
