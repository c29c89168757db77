"""One HTML file, with nothing to fetch. Its one script is the search, and the page is whole without it."""

from __future__ import annotations

import base64
import hashlib
import math
from importlib import resources

import jinja2

from tssqkp._version import __version__
from tssqkp.planning.findings import Interval, difference
from tssqkp.report.decision.charts import Bars, Point, Scatter
from tssqkp.report.decision.facts import Facts, Item
from tssqkp.report.decision.wording import Money, amount, counted, pairs_notice, percent, quantity
from tssqkp.report.text import printable


def _source(name: str) -> str:
    return resources.files(__package__).joinpath(name).read_text("utf-8")


def page_text(facts: Facts) -> str:
    analysis = facts.analysis
    environment = jinja2.Environment(
        loader=jinja2.FunctionLoader(_source),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        finalize=lambda value: printable(value) if type(value) is str else value,
    )
    money = Money(max(abs(analysis.distribution.minimum), abs(analysis.distribution.maximum)))
    environment.filters.update(money=money, percent=percent, quantity=quantity)
    environment.filters.update(amount=amount, counted=counted, count="{:,}".format)
    environment.filters.update(title_of=lambda name: name[:1].upper() + name[1:])
    script = _source("page.js")
    items = sorted(facts.items, key=_closeness)
    return environment.get_template("page.html").render(
        facts=facts,
        a=analysis,
        instance=facts.instance,
        taken=[item for item in items if item.taken],
        left_out=[item for item in items if not item.taken],
        bars=Bars(facts.scenarios),
        by_capacity={row.limit: Scatter(_capacity_points(facts, row.limit)) for row in analysis.capacities},
        by_risk=Scatter(_risk_points(facts)),
        difference=difference,
        pairs_notice=pairs_notice,
        inf=math.inf,
        no_gain=Interval(0.0, 0.0),
        rules=sorted(zip(facts.rules, analysis.rule_costs, strict=False), key=lambda row: -row[1].cost.lower),
        script=script,
        script_hash=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
        # The page shows these doubts as ranges, in its own words.
        notices=[notice for notice in analysis.notices if not notice.endswith("in the time allowed.")],
        version=__version__,
    )


def _closeness(item: Item) -> tuple[float, float]:
    """The closest calls first, then the most often changed."""
    return math.inf if item.reversal is None else item.reversal.upper, -item.changed


def _capacity_points(facts: Facts, limit: int) -> list[Point]:
    now = facts.instance.limits[limit].capacity
    return [
        Point(Interval(row.capacity, row.capacity), row.value, row.capacity == now)
        for row in facts.analysis.capacities
        if row.value is not None and row.limit == limit
    ]


def _risk_points(facts: Facts) -> list[Point]:
    analysis = facts.analysis
    points = [Point(row.tail_profit, row.expected_profit, row.x == analysis.x) for row in analysis.tradeoffs]
    if analysis.tail_profit and analysis.expected_profit:
        points.append(Point(analysis.tail_profit, analysis.expected_profit, True, is_best=False))
    return sorted(set(points))
