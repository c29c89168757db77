"""Writes the report: one HTML page that needs no other file, with the tables and figures beside it."""

from __future__ import annotations

import base64
import re
from collections import Counter
from importlib import resources
from pathlib import Path

import jinja2

from tssqkp.problem.atomic import write_atomically
from tssqkp.report import listings, summaries
from tssqkp.report.figures import Series, figures
from tssqkp.report.paper_tables import paper_tables
from tssqkp.report.study import Study


def write_report(study: Study, series: Series, folder: Path) -> Path:
    """Write every file of the report into the folder, and return the path of the page."""
    overview, irregular, paired = (
        summaries.overview(study),
        listings.irregularities(study),
        listings.instances(study),
    )
    tables = [*paper_tables(study), *summaries.comparisons(study)]
    pictures = figures(study, series)
    page = _template().render(
        study=study,
        overview=overview,
        tables=tables,
        pictures=pictures,
        irregular=irregular,
        paired=paired,
        irregular_counts=Counter(row["what"] for row in irregular.rows),
        proven=sum(case.optimum is not None for case in study.cases),
        versions=sorted({run.version for run in study.runs if run.version}),
    )
    files = {f"{picture.name}.pdf": picture.pdf for picture in pictures}
    files |= {f"{table.name}.tex": table.to_latex().encode() for table in (overview, *tables)}
    for table in (overview, *tables, irregular, paired, listings.runs(study)):
        files[f"{table.name}.csv"] = table.to_csv().encode()
    _save(folder, {**files, "index.html": page.encode()})
    return folder / "index.html"


def _template() -> jinja2.Template:
    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    environment.filters["base64"] = lambda data: base64.b64encode(data).decode()
    return environment.from_string(resources.files("tssqkp.report").joinpath("page.html").read_text("utf-8"))


def _save(folder: Path, files: dict[str, bytes]) -> None:
    # An earlier report's table, left beside this page, would pass for one of its own.
    stale = _files_of_earlier_report(folder) - files.keys()
    for name, content in files.items():
        write_atomically(folder / name, content)
    for name in stale:
        (folder / name).unlink(missing_ok=True)


def _files_of_earlier_report(folder: Path) -> set[str]:
    page = folder / "index.html"
    links = re.findall(rb'class="file" href="([\w-]+\.\w+)"', page.read_bytes()) if page.is_file() else []
    return {link.decode() for link in links}
