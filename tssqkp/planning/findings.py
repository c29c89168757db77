"""What an analysis finds."""

import math
from dataclasses import asdict, dataclass, field
from typing import Any, NamedTuple

from tssqkp.methods.evaluation import Evaluation, magnitude, objective_range
from tssqkp.methods.result import FORMAT_VERSION, MEETING_GAP
from tssqkp.problem.instance import Instance
from tssqkp.problem.risk import NEUTRAL, Risk
from tssqkp.solvers.bounds import reconciled


class Interval(NamedTuple):
    """Holds a true value. Its ends are equal once that is known exactly."""

    lower: float
    upper: float

    @property
    def is_exact(self) -> bool:
        return self.lower == self.upper


UNKNOWN = Interval(-math.inf, math.inf)
ZERO = Interval(0.0, 0.0)


@dataclass(frozen=True)
class Plan:
    """What to do in one scenario, and the profit of both stages. Items are numbered from 0."""

    probability: float
    profit: float
    add: list[int]
    remove: list[int]
    move: list[int]
    to: dict[int, str]
    """The bin for each item that is added or moved."""
    loads: list[float]
    """What the final load uses of each of `Analysis.limits`."""
    overflow_cost: float
    change_profit: float
    """What the late changes earn or cost, without their effect on the overflow."""
    unchanged_profit: float
    """The profit if nothing could be changed. −∞ if the load would not be legal."""


@dataclass(frozen=True)
class Distribution:
    """The profit of the plans over the scenarios that can occur."""

    mean: float
    standard_deviation: float
    minimum: float
    maximum: float
    percentiles: dict[int, float]


@dataclass(frozen=True)
class Estimate:
    """The mean profit on fresh scenarios, and a confidence interval for its expectation."""

    scenarios: int
    mean: float | None
    """None unless every scenario's plan is proven best."""
    confidence: float
    interval: Interval
    """It is wider by what plans that are not proven best may lack."""
    illegal: int
    """How many are proven to have no legal plan. If any, `interval` is −∞."""
    mean_where_legal: float | None


@dataclass(frozen=True)
class Stability:
    """The best decision found on a larger sample, tested beside the best one on the fresh scenarios."""

    scenarios: int
    x: list[int] | None
    proven: bool
    gain: Interval | None
    """A confidence interval on what `x` earns more. None if either has no legal plan in a fresh scenario."""
    likely_to_change: bool | None
    """Whether more scenarios would be likely to give a better decision. None if the time did not tell."""


@dataclass(frozen=True)
class Trial:
    """How one decision did on scenarios that it was not made for. With no legal plan, a profit is −∞."""

    expected_profit: Interval
    tail_profit: Interval
    profits: list[float]
    ranges: list[Interval]
    """What the best plan earns in each scenario. `profits` are their lower ends."""
    illegal: list[int]
    """The scenarios that are proven to have no legal plan, by position."""
    mean_where_legal: float | None
    """Of the scenarios that have a plan. None unless all plans are proven best."""

    @property
    def unplanned(self) -> int:
        """In how many scenarios no legal plan was found, whether or not there is one."""
        return self.profits.count(-math.inf)


@dataclass(frozen=True)
class Holdout:
    """The scenarios that no decision saw."""

    scenarios: list[str]
    probabilities: list[float]
    decision: Trial
    mean_scenario: Trial | None
    """None if there is no plan for the average."""
    drawn_from: str | None
    """The days or cases behind these scenarios, in words, if they were drawn."""


@dataclass(frozen=True)
class AtCapacity:
    """The best value at one capacity. It is None if no decision is possible there."""

    capacity: float
    value: Interval | None
    x: list[int] | None
    limit: int
    """Whose capacity it is, by position."""


@dataclass(frozen=True, kw_only=True)
class LimitUse:
    """What the decision and its plans use of one limit, in one bin if there are bins."""

    name: str | None
    limit: int
    """Its position among the instance's limits."""
    bin: str | None
    """None without bins, and for a shared limit."""
    capacity: float
    scenario_capacities: list[float] | None
    """The capacity in each plan's scenario, if it varies."""
    booking_limit: float
    """∞ if there is none."""
    planned: float
    mean: float
    greatest: float
    overflow_probability: float
    unchanged_overflow_probability: float
    """The same if nothing could be changed late."""
    overflow: float
    """Expected, as is its cost."""
    overflow_cost: float
    unit_worth: Interval | None = None
    """How much the optimum rises with one more unit of capacity."""


@dataclass(frozen=True)
class Cost:
    """How much the optimum rises without a rule or a request, and the best decision found without it."""

    cost: Interval
    x: list[int]


@dataclass(frozen=True)
class Tradeoff:
    """The best decision found at one weight on the worst cases."""

    weight: float
    x: list[int]
    expected_profit: Interval
    tail_profit: Interval
    proven: bool


@dataclass(frozen=True, kw_only=True)
class GapEstimate:
    """With this `confidence`, the decision earns at most `upper` less than the best one, in truth."""

    upper: float
    confidence: float
    mean: float
    """Of `gaps`. Its expectation is no less than the true gap."""
    gaps: list[float]
    """On each sample, a proven bound on its optimum less a value that the decision is proven to reach."""
    unsolved: int
    """In how many samples one of those two is only a bound, which widens the interval."""
    value: float
    """What the decision earns on the samples, on average."""
    scenarios: int
    """In each sample."""


class Document:
    """A dataclass that can be saved."""

    def to_dict(self: Any) -> dict[str, Any]:
        """Plain data for JSON, with None for a bound that is unknown. An interval is {"lower", "upper"}."""
        return {"format_version": FORMAT_VERSION, **_plain(asdict(self))}


@dataclass(frozen=True, kw_only=True)
class Analysis(Document):
    """A decision's plans and profits, and what modelling the uncertainty is worth.

    Under `risk`, every value is of its objective, unless its name says expected or tail profit.
    """

    instance_hash: str
    items: list[str] | None
    x: list[int]
    """The decision that was supplied, or else `best_x`. `value` to `fresh` are about it."""
    bins: list[str | None] | None
    """Each item's bin, or None if it is not taken. None as a whole without bins."""
    value: Interval
    regret: Interval
    """How far `value` is below the optimum."""
    plans: list[Plan]
    distribution: Distribution
    fresh: Estimate | None = None
    best_x: list[int]
    best_bins: list[str | None] | None
    optimum: Interval
    mean_scenario_x: list[int] = field(default_factory=list)
    """The best decision found for the one scenario that has the mean data. Empty if there is none."""
    mean_scenario_bins: list[str | None] | None = None
    mean_scenario_value: Interval = UNKNOWN
    """What that decision earns on the real scenarios. −∞ if it has no legal plan in one of them."""
    wait_and_see: Interval = UNKNOWN
    vss: Interval = UNKNOWN
    """The value of the stochastic solution: the optimum less `mean_scenario_value`."""
    evpi: Interval = UNKNOWN
    """The expected value of perfect information: `wait_and_see` less the optimum."""
    seconds: float = 0.0
    notices: list[str] = field(default_factory=list)
    cut_short: bool
    """Whether the search for the best decision ended for lack of time, or was interrupted."""
    unproven: int = 0
    """How many of the further solves that explain the decision were not finished, or not started."""
    drawn_from: str | None
    """The days or cases behind the scenarios, in words, if they were drawn."""
    scenarios: list[str]
    """The name of each plan's scenario, or else its number in the instance."""
    include: list[int]
    exclude: list[int]
    request_cost: Cost | None = None
    """Of `include` and `exclude` together."""
    risk: Risk
    expected_profit: Interval
    tail_profit: Interval
    holdout: Holdout | None = None
    reversal_costs: list[Interval | None] = field(default_factory=list)
    """For each item, `value` less the best value with the opposite choice on it. None if impossible."""
    reversal_changes: list[list[int] | None] = field(default_factory=list)
    """For each item, the other items whose choice changes with it. None if no such decision was found."""
    capacities: list[AtCapacity] = field(default_factory=list)
    tradeoffs: list[Tradeoff] = field(default_factory=list)
    replications: GapEstimate | None = None
    """The command fills this in from `estimate_gap`."""
    supplied: bool
    """Whether `x` is the user's own."""
    best_expected_profit: Interval
    best_tail_profit: Interval
    mean_scenario_proven: bool = False
    """Whether `mean_scenario_x` is proven best for the mean data."""
    mean_scenario_illegal: list[int] = field(default_factory=list)
    """The scenarios in which it is proven to have no legal plan, by position."""
    limits: list[LimitUse]
    rule_costs: list[Cost] = field(default_factory=list)
    pairs_difference: float | None
    """How much more the plans would earn if pairs counted at the end. None unless `pairs count` is absent
    and they break up or form a pair."""
    stability: Stability | None = None

    @property
    def is_best(self) -> bool:
        """Whether the decision is the best one found."""
        return (self.x, self.bins) == (self.best_x, self.best_bins)


def interval(size: float, lower: float, upper: float) -> Interval:
    """Ends that differ by rounding error alone are made equal. `size` is that of the terms in them."""
    if lower > -math.inf:
        upper = reconciled(lower, upper, size)
    meet = math.isfinite(lower) and upper - lower <= MEETING_GAP * abs(lower)
    return Interval(float(lower), float(lower if meet else upper))


def difference(one: Interval, other: Interval) -> Interval:
    """Without the noise of rounding. An end that is unknown stays so."""
    noise = MEETING_GAP * abs(one.lower) if math.isfinite(one.lower) else 0.0
    ends = (
        one.lower - other.upper if one.lower > -math.inf else -math.inf,
        one.upper - other.lower if other.lower > -math.inf else math.inf,
    )
    return Interval(*(end if abs(end) > noise else 0.0 for end in ends))


def excess(greater: Interval, lesser: Interval) -> Interval:
    """The difference of two values, of which the first is known to be no less than the second."""
    return Interval(*(max(end, 0.0) for end in difference(greater, lesser)))


def worth(instance: Instance, evaluation: Evaluation, risk: Risk = NEUTRAL) -> Interval:
    """A decision's objective. At the weight 1 that is its tail profit."""
    lower, upper = objective_range(instance, evaluation, risk)
    size = magnitude(instance, evaluation.x, evaluation.profits)
    return interval(size, lower, min(upper, evaluation.upper_bound))  # no tail's mean is above the mean


def _plain(value: Any) -> Any:
    if isinstance(value, Interval):
        return {name: end if math.isfinite(end) else None for name, end in value._asdict().items()}
    if isinstance(value, dict):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
