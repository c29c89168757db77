"""The command line's entry point. It imports little, so that Ctrl-C is handled from the start."""

import gc
import importlib
import os
import sys
from typing import Any

from tssqkp import Budget, InputError, __version__, signals
from tssqkp.app.output.console import tell
from tssqkp.app.output.ending import INTERRUPTED, describe


def main() -> None:
    # The imports make a million objects that stay. Collecting less often saves a fifth of a short command.
    gc.set_threshold(50_000, 20, 20)
    status = run(sys.argv[1:])
    gc.freeze()  # nor need they be searched for garbage on the way out
    sys.exit(status)


def run(words: list[str]) -> int:
    """Carry out a command line, and return its exit status."""
    with signals.listening(Budget()):
        try:
            with signals.abandonable():
                return _dispatch(words)
        except (Exception, KeyboardInterrupt) as error:
            if isinstance(error, KeyboardInterrupt) or signals.heard():  # a library may have made it another
                tell("Interrupted.")
                return INTERRUPTED
            if os.environ.get("HYDRA_FULL_ERROR") == "1":
                raise
            tell(f"error: {describe(error)}")
            return 2 if isinstance(error, InputError) else 1


def _dispatch(words: list[str]) -> int:
    from tssqkp.app.tracking.store import guard_mlflow

    guard_mlflow()  # before a module of the user's can import it
    if words[:1] in (["plan"], ["replan"]) and {"--help", "-h", "--version"}.isdisjoint(words):
        _command("planner").run(words[0], words[1:])
        return 0

    from tssqkp.app.config.arguments import parse_arguments
    from tssqkp.app.config.composer import Composer
    from tssqkp.app.config.saved import with_saved

    arguments = parse_arguments(words)
    composer = Composer(arguments.config_dir)
    if arguments.config_path or arguments.config_name:
        arguments.overrides = with_saved(composer, arguments)
    if arguments.version:
        print(f"tssqkp {__version__}")
    elif arguments.help:
        _command("show").show_help(composer)
    elif arguments.cfg or arguments.info:
        _command("show").show_config(composer, arguments)
    elif arguments.command == "report":
        _command("report").run(composer, arguments.overrides)
    elif arguments.command == "analyze":
        _command("analyze").run(composer.config(arguments.overrides), ["analyze"], arguments.overrides)
    elif arguments.command:
        _command(arguments.command).run(composer.config(arguments.overrides))
    else:
        return _command("run").run(composer, arguments.overrides, arguments.multirun)
    return 0


def _command(name: str) -> Any:
    """Each is imported only when it is needed, since some take seconds."""
    return importlib.import_module(f"tssqkp.app.commands.{name}")
