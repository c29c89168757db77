"""The extensive form of a formulation: one linear program for the first stage and every scenario."""

import math
from typing import Any

import numpy as np

from tssqkp.errors import InputError
from tssqkp.problem.arrays import Floats
from tssqkp.problem.capacity import ALLOWANCE
from tssqkp.problem.formulation import Formulation, Term, Variable
from tssqkp.problem.instance import Decision
from tssqkp.problem.matrices import Matrices
from tssqkp.problem.request import PLAIN, Request
from tssqkp.problem.risk import objective
from tssqkp.problem.rows import Row, Rows, RuleRows
from tssqkp.problem.sizes import format_bytes
from tssqkp.solvers.bounds import reconciled
from tssqkp.solvers.mip.program import TODAY, Builder, Program, Sums, total
from tssqkp.solvers.protocol import Solution

MAX_MODEL_BYTES = 8 * 10**9
# The peak of Pyomo, or of HiGHS at its root node, for each variable and each row.
_BYTES_PER_ENTRY = 1_000
# Any factor above 1 keeps the optimum. This one leaves ordinary penalties as they are written.
_CEILING_FACTOR = 16
_ORDINARY_RANGE = 1e5
_PRODUCTS = {Variable.TAKEN: "y", Variable.ADDED: "z", Variable.REMOVED: "t", Variable.LOADED: "both"}

Parts = list[tuple[Sums, Floats]]
"""Expressions that are 0 or 1, and what each earns."""
# One unit in a number of this many bits is more than the loosest default tolerance, 1e-5, can hide.
_BITS = 16
_MOST_DECIMALS = 12
# While a row's total times its length is below this, whole weights lose less than its last decimal.
_EXACT_DECIMALS = 2.0**43


def model_size(model: Formulation, linearisation: str) -> tuple[int, int]:
    """About how many variables and rows the extensive form has."""
    n, omega = model.n, model.omega
    terms = [(1, model.first_stage.values), *((omega, t.sign * t.matrices.values) for t in model.terms)]
    gains = sum(int((values > 0).sum()) * count // len(values) for count, values in terms)
    products = sum(int(np.count_nonzero(values)) * count // len(values) for count, values in terms)
    product_rows = products + gains
    if linearisation == "paper":
        products = sum(count for count, _ in terms) * n * (n - 1) // 2
        product_rows = 3 * products
    changing = int((model.addable | model.removable).any(axis=0).sum()) if linearisation == "tight" else n
    rows = model.today.size + omega * (2 * changing + model.final.size) + product_rows
    return n + 2 * omega * changing + products, rows


def check_model_size(model: Formulation, linearisation: str) -> None:
    """Refuse an extensive form that is too large to build."""
    variables, rows = model_size(model, linearisation)
    needed = (variables + rows) * _BYTES_PER_ENTRY
    if needed > MAX_MODEL_BYTES:
        raise InputError(
            f"the extensive form for n={model.n} and {model.omega} scenarios is too large: its "
            f"{variables:,} variables and {rows:,} rows would need about {format_bytes(needed)} of memory, "
            f"and the limit is {format_bytes(MAX_MODEL_BYTES)}. The native solver does not build it: "
            "use method=exact, or a decomposition method with solver=native."
        )


def ordinary_loss(model: Formulation) -> float:
    """A guess at the most that a good decision loses. It leaves out the penalties that stand for "never"."""
    matrices = [model.first_stage, *(term.matrices for term in model.terms)]
    sizes = np.unique(np.abs(np.concatenate([np.append(each.diagonal, each.values) for each in matrices])))
    median = sizes[sizes > 0][: (len(sizes) + 1) // 2].max(initial=0)
    return model.n * float(sizes[sizes <= _ORDINARY_RANGE * median].max())


def plain_model(model: Formulation, linearisation: str = "tight", request: Request = PLAIN) -> Program:
    """The model for others to read. Its first variables are x."""
    return ExtensiveForm(model, linearisation, request, unsolved(model, None, request).value).program


class ExtensiveForm:
    """The `program`, and each scenario's final load in its variables, as `loads`.

    A penalty such as 1e30 for "never" would hide every other number from a solver, so penalties are capped.
    No decision then earns less than before, unless it is worth less than `floor`. If some decision is worth
    `reached`, the optimum stays as it is. An `exact` form has limits that tolerances cannot bend.
    """

    def __init__(
        self, model: Formulation, linearisation: str, request: Request, reached: float, exact: bool = False
    ) -> None:
        self._model, self._every_pair, self._exact = model, linearisation == "paper", exact
        builder = self._builder = Builder()
        p = model.probabilities
        weight = request.risk.weight if request.risk.tail < 1 else 0.0  # the whole tail is the mean
        tail = weight * np.minimum(p / request.risk.tail, 1)
        stakes = (1 - weight) * p + tail  # the most that each scenario's profit counts
        self._firm: np.ndarray = ~np.any(model.addable | model.removable, axis=0)
        first = self._possible(Term(Variable.TAKEN, 1.0, model.first_stage), 0)
        firm_pairs, open_terms = self._settled_today()
        later = [[self._possible(term, s) for term in open_terms] for s in range(model.omega)]
        gains = np.array([sum(term.greatest_values(1)[0] for term in terms) for terms in later])
        greatest = float(first.greatest_values(1)[0] + firm_pairs.greatest_values(1)[0] + stakes @ gains)
        ceiling = _CEILING_FACTOR * (greatest + max(-reached, 0.0)) or 1.0
        self.floor = greatest - ceiling if weight else -math.inf

        x = builder.variables("x", range(model.n), integer=True)
        self._add_rows(model.today, x)
        if request.within is not None:
            builder.at_most_where("included", request.within[0] == 1, x * -1, -1)
            builder.at_most_where("excluded", request.within[1] == 0, x, 0)
        today = self._linearised(first, x, "y") + self._linearised(firm_pairs, x, "firm")
        objective, self.loads = [_earned(today, ceiling)], []
        final = model.final
        if self._firm.all() and final.rules is model.today.rules:  # then today's rules need no repeating
            final = final._replace(rules=RuleRows.of([]))
        if weight:  # Rockafellar and Uryasev: CVaR is the greatest level − E[max(level − profit, 0)] / tail
            highest = np.quantile(gains, request.risk.tail, weights=p, method="inverted_cdf")
            level = builder.variables("level", [0], -ceiling / weight, highest, price=weight)
            objective.append(level * weight)
        for s, (terms, stake) in enumerate(zip(later, stakes.tolist(), strict=True)):
            builder.scenario = s
            sets = self._changes(x, terms[0], terms[1])
            self.loads.append(sets[Variable.LOADED])
            charges = self._add_rows(final, sets[Variable.LOADED], stake and max(stake, weight))
            if not stake:
                continue
            parts: Parts = []
            for (variable, *_), term in zip(model.terms, terms, strict=True):
                parts += self._linearised(term, sets[variable], _PRODUCTS[variable])
            objective.append(total(_earned(parts, ceiling / stake), *charges) * ((1 - weight) * p[s]))
            if tail[s]:
                # A penalty of `deep` puts the profit below any level, so the rest stays out of the row.
                deep = min(gains[s] + ceiling / weight, ceiling / stake)
                shortfall = builder.variables("shortfall", [0], high=math.inf, price=weight)
                earned = total(_earned(parts, deep), *charges)
                builder.at_most("tail", [0], level - shortfall - earned, 0, price=weight)
                objective.append(shortfall * -tail[s])
                if deep < math.inf:
                    rest = [(sums, np.minimum(profits + deep, 0)) for sums, profits in parts]
                    objective.append(_earned(rest, ceiling / stake - deep) * tail[s])
        self.program = builder.maximising(total(*objective))

    def _settled_today(self) -> tuple[Matrices, list[Term]]:
        """The pairs of the final load that today's choice settles, and the terms without them."""
        terms, none = list(self._model.terms), np.zeros(self._model.n)
        variable, sign, last = terms[-1]
        if variable is not Variable.LOADED or len(last.values) > 1 or self._every_pair:
            return Matrices.of_diagonal(none), terms
        settled = last.values * self._firm[last.pairs].all(axis=1)
        terms[-1] = Term(variable, sign, Matrices(last.diagonal, last.pairs, last.values - settled))
        return Matrices(none[None], last.pairs, sign * settled), terms

    def _possible(self, term: Term, scenario: int) -> Matrices:
        """A term's profits in one scenario, without forbidden changes and the gains of what never fits."""
        model, own = self._model, term.matrices.of_scenario(scenario)
        linear, paired = term.sign * own.diagonal[0], term.sign * own.values[0]
        if term.variable in (Variable.ADDED, Variable.REMOVED):
            allowed = self._allowed(scenario)[term.variable is Variable.REMOVED]
            linear, paired = linear * allowed, paired * allowed[own.pairs].all(axis=1)
        is_final = term.variable in (Variable.ADDED, Variable.LOADED)
        rows, own_row = (model.final, scenario) if is_final else (model.today, 0)
        for row in rows.hard().limits:
            weights, most = np.bincount(row.items, row.whole[own_row], model.n), row.whole_most[own_row]
            linear[(linear > 0) & (weights > most)] = 0
            paired[(paired > 0) & (weights[own.pairs].sum(axis=1) > most)] = 0
        return Matrices(linear[None], own.pairs, paired[None])

    def _allowed(self, scenario: int) -> list[np.ndarray]:
        """Which items may be added, and which removed."""
        return [each[scenario % len(each)] for each in (self._model.addable, self._model.removable)]

    def _changes(self, x: Sums, added: Matrices, removed: Matrices) -> dict[Variable, Sums]:
        """A scenario's sets of items. `added` and `removed` are what the changes earn."""
        builder, model = self._builder, self._model
        items = np.arange(model.n)
        addable, removable = self._allowed(builder.scenario)
        # The paper's variables serve where every change is allowed, and only limits read the final load.
        is_read = len(model.final.rules.most) or model.terms[-1].variable is Variable.LOADED
        if self._every_pair or ((addable & removable).all() and not is_read):
            u, v = (builder.variables(name, items, integer=True) for name in "uv")
            builder.at_most("added", items, u + x * addable, addable)
            builder.at_most("removed", items, v - x * removable, 0)
            return dict(zip(Variable, (x, u, v, x + u - v), strict=True))

        changing = addable | removable
        loaded = builder.variables("loaded", items[changing], integer=True).placed(changing) + x * ~changing
        builder.at_most_where("never_added", removable > addable, loaded - x, 0)
        builder.at_most_where("never_removed", addable > removable, x - loaded, 0)
        # v = x (1 − loaded) and u = v + loaded − x. Where no rule settles v, it is a product like any other.
        earns, paired = added.diagonal[0] + removed.diagonal[0], np.zeros(model.n, dtype=bool)
        for term in (added, removed):
            paired[term.pairs[term.values[0] != 0]] = True
        free = addable & removable & (paired | (earns != 0))
        v = builder.variables("v", items[free]).placed(free)
        below, above = free & (paired | (earns < 0)), free & (paired | (earns > 0))
        builder.at_most_where("dropped", below, x - loaded - v, 0)
        builder.at_most_where("removed", above, v - x, 0)
        builder.at_most_where("unloaded", above, v + loaded, 1)
        u = v + (loaded - x) * addable
        return dict(zip(Variable, (x, u, v + (x - loaded) * ~addable, loaded), strict=True))

    def _add_rows(self, rows: Rows, packed: Sums, stake: float = 0.0) -> list[Sums]:
        """Returns what the overflow earns."""
        builder, rules, earned = self._builder, rows.rules, []
        for whole, row in zip(rows.limits, rows.each(max(builder.scenario, 0)), strict=False):
            bins: Any = [] if self._model.bin_of is None else np.unique(self._model.bin_of[whole.items])
            index, used = (whole.limit, *bins) if len(bins) == 1 else (whole.limit,), packed[row.items]
            if row.price == math.inf:
                (_add_exact if self._exact else _add_plain)(builder, index, row, used)
            elif stake:
                overflow = builder.variables("overflow", [index], high=math.inf, price=stake * row.price)
                load = total(used * row.weights, overflow * -1)
                builder.at_most("charged", [index], load, row.most, price=stake * row.price)
                earned.append(overflow * -row.price)
        entries = packed[rules.items] * rules.weights
        builder.at_most("rules", range(len(rules.most)), entries, rules.most, row_of=rules.row_of)
        return earned

    def _linearised(self, term: Matrices, chosen: Sums, name: str) -> Parts:
        """McCormick's linearisation. A product that its profit pushes against its rows is whole by itself."""
        builder, pairs, values = self._builder, term.pairs, term.values[0]
        every = self._every_pair and (name == "y") == (builder.scenario == TODAY)
        if every:
            pairs = np.column_stack(np.triu_indices(term.n, 1))
            values = next(term.dense_runs(1))[0, *pairs.T]
        used = (values != 0) | every
        pairs, profits, linear = pairs[used], 2 * values[used], (chosen, term.diagonal[0])
        if not len(pairs):
            return [linear]
        product = builder.variables(name, pairs, integer=every)
        first, second = chosen[pairs[:, 0]], chosen[pairs[:, 1]]
        gains, losses = (profits > 0) | every, (profits < 0) | every
        builder.at_most(f"{name}_first", pairs[gains], (product - first)[gains], 0)
        builder.at_most(f"{name}_second", pairs[gains], (product - second)[gains], 0)
        builder.at_most(f"{name}_pair", pairs[losses], (first + second - product)[losses], 1)
        return [linear, (product, profits)]


def _earned(parts: Parts, greatest_penalty: float) -> Sums:
    return total(*(sums * np.maximum(profits, -greatest_penalty) for sums, profits in parts))


def profit(model: Formulation, x: Decision, loads: Decision, request: Request) -> float:
    """The value of `x` with these final loads, or empty ones where they are illegal. Failing that, −∞."""
    loads = loads * model.legal(x, loads)[:, None]
    if not (request.allows(x) and model.fits(x) and model.legal(x, loads).all()):
        return -math.inf
    return model.first_stage.value(x) + objective(model.recourse(x, loads), model.probabilities, request.risk)


def unsolved(model: Formulation, hint: Decision | None, request: Request = PLAIN) -> Solution:
    """What is known without a solver: the hint or the included items alone, and the sum of every profit."""
    least = np.zeros(model.n, dtype=np.int8) if request.within is None else request.within[0]
    known = [np.array(x, dtype=np.int8) for x in (hint, least) if x is not None]
    values = [profit(model, x, np.tile(x, (model.omega, 1)), request) for x in known]
    bound = float(model.first_stage.greatest_values(1)[0] + model.probabilities @ model.greatest_gains())
    return Solution(
        known[np.argmax(values)], max(values), reconciled(max(values), bound, bound), optimal=False
    )


def _add_plain(builder: Builder, index: tuple[int, ...], row: Row, packed: Sums) -> None:
    """The row as a reader expects it, but for its unit: 0.7 in 1.4 is 7 in 14."""
    fits, weights, most = _whole(row)
    if most >= 2**_BITS and (weights != row.weights * fits).any() and _decimals(row) is None:
        unit = 2.0 ** (_BITS - math.frexp(most)[1])
        weights, most = weights * unit, most * unit
    builder.at_most("capacity", [index], total(packed * np.where(fits, weights, 2 * most + 1)), most)


def _add_exact(builder: Builder, index: tuple[int, ...], row: Row, packed: Sums) -> None:
    """The row digit by digit, as in long addition, so that a MIP solver's tolerances cannot bend it.

    A solver takes 0.9999999 for 1, so with weights near 1e7 it packs a set that is too heavy by 1, and its
    presolve can also discard sets that fit.

    With B the base, Σ (B h + l) y ≤ B H + L if and only if a whole carry c ≥ 0 has Σ l y ≤ L + B c and
    Σ h y + c ≤ H."""
    fits, weights, most = _whole(row)
    divisor = max(int(np.gcd.reduce(weights.astype(np.int64))), 1)
    most = min(most, weights.sum()) // divisor
    weights, bits = np.where(fits, weights // divisor, most + 1), math.frexp(most)[1]
    carried: list[Sums] = []
    for digit in range(-(-bits // _BITS) - 1):
        base = 2.0 ** (_BITS if digit else (bits - 1) % _BITS + 1)
        (weights, low), (most, low_most) = np.divmod(weights, base), divmod(most, base)
        place = [(*index, digit)]
        carry = builder.variables("carry", place, high=len(weights) + 1, integer=True)
        builder.at_most("digit", place, total(packed * low, *carried, carry * -base), low_most)
        carried = [carry]
    builder.at_most("capacity", [index], total(packed * weights, *carried), most)


def _whole(row: Row) -> tuple[np.ndarray, Floats, float]:
    """Which items fit alone, and the row for those in small whole numbers."""
    fits = row.whole <= row.whole_most
    if (unit := _decimals(row)) is None:
        return fits, row.whole * fits, row.whole_most
    weights = np.rint(row.weights * fits * unit)
    return fits, weights, float(np.floor(min(row.most * unit * (1 + ALLOWANCE), 2 * weights.sum())))


def _decimals(row: Row) -> float | None:
    """The least power of ten that makes the weights whole, if their sums are then exact."""
    weights = row.weights[row.whole <= row.whole_most]
    size = (weights.sum() + row.most * (len(row.weights) - len(weights))) * len(row.weights)
    for unit in 10.0 ** np.arange(_MOST_DECIMALS + 1):
        if size * unit < _EXACT_DECIMALS and (np.rint(weights * unit) / unit == weights).all():
            return float(unit)
    return None
