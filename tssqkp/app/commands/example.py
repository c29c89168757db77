"""`tssqkp example`: filled tables to start from."""

from __future__ import annotations

import shlex

from tssqkp.app.config.objects import Config
from tssqkp.app.output.console import say
from tssqkp.formats.example import write_example


def run(config: Config) -> None:
    path = str(config["out"] or "freight.xlsx")
    kind = write_example(path)
    say(f"Wrote {path}: the example as {kind}. Put your own figures in it, or try it as it is:")
    say(f"  tssqkp analyze instance=file {shlex.quote(f'instance.path={path}')} out=decision.html")
