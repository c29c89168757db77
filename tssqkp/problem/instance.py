"""The data of one problem."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from types import MappingProxyType
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from tssqkp.errors import InputError
from tssqkp.problem import checks, limits, rules
from tssqkp.problem.arrays import Floats as Floats
from tssqkp.problem.bins import Bin, Option
from tssqkp.problem.capacity import ALLOWANCE
from tssqkp.problem.formulation import Formulation
from tssqkp.problem.hashing import formulation_hash
from tssqkp.problem.limits import Limit
from tssqkp.problem.matrices import Matrices
from tssqkp.problem.placements import Placements
from tssqkp.problem.rows import NO_RULE
from tssqkp.problem.rules import Rule
from tssqkp.problem.sizes import array_scenarios, format_bytes
from tssqkp.problem.statement import formulated

Decision = NDArray[np.int8]


class Instance:
    """A two-stage stochastic quadratic knapsack problem.

    `Q`, `T` and `R` may each be a full matrix, a SciPy sparse matrix, or a vector for the diagonal. `T` and
    `R` are given once for all scenarios or once for each, and may be left out. `items` and `scenarios`
    are names. pandas objects are matched by their labels.

    These extend the paper's model:

    - `limits`, a list of `Limit`, in place of `capacity`, `w` and `a`, which then read as the first limit's.
    - `rules`, a list of `Rule`.
    - `pairs_count`, "when chosen" or "at the end".
    - `profits`, (omega, n), in place of Q's diagonal in each scenario.
    - `add_fee` and `remove_fee`, (n,) or (omega, n). "never" or ∞ forbids a change, and None or NaN leaves it
      to `T` or `R`. An item with no fee is never added if `T` is left out, and loses just its profit when
      removed if `R` is.
    - `bins`, a list of `Bin`, with `options`, a list of `Option`, each item's group in `groups`, and
      `move_fee`, which is "never" unless it is stated.

    The arguments are checked and copied, and `notices` tells of anything that had to be adjusted.

    The arrays are read-only, C-contiguous float64: `w` is (n,), `Q` is (n, n), `a` is (omega, n),
    `T` and `R` are (omega, n, n) and `probabilities` is (omega,). The matrices are symmetric. They are made
    when first asked for, and not at all past 2,000 items or 1 GB.
    """

    units: Mapping[str, str] = MappingProxyType({})
    """The units that its tables stated, by the limit's name, and under "profit"."""
    usual_terms: Mapping[str, Any] = MappingProxyType({})
    """For each fee, the scenarios in which an item has its usual one, as an (omega, n) mask."""
    _source: Any = None
    _placements: Placements | None = None

    def __init__(
        self,
        *,
        capacity: float | None = None,
        w: ArrayLike | None = None,
        Q: Any,
        a: Any = None,
        T: Any = None,
        R: Any = None,
        probabilities: ArrayLike | None = None,
        name: str | None = None,
        items: Sequence[str] | None = None,
        scenarios: Sequence[str] | None = None,
        limits: Sequence[Limit] | None = None,
        rules: Sequence[Rule] | None = None,
        pairs_count: str | None = None,
        profits: Any = None,
        add_fee: Any = None,
        remove_fee: Any = None,
        bins: Sequence[Bin] | None = None,
        options: Sequence[Option] | None = None,
        groups: Sequence[str | None] | None = None,
        move_fee: Any = None,
    ) -> None:
        arguments = dict(locals())  # by name, so this must come first
        self.name = None if name is None else checks.text("name", name)
        self._model, self.items, self.scenarios, self.notices = formulated(arguments)

    def __repr__(self) -> str:
        return f"Instance(name={self.name!r}, n={self.n}, omega={self.omega})"

    def __copy__(self) -> Instance:
        return restated(self, self._model)

    @property
    def n(self) -> int:
        """The number of items."""
        return self._model.n

    @property
    def omega(self) -> int:
        """The number of scenarios."""
        return self._model.omega

    @property
    def capacity(self) -> float:
        """The first limit's capacity."""
        return self._model.limits[0].capacity

    @property
    def w(self) -> Floats:
        """The first limit's planned weights."""
        return self._model.limits[0].w  # type: ignore[no-any-return]

    @property
    def a(self) -> Floats:
        """The first limit's weights in each scenario."""
        return self._model.limits[0].a  # type: ignore[no-any-return]

    @property
    def probabilities(self) -> Floats:
        """Each scenario's probability."""
        return self._model.probabilities

    @property
    def Q(self) -> Floats:
        """The profits of items and of pairs."""
        return self._array("Q", self._model.Q, 1)[0]  # type: ignore[no-any-return]

    @property
    def T(self) -> Floats:
        """The profits of added items, in each scenario."""
        return self._array("T", self._model.T, self.omega)

    @property
    def R(self) -> Floats:
        """The penalties of removed items, in each scenario."""
        return self._array("R", self._model.R, self.omega)

    def _array(self, label: str, matrices: Matrices, count: int) -> Floats:
        if count > array_scenarios(self.n) and matrices.size < count * self.n**2:
            raise InputError(
                f"with n={self.n} and omega={self.omega}, {label} is kept by its nonzeros: as an array it "
                f"would need {format_bytes(8 * count * self.n**2)}. To get the nonzeros, write the instance "
                "as .npz."
            )
        return matrices.dense(count)

    @property
    def limits(self) -> tuple[Limit, ...]:
        """The limits. The paper's model has one, with no name."""
        return self._model.limits

    @property
    def rules(self) -> tuple[Rule, ...]:
        """The rules, with items by position."""
        return self._model.rules

    @property
    def pairs_count(self) -> str | None:
        """When a pair earns its profit. None if it was not stated, which means "when chosen"."""
        return self._model.pairs_count

    @property
    def profits(self) -> Floats | None:
        """Each item's profit in each scenario, if they differ from Q's diagonal."""
        return self._model.profits

    @property
    def add_fee(self) -> Floats | None:
        """(omega, n), if any is stated. ∞ is "never", and NaN leaves the change to `T`."""
        return self._by_scenario(self._model.add_fee)

    @property
    def remove_fee(self) -> Floats | None:
        """(omega, n), if any is stated. ∞ is "never", and NaN leaves the change to `R`."""
        return self._by_scenario(self._model.remove_fee)

    @property
    def move_fee(self) -> Floats | None:
        """(omega, n), if any is stated. ∞ is "never"."""
        return self._by_scenario(self._model.move_fee)

    @property
    def bins(self) -> tuple[Bin, ...] | None:
        """The bins, if there are any."""
        return getattr(self._model.layout, "bins", None)

    @property
    def options(self) -> tuple[Option, ...] | None:
        """The options, with items and bins by position, if there are bins."""
        return getattr(self._model.layout, "options", None)

    @property
    def groups(self) -> tuple[str | None, ...] | None:
        """Each item's group or None, if there are bins."""
        return getattr(self._model.layout, "groups", None)

    def _by_scenario(self, fees: Floats | None) -> Floats | None:
        return None if fees is None else np.broadcast_to(fees, (self.omega, self.n))

    @property
    def extensions(self) -> frozenset[str]:
        """Those of `EXTENSIONS` that it uses. None in the paper's model."""
        return self._model.extensions

    @property
    def hash(self) -> str:
        """Identifies the numbers, whatever the names and the file format."""
        return formulation_hash(placed(self)._model)

    def fits(self, x: ArrayLike) -> bool:
        """Whether `x` may be chosen today: its planned weights fit, and it keeps the rules.

        With bins, it is a dictionary from items to bins.
        """
        if self._model.layout is not None:
            return placed(self).fits(placements_of(self).read(x))  # type: ignore[union-attr]
        x = np.asarray(x)
        if ((x == 0) | (x == 1)).all():
            return self._model.fits(x)
        rows = self._model.today.each()  # shares of items have no whole weight
        return all(row.weights @ x[row.items] <= row.most + abs(row.most) * ALLOWANCE for row in rows)

    def subset(self, scenarios: ArrayLike, probabilities: ArrayLike | None = None) -> Instance:
        """The problem on some scenarios, with their probabilities (or those given) scaled to sum to 1."""
        index = checks.indices("scenarios", scenarios, self.omega)
        rows = slice(index[0], index[0] + 1) if len(index) == 1 else index  # a slice copies nothing
        weights = self.probabilities[rows]
        if probabilities is not None:
            weights = checks.numbers("probabilities", probabilities, index.shape)
        if not weights.any():
            weights = np.ones(len(index))
        part = restated(self, self._model.of_scenarios(rows, weights / weights.sum()))
        if self.scenarios:
            part.scenarios = _distinct([self.scenarios[scenario] for scenario in index])
        return part


def formulation_of(instance: Instance) -> Formulation:
    return instance._model


def restated(instance: Instance, model: Formulation) -> Instance:
    """`model` under the names of `instance`. The scenarios lose theirs if their number differs."""
    twin = object.__new__(type(instance))
    vars(twin).update(vars(instance), _model=model)
    if twin.scenarios and len(twin.scenarios) != model.omega:
        twin.scenarios = None
    return twin


def placed(instance: Instance) -> Instance:
    """The instance over variables of 0 and 1, as solvers take it. Without bins, it is the instance itself."""
    if instance._model.layout is None:
        return instance
    placements = placements_of(instance)
    assert placements is not None
    twin = restated(instance, placements.formulation)
    twin.items = placements.names
    return twin


def placements_of(instance: Instance) -> Placements | None:
    """The variables of an instance that has bins, or of one that `placed` has made from it."""
    known, model = instance._placements, instance._model
    if model.layout is not None and (known is None or known.stated is not model):
        instance._placements = Placements(model, instance.items)
    return instance._placements


def one_scenario(instance: Instance, scenario: int, linear: ArrayLike | None = None) -> Instance:
    """One scenario as certain, with `linear`·x added to the objective. It is quick, and checks nothing."""
    alone = restated(instance, instance._model.of_scenario(scenario, linear))
    if instance.scenarios:
        alone.scenarios = instance.scenarios[scenario : scenario + 1]
    return alone


def described(instance: Instance, source: tuple[str, int]) -> str:
    """The limit or the rule that a row comes from, in words."""
    kind, position = source
    if position == NO_RULE:
        return "one open bin for each item"
    if kind == "limit":
        return limits.label(instance.limits[position])
    return f"the rule {rules.described(instance.rules[position], instance.items)!r}"


def scenario_source(instance: Instance) -> Any:
    """What its scenarios were drawn from, such as a history, if a reader said so."""
    return instance._source


def with_scenario_source(instance: Instance, source: Any) -> Instance:
    twin = instance.__copy__()
    twin._source = source
    return twin


def _distinct(names: list[str]) -> tuple[str, ...]:
    """A scenario that is taken again gets a number after its name."""
    taken, uses, distinct = set(names), dict.fromkeys(names, 0), []
    for name in names:
        uses[name] += 1
        while uses[name] > 1 and f"{name} ({uses[name]})" in taken:
            uses[name] += 1
        distinct.append(name if uses[name] == 1 else f"{name} ({uses[name]})")
    return tuple(distinct)
