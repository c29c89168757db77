"""What a problem means, said once. Values, legality, the hash, the MIP and the engines all follow from it.

With x today's choice and y the final load of a scenario:

    maximise  first_stage(x) + E[ Σ terms(x, y) − the charges of the rows `final` ]
    where     x keeps the rows `today`, and in every scenario, whatever its probability,
              y keeps the rows `final`, adds only `addable` items and removes only `removable` ones.
"""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import dataclass, fields, replace
from enum import Enum
from functools import cached_property
from typing import Any, ClassVar, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from tssqkp.problem import limits
from tssqkp.problem.arrays import Floats, frozen
from tssqkp.problem.bins import Layout
from tssqkp.problem.fees import bans
from tssqkp.problem.limits import Limit
from tssqkp.problem.matrices import Matrices
from tssqkp.problem.rows import LimitRow, Positions, Rows, RuleRows, Source
from tssqkp.problem.rules import Rule, inequalities
from tssqkp.problem.sizes import array_scenarios

EXTENSIONS = frozenset(
    {
        "several limits",
        "booking limits",
        "overflow",
        "scenario capacities",
        "rules",
        "pairs at the end",
        "scenario profits",
        "fees",
        "bins",
    }
)
"""What an instance may use beyond the paper's model. A solver or a method names those that it `supports`."""

WHEN_CHOSEN, AT_THE_END = "when chosen", "at the end"
_CERTAIN = frozen([1.0])
_BY_SCENARIO = ("profits", "add_fee", "remove_fee", "move_fee")
_OBJECTIVE = ("first_stage", "gains", "losses", "terms")
_UNSHIFTED = (
    "gains",
    "losses",
    "today",
    "final",
    "addable",
    "removable",
    "is_one_knapsack",
    "extensions",
    "scenario_size",
)


class Variable(Enum):
    """The sets of items that a scenario's profit depends on."""

    TAKEN = "x"
    ADDED = "u"
    REMOVED = "v"
    LOADED = "y"

    def of(self, x: np.ndarray, loads: np.ndarray) -> np.ndarray:
        """The set in each scenario."""
        if self is Variable.TAKEN:
            return np.broadcast_to(x, loads.shape)
        return loads if self is Variable.LOADED else loads > x if self is Variable.ADDED else loads < x


class Term(NamedTuple):
    """`sign`·zᵀMz, for the set z that `variable` names. The entries may have either sign."""

    variable: Variable
    sign: float
    matrices: Matrices


@dataclass(frozen=True, eq=False)
class Formulation:
    """The fields are the data as stated, already checked. Solvers read only the properties that follow."""

    Q: Matrices
    T: Matrices
    R: Matrices
    probabilities: Floats
    limits: tuple[Limit, ...]
    rules: tuple[Rule, ...] = ()
    pairs_count: str | None = None
    """None if it was not stated, which means `WHEN_CHOSEN`."""
    profits: Floats | None = None
    """(omega, n), in place of Q's diagonal."""
    add_fee: Floats | None = None
    remove_fee: Floats | None = None
    """(1, n) or (omega, n). ∞ forbids the change, and NaN leaves it to T's or R's diagonal."""
    layout: Layout | None = None
    """The bins. A model that has them is only data: `placements.py` restates it for the solvers."""
    move_fee: Floats | None = None
    rows: tuple[Rows, Rows] | None = None
    """`today` and `final`, in a model that was derived. Its limits and rules then only name the rows."""
    bin_of: Positions | None = None
    """Each variable's bin, or −1, in a model that was derived from one with bins."""

    shifted_from: ClassVar[tuple[Formulation, Floats] | None] = None
    """The model and the profits that `with_linear` made it from."""

    def __getstate__(self) -> dict[str, Any]:
        return {name: vars(self)[name] for name in _STATED}

    __setstate__ = Limit.__setstate__

    @property
    def n(self) -> int:
        return self.Q.n

    @property
    def omega(self) -> int:
        return len(self.probabilities)

    @property
    def has_arrays(self) -> bool:
        """Whether Q, T and R are small enough to be made as arrays."""
        return self.omega <= array_scenarios(self.n)

    @cached_property
    def scenario_size(self) -> int:
        """How many numbers a pass over one scenario's largest term reads."""
        return max(term.matrices.of_scenarios(slice(1)).size for term in self.terms)

    @cached_property
    def extensions(self) -> frozenset[str]:
        """Those of `EXTENSIONS` that are in use. None in the paper's model."""
        used = {
            "several limits": len(self.limits) > 1,
            "booking limits": any(limit.booking_limit is not None for limit in self.limits),
            "overflow": any(limit.overflow_price is not None for limit in self.limits),
            "scenario capacities": any(limit.scenario_capacities is not None for limit in self.limits),
            "rules": bool(self.rules),
            "pairs at the end": self.pairs_count == AT_THE_END and (self.layout is None or self.Q.pair_count),
            "scenario profits": self.profits is not None,
            "fees": self.add_fee is not None or self.remove_fee is not None,
            "bins": self.layout is not None or self.bin_of is not None,
        }
        return frozenset(name for name in EXTENSIONS if used[name])

    # The objective

    @cached_property
    def first_stage(self) -> Matrices:
        """The profit that x earns whatever happens. It is Q in the paper's model."""
        own = Matrices.of_diagonal(self.Q.diagonal) if self.pairs_count == AT_THE_END else self.Q
        return own if self.profits is None else own.with_diagonal(np.zeros(self.n))

    @cached_property
    def gains(self) -> Matrices:
        """What added items earn. It is T in the paper's model."""
        return self._with_fees(self.T, self.add_fee, -1.0)

    @cached_property
    def losses(self) -> Matrices:
        """What removed items cost, their profit included. It is R in the paper's model."""
        return self._with_fees(self.R, self.remove_fee, 1.0)

    def _with_fees(self, stated: Matrices, fees: Floats | None, sign: float) -> Matrices:
        if fees is None:
            return stated
        profits = self.Q.diagonal if self.profits is None else self.profits
        amounts = np.where(fees == np.inf, 0.0, profits + sign * fees)
        return stated.with_diagonal(np.where(np.isnan(fees), stated.diagonal, amounts))

    @cached_property
    def terms(self) -> tuple[Term, ...]:
        """A scenario's profit. ADDED and REMOVED come first. TAKEN has no pairs, and LOADED only pairs."""
        terms = [Term(Variable.ADDED, 1.0, self.gains), Term(Variable.REMOVED, -1.0, self.losses)]
        if self.profits is not None:
            terms.append(Term(Variable.TAKEN, 1.0, Matrices.of_diagonal(self.profits)))
        if self.pairs_count == AT_THE_END and self.Q.pair_count:
            terms.append(Term(Variable.LOADED, 1.0, self.Q.with_diagonal(np.zeros(self.n))))
        return tuple(terms)

    # The constraints

    @cached_property
    def addable(self) -> NDArray[np.bool_]:
        """(1, n) or (omega, n)"""
        return np.ones((1, self.n), dtype=bool) if self.add_fee is None else self.add_fee != np.inf

    @cached_property
    def removable(self) -> NDArray[np.bool_]:
        """(1, n) or (omega, n)"""
        return np.ones((1, self.n), dtype=bool) if self.remove_fee is None else self.remove_fee != np.inf

    @cached_property
    def today(self) -> Rows:
        """The rows for x. None has a price."""
        if self.rows is not None:
            return self.rows[0]
        assert self.layout is None
        rows = (row for each in enumerate(self.limits) for row in LimitRow.booked(*each))
        return Rows(tuple(rows), RuleRows.of(inequalities(self.rules)))

    @cached_property
    def final(self) -> Rows:
        """The rows for each scenario's y."""
        if self.rows is not None:
            return self.rows[1]
        rows = (row for each in enumerate(self.limits) for row in LimitRow.loaded(*each))
        return Rows(tuple(rows), self.today.rules)

    @cached_property
    def is_one_knapsack(self) -> bool:
        """Whether each stage has no rule, and one limit at most."""
        return all(len(rows.limits) <= 1 and not len(rows.rules.most) for rows in (self.today, self.final))

    @cached_property
    def always_legal(self) -> bool:
        """Whether taking nothing and removing everything are legal. Then any x that fits is feasible."""
        return bool(self.removable.all() and (self.today.rules.most >= 0).all())

    # Values

    def fits(self, x: ArrayLike) -> bool:
        """Whether x keeps today's rows."""
        return bool(self.today.kept(np.asarray(x)[None])[0])

    def legal(self, x: np.ndarray, loads: np.ndarray) -> NDArray[np.bool_]:
        """Whether each scenario's final load, a row of `loads`, may follow x."""
        forbidden = ((loads > x) & ~self.addable) | ((loads < x) & ~self.removable)
        return self.final.kept(loads) & ~forbidden.any(axis=1)

    def recourse(self, x: np.ndarray, loads: np.ndarray) -> Floats:
        """What each scenario earns beyond `first_stage.value(x)` with its final load, legal or not."""
        values = 0.0 - self.final.charges(loads)
        for variable, sign, matrices in self.terms:
            values += sign * matrices.values_of(variable.of(x, loads))
        return values

    def value(self, x: np.ndarray, loads: np.ndarray) -> float:
        """The expected profit of x with these final loads, legal or not."""
        return self.first_stage.value(x) + float(self.probabilities @ self.recourse(x, loads))

    def greatest_gains(self) -> Floats:
        """For each scenario, the sum of all that can add to `recourse`."""
        return sum((each.greatest_values(sign) for _, sign, each in self.terms), np.zeros(self.omega))

    def pairs_difference(self, x: np.ndarray, loads: np.ndarray) -> float | None:
        """How much more these plans would earn with pairs counted at the end.

        None if `pairs_count` is stated, or if the plans neither break up nor form a pair.
        """
        if self.pairs_count is not None or not self.Q.pair_count:
            return None
        none, changed = np.zeros(self.n), np.flatnonzero((loads != x).any(axis=1))
        pairs, ends = self.Q.with_diagonal(none), self.Q.compact().pairs.T
        before = x[ends[0]] * x[ends[1]]
        if all(np.array_equal(loads[s, ends[0]] * loads[s, ends[1]], before) for s in changed):
            return None
        difference = pairs.values_of(loads) - pairs.value(x)
        for variable, sign, matrices in self.terms[:2]:
            difference -= sign * matrices.with_diagonal(none).values_of(variable.of(x, loads))
        return float(self.probabilities @ difference)

    # Other problems. Each is one operation on all the data, so that none drops a field by mistake.

    def changed(self, **stated: Any) -> Formulation:
        """With other fields, unchecked. What follows from them is worked out again."""
        if self.rows is not None and stated.keys() & {"limits", "rules"}:
            assert self.bin_of is None
            stated["rows"] = None
        return self._changed((), stated)

    def _changed(self, kept: tuple[str, ...], values: dict[str, Any]) -> Formulation:
        twin, own = object.__new__(Formulation), vars(self)
        vars(twin).update({name: own[name] for name in _STATED + kept if name in own}, **values)
        return twin

    def with_limit(self, position: int, **stated: Any) -> Formulation:
        """With other fields in one limit, unchecked."""
        limit = limits.changed(self.limits[position], **stated)
        return self.changed(limits=(*self.limits[:position], limit, *self.limits[position + 1 :]))

    def with_capacity(self, position: int, capacity: float) -> Formulation:
        """With another capacity for one limit. Its scenarios' capacities move by as much."""
        limit = self.limits[position]
        varying = limit.scenario_capacities
        if varying is not None:
            varying = frozen(np.maximum(varying + (capacity - limit.capacity), 0.0))
        layout = self.layout and self.layout.with_more_capacity(limit, capacity - limit.capacity)
        return self.with_limit(position, capacity=capacity, scenario_capacities=varying).changed(
            layout=layout
        )

    def with_rows(self, today: Rows, final: Rows) -> Formulation:
        return self._changed(_OBJECTIVE, {"rows": (today, final)})

    def without(self, sources: Collection[Source]) -> Formulation:
        """With these limits and rules lifted. The others keep their positions."""
        return self.with_rows(self.today.without(sources), self.final.without(sources))

    def of_scenarios(self, rows: slice | np.ndarray, probabilities: ArrayLike) -> Formulation:
        """Some of the scenarios. A slice copies nothing."""
        values = {
            "T": self.T.of_scenarios(rows),
            "R": self.R.of_scenarios(rows),
            "probabilities": frozen(probabilities),
            "limits": tuple(limits.mapped(limit, lambda each: each[rows]) for limit in self.limits),
        }
        for name in _BY_SCENARIO:
            if (each := vars(self)[name]) is not None and len(each) == self.omega:
                values[name] = frozen(each[rows])
        if self.rows is not None:
            values["rows"] = self.today, self.final.of_scenarios(rows)
        elif "final" in vars(self):
            values["final"] = self.final.of_scenarios(rows)
        return self._changed(("extensions", "today", "first_stage", "is_one_knapsack"), values)

    def of_scenario(self, scenario: int, linear: ArrayLike | None = None) -> Formulation:
        """One scenario, as certain, with `linear`·x added to the objective. Quick enough for every round."""
        if scenario not in self._alone:
            _ = self.final
            for matrices in (self.Q, self.T, self.R):
                matrices.list_if_small()
            self._alone[scenario] = self.of_scenarios(slice(scenario, scenario + 1), _CERTAIN)
        alone = self._alone[scenario]
        return alone if linear is None else alone.with_linear(linear)

    @cached_property
    def _alone(self) -> dict[int, Formulation]:
        return {}

    def with_linear(self, linear: ArrayLike) -> Formulation:
        """With `linear`·x added to the objective. The fees move too, so that a late change earns the same."""
        shift = np.asarray(linear, dtype=np.float64)
        values = {name: getattr(self, name) for name in _UNSHIFTED}
        values |= {"Q": self.Q.plus_diagonal(shift), "shifted_from": (self, shift)}
        for name, sign in (("profits", 1), ("add_fee", 1), ("remove_fee", -1)):
            if (each := vars(self)[name]) is not None:
                values[name] = frozen(each + sign * shift)
        if self.profits is None:
            values["terms"] = self.terms
        return self._changed((), values)

    def with_only(self, linear: ArrayLike) -> Formulation:
        """The same feasible decisions and legal plans, with `linear`·x as the whole objective."""
        nothing = Matrices.of_diagonal(np.zeros(self.n))
        return self.changed(
            Q=Matrices.of_diagonal(linear),
            T=nothing,
            R=nothing,
            profits=None,
            pairs_count=WHEN_CHOSEN,
            add_fee=bans(self.addable),
            remove_fee=bans(self.removable),
            rows=(self.today, self.final.hard()),
        )

    def mean_scenario(self) -> Formulation:
        """Every uncertain number at its expected value. A change that some scenario forbids is forbidden."""
        p = self.probabilities

        def mean(values: Floats) -> Floats:
            return frozen(np.einsum("s,s...", p, values)[None])

        values = {
            "T": self.gains.mean(p),
            "R": self.losses.mean(p),
            "probabilities": _CERTAIN,
            "limits": tuple(limits.mapped(each, mean) for each in self.limits),
            "add_fee": bans(self.addable.min(axis=0)[None]),
            "remove_fee": bans(self.removable.min(axis=0)[None]),
        }
        if self.profits is not None:
            values["profits"] = mean(self.profits)
        if self.move_fee is not None:
            values["move_fee"] = frozen(np.fmax.reduce(self.move_fee)[None])
        if self.rows is not None:
            final = Rows(tuple(row.mean(p) for row in self.final.limits), self.final.rules)
            values["rows"] = self.today, final
        return self._changed((), values)

    def first_stage_alone(self) -> Formulation:
        """`first_stage` within today's rows, with nothing after it."""
        nothing = Matrices.of_diagonal(np.zeros(self.n))
        never = frozen(np.full((1, self.n), np.inf))
        return Formulation(
            self.first_stage,
            nothing,
            nothing,
            _CERTAIN,
            (),
            add_fee=never,
            remove_fee=never,
            rows=(self.today, Rows((), RuleRows.of(()))),
            bin_of=self.bin_of,
        )

    def reordered(self, order: np.ndarray) -> Formulation:
        """Without the bins, and with the items in another order: item `order[i]` becomes item i."""
        place, own = np.argsort(order), vars(self)
        by_item = [name for name in _BY_SCENARIO if own[name] is not None]
        return self.changed(
            **{name: own[name].merged(place) for name in "QTR"},
            **{name: frozen(own[name][:, order]) for name in by_item},
            limits=tuple(
                limits.changed(each, w=frozen(each.w[order]), a=frozen(each.a[:, order]))
                for each in self.limits
            ),
            rules=tuple(replace(rule, items=tuple(place[i] for i in rule.items)) for rule in self.rules),
            layout=None,
        )


_STATED = tuple(field.name for field in fields(Formulation))
