"""One HTML file, with no script and nothing to fetch."""

from __future__ import annotations

import math
from functools import partial
from importlib import resources

import jinja2

from tssqkp._version import __version__
from tssqkp.planning.findings import Interval, difference
from tssqkp.report.decision.charts import Bars, Point, Scatter
from tssqkp.report.decision.facts import Facts, Item
from tssqkp.report.decision.wording import Money, listed, percent, quantity
from tssqkp.report.text import printable

# Left, right, bottom and top of each plot, within the template's view boxes.
_WIDE, _HALF = (70, 750, 200, 12), (70, 360, 190, 12)


def page_text(facts: Facts) -> str:
    analysis = facts.analysis
    environment = jinja2.Environment(
        loader=jinja2.FunctionLoader(
            lambda name: resources.files(__package__).joinpath(name).read_text("utf-8")
        ),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        finalize=lambda value: printable(value) if type(value) is str else value,
    )
    money = Money(max(abs(analysis.distribution.minimum), abs(analysis.distribution.maximum)))
    environment.filters.update(money=money, percent=percent, quantity=quantity)
    environment.filters.update(names=partial(listed, facts.names), count="{:,}".format)
    items = sorted(facts.items, key=_closeness)
    return environment.get_template("page.html").render(
        facts=facts,
        a=analysis,
        instance=facts.instance,
        taken=[item for item in items if item.taken],
        left_out=[item for item in items if not item.taken],
        bars=Bars(facts.scenarios, *_WIDE),
        by_capacity=Scatter(_capacity_points(facts), *_HALF),
        by_risk=Scatter(_risk_points(facts), *_HALF),
        difference=difference,
        # The page shows these doubts as ranges, in its own words.
        notices=[notice for notice in analysis.notices if not notice.endswith("in the time allowed.")],
        version=__version__,
    )


def _closeness(item: Item) -> tuple[float, float]:
    """The closest calls first, then the most often changed."""
    return math.inf if item.reversal is None else item.reversal.upper, -item.changed


def _capacity_points(facts: Facts) -> list[Point]:
    return [
        Point(Interval(row.capacity, row.capacity), row.value, row.capacity == facts.instance.capacity)
        for row in facts.analysis.capacities
        if row.value is not None
    ]


def _risk_points(facts: Facts) -> list[Point]:
    analysis = facts.analysis
    points = [Point(row.tail_profit, row.expected_profit, row.x == analysis.x) for row in analysis.tradeoffs]
    if analysis.tail_profit and analysis.expected_profit:
        points.append(Point(analysis.tail_profit, analysis.expected_profit, True))
    return sorted(set(points))
