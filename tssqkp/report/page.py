"""Writes the report: one HTML page that needs no other file, with the tables and figures beside it."""

import base64
import re
from collections import Counter
from contextlib import suppress
from datetime import date
from pathlib import Path

import jinja2

from tssqkp import InputError
from tssqkp.problem.atomic import write_unnamed
from tssqkp.report import listings, summaries
from tssqkp.report.figures import figures
from tssqkp.report.paired import paired
from tssqkp.report.paper_tables import paper_tables
from tssqkp.report.selection import baseline_of
from tssqkp.report.study import Study

PAGE = "index.html"
_OUR_TITLE = " · tssqkp</title>".encode()
_HELD = re.compile(rb'class="file" download="([\w-]+\.\w+)" href="data:[^,]*,([\w+/=]*)"')
# The pages of releases up to 0.2.0 link to their files, and so vouch for any content.
_LINKED = re.compile(rb'class="file" href="([\w-]+\.\w+)"')


def write_report(
    study: Study, folder: Path, baseline: str | None = None, chosen: str = "", known: Path | None = None
) -> dict[str, str]:
    """Write every file into the folder, and give the reason for each figure that could not be drawn.

    `chosen` says by which keys the runs were chosen, and `known` is the file of the known results.
    """
    tables = [
        listings.setup(study),
        summaries.overview(study),
        *paired(study, baseline_of(study, baseline)),
        *paper_tables(study),
        *summaries.comparisons(study),
        summaries.measures(study),
    ]
    irregular, instances = listings.irregularities(study), listings.instances(study)
    pictures, undrawn = figures(study)
    files = {f"{picture.name}.pdf": picture.pdf for picture in pictures}
    files |= {f"{table.name}.tex": table.to_latex().encode() for table in tables}
    for table in (*tables, irregular, instances, listings.runs(study)):
        files[f"{table.name}.csv"] = table.to_csv().encode()
    source = Path(__file__).with_name("page.html").read_text("utf-8")
    template = jinja2.Template(
        source, autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    page = template.render(
        base64=lambda data: base64.b64encode(data).decode(),
        study=study,
        chosen=chosen,
        files=files,
        tables=tables,
        pictures=pictures,
        undrawn=undrawn,
        irregular=irregular,
        instances=instances,
        irregular_counts=Counter(row["what"] for row in irregular.rows),
        proven=sum(case.optimum is not None for case in study.cases),
        versions=sorted({run.version for run in study.runs if run.version}),
        dates=sorted({date.fromtimestamp(run.started / 1000) for run in study.runs}),
        machines=sorted({run.tags.get("machine", "a machine that was not recorded") for run in study.runs}),
    )
    _save(folder, {PAGE: page.encode(), **files}, known)
    return undrawn


def _save(folder: Path, files: dict[str, bytes], source: Path | None) -> None:
    """Write the files, and remove an earlier report's others, which would pass for this one's."""
    earlier = _earlier_files(folder / PAGE)

    if source and source.resolve() in {(folder / name).resolve() for name in (*files, *earlier)}:
        raise InputError(f"{source} is an input, and would be replaced. Choose another folder with out=")

    def is_ours(path: Path) -> bool:
        if path.name not in earlier:
            return False
        content = earlier[path.name]
        # Version control may have changed the ends of the lines.
        return content is None or path.read_bytes().splitlines() == content.splitlines()

    write_unnamed({folder / name: content for name, content in files.items()}, is_ours)
    for name in earlier.keys() - files.keys():
        with suppress(OSError):
            if is_ours(folder / name):
                (folder / name).unlink()


def _earlier_files(page: Path) -> dict[str, bytes | None]:
    """The files of the report that has this page, with their content where it is known."""
    with suppress(OSError, ValueError):
        if page.is_file() and _OUR_TITLE in (text := page.read_bytes()):
            held = {name.decode(): base64.b64decode(data) for name, data in _HELD.findall(text)}
            return {PAGE: None, **dict.fromkeys(map(bytes.decode, _LINKED.findall(text))), **held}
    return {}
