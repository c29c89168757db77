"""The command line's entry point. It imports little, so that Ctrl-C is handled from the start."""

from __future__ import annotations

import gc
import importlib
import os
import sys

from tssqkp import signals
from tssqkp._version import __version__
from tssqkp.app.output.console import tell
from tssqkp.app.output.ending import INTERRUPTED, describe
from tssqkp.budget import Budget
from tssqkp.errors import InputError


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
    from tssqkp.app.commands import show
    from tssqkp.app.config.arguments import parse_arguments
    from tssqkp.app.config.composer import Composer
    from tssqkp.app.config.saved import with_saved
    from tssqkp.app.tracking.store import guard_mlflow

    guard_mlflow()
    arguments = parse_arguments(words)
    composer = Composer(arguments.config_dir)
    if arguments.config_path or arguments.config_name:
        arguments.overrides = with_saved(
            composer, arguments.config_path, arguments.config_name, arguments.overrides
        )
    if arguments.version:
        print(f"tssqkp {__version__}")
    elif arguments.help:
        show.show_help(composer)
    elif arguments.cfg or arguments.info:
        show.show_config(composer, arguments)
    elif arguments.command in ("analyze", "plan"):
        from tssqkp.app.commands import analyze

        analyze.run(composer, arguments.overrides, beside_the_data=arguments.command == "plan")
    elif arguments.command == "replan":
        from tssqkp.app.commands import replan

        replan.run(composer.config(arguments.overrides), **arguments.own)
    elif arguments.command == "report":
        from tssqkp.app.commands import report

        report.run(composer, arguments.overrides)
    elif arguments.command:
        config = composer.config(arguments.overrides)
        importlib.import_module(f"tssqkp.app.commands.{arguments.command}").run(config)
    else:
        from tssqkp.app.commands.run import run_plan
        from tssqkp.app.commands.tune import tune, tuning_config
        from tssqkp.app.sweep.grid import make_plan

        if (master := tuning_config(composer, arguments.overrides)) is None:
            return run_plan(composer, make_plan(composer, arguments.overrides, arguments.multirun))
        tune(composer, master, arguments.overrides, arguments.multirun)
    return 0
