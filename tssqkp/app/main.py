"""The command line's entry point."""

from __future__ import annotations

import importlib
import sys

from tssqkp.app.arguments import parse_arguments
from tssqkp.app.composing import Composer
from tssqkp.app.console import tell
from tssqkp.app.tracking import guard_mlflow
from tssqkp.errors import InputError, TssqkpError


def main() -> None:
    sys.exit(run(sys.argv[1:]))


def run(words: list[str]) -> int:
    """Carry out a command line, and return its exit status."""
    guard_mlflow()
    try:
        arguments = parse_arguments(words)
        config = Composer(arguments.config_dir).config(arguments.overrides)
        importlib.import_module(f"tssqkp.app.{arguments.command}_command").run(config)
    except TssqkpError as error:
        tell(f"error: {error}")
        return 2 if isinstance(error, InputError) else 1
    return 0
