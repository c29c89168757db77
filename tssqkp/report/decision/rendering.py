"""The templates: the page, the console's text, and the alerts that the page, workbook and console share.

The page is one HTML file, with nothing to fetch. Its one script is the search, and it is whole without it.
"""

import base64
import hashlib
import math
from typing import Any

import jinja2

from tssqkp._version import __version__
from tssqkp.planning.findings import ZERO, Interval, difference
from tssqkp.problem.shell import shell_word
from tssqkp.report.decision import charts
from tssqkp.report.decision.facts import Facts
from tssqkp.report.decision.wording import Money, amount, counted, percent, quantity
from tssqkp.report.text import printable

_LOADER = jinja2.PackageLoader(__package__, ".")
_TEMPLATES = jinja2.Environment(
    loader=_LOADER,
    autoescape=jinja2.select_autoescape(),
    undefined=jinja2.StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)
_TEMPLATES.filters.update({each.__name__: each for each in (amount, counted, percent, quantity, shell_word)})
_TEMPLATES.filters.update(count="{:,}".format, printable=printable)
_TEMPLATES.globals.update(difference=difference, inf=math.inf, zero=ZERO, zip=zip, Interval=Interval)


def rendered(template: str, **values: Any) -> str:
    return _TEMPLATES.get_template(template).render(values)


def about(facts: Facts, template: str, **values: Any) -> str:
    return rendered(
        template, facts=facts, a=facts.analysis, instance=facts.instance, money=Money(facts.scale), **values
    )


def alerts(facts: Facts) -> list[str]:
    """All the bad news, in a sentence or two each."""
    paragraphs = about(facts, "alerts.txt").split("\n\n")
    return [" ".join(words) for each in paragraphs if (words := each.split())]


def page_text(facts: Facts) -> str:
    script, _, _ = _LOADER.get_source(_TEMPLATES, "page.js")
    text = about(
        facts,
        "page.html",
        alerts=alerts(facts),
        charts=charts,
        script=script,
        script_hash=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
        version=__version__,
    )
    return "\n".join(line if line.isprintable() else printable(line) for line in text.split("\n"))
