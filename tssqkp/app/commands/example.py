"""`tssqkp example`: filled tables to start from."""

from tssqkp.app.config.objects import Config
from tssqkp.app.output.console import say
from tssqkp.formats.example import EXAMPLES, write_example
from tssqkp.problem.shell import shell_word


def run(config: Config) -> None:
    family = config["instance"].get("family")
    name = family if family in EXAMPLES else "freight"
    path = str(config["out"] or f"{name}.xlsx")
    kind = write_example(path, name)
    say(f"Wrote {path}: the {name} example as {kind}. Put your own figures in it, or try it as it is:")
    say(f"  tssqkp plan {shell_word(path)}")
    say(f"instance= chooses among the examples: {', '.join(EXAMPLES)}.")
