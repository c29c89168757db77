"""The command line, as people type it, turned into what Hydra's grammar accepts."""

from __future__ import annotations

import argparse
import difflib
import functools
import os
import re
from typing import NoReturn

from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.override_parser.types import Override, Quote, QuotedString
from hydra.errors import HydraException

from tssqkp import InputError
from tssqkp.app.config.passwords import concealed

COMMANDS = ("plan", "replan", "report", "analyze", "export", "example")

# Their values are text, whatever they look like: a comma is no sweep, and 2024 is no number.
_TEXT_KEYS = {
    "out",
    "baseline",
    "known",
    "tracking.uri",
    "tracking.experiment",
    "executor.address",
    "hydra.run.dir",
    "hydra.sweep.dir",
}


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}. See tssqkp --help")


def parse_arguments(words: list[str]) -> argparse.Namespace:
    """The flags, wherever they stand, with `command` (or None) and the `overrides`."""
    parser = _Parser(add_help=False, allow_abbrev=False)
    parser.add_argument("overrides", nargs="*")
    parser.add_argument("--help", "-h", action="store_true")
    parser.add_argument("--version", action="store_true")
    parser.add_argument("--multirun", "-m", action="store_true")
    parser.add_argument("--config-dir", "-cd")
    parser.add_argument("--config-path", "-cp")
    parser.add_argument("--config-name", "-cn")
    parser.add_argument("--cfg", "-c", choices=["job", "hydra", "all"])
    parser.add_argument("--package", "-p")
    parser.add_argument("--resolve", action="store_true")
    parser.add_argument(
        "--info", "-i", nargs="?", const="all", choices=["all", "config", "defaults", "plugins", "searchpath"]
    )
    arguments = parser.parse_intermixed_args([concealed(word) for word in words])
    first = next(iter(arguments.overrides), None)
    arguments.command = arguments.overrides.pop(0) if first in COMMANDS else None
    if arguments.command in ("plan", "replan"):  # they come here only for their help
        if not (arguments.help or arguments.version):
            raise InputError(f"{first} must be the first word, and takes no flags")
        arguments.overrides = []
    sweeping = arguments.multirun or any(word.lstrip("+").startswith("experiment=") for word in words)
    arguments.overrides = [_readable(word, sweeping) for word in arguments.overrides]
    return arguments


@functools.cache
def parse_override(word: str) -> Override:
    try:
        return OverridesParser.create().parse_overrides([word])[0]
    except HydraException as error:
        raise InputError(f"cannot read {word}: {str(error).splitlines()[0]}") from None


def quoted(text: str) -> str:
    return QuotedString(text, Quote.single).with_quotes()


def _readable(word: str, sweeping: bool) -> str:
    key, equals, value = word.partition("=")
    if not equals and not word.startswith("~"):
        close = difflib.get_close_matches(word, COMMANDS, 1)
        advice = (
            f"Did you mean {close[0]}, as the first word?"
            if close
            else "Put quotes around a value with spaces"
        )
        raise InputError(f"'{word}' is neither a command ({', '.join(COMMANDS)}) nor key=value. {advice}")
    name = key.lstrip("+")
    if not equals or value == "null" or (value.startswith(("'", '"')) and _parses(word)):
        return word
    if name in _TEXT_KEYS or (name in ("decision", "start", "holdout") and _exists(value)):
        return f"{key}={quoted(value)}"
    if name == "instance.path":
        return f"{key}={','.join(map(quoted, _paths(value) if sweeping else [value]))}"
    if name in ("include", "exclude", "capacities"):
        is_quoted = re.match(r"\[.*(['\"]|\],)", value) and _parses(word)  # quoted names, or a sweep
        return word if is_quoted else f"{key}={_list(value)}"
    if name in ("decision", "start") and re.search(r"^\[|,", value):
        return word if value.startswith("[") and _parses(word) else f"{key}={_list(value, '0', '1')}"
    is_hydras = _parses(word) or (value.isascii() and re.search(r"[,[({]", value))
    return word if is_hydras and name not in ("decision", "start") else f"{key}={quoted(value)}"


def _paths(value: str) -> list[str]:
    """Split at the commas that are not inside the name of an existing file."""
    pieces, paths = value.split(","), []
    while pieces:
        length = next((end for end in range(len(pieces), 1, -1) if _exists(",".join(pieces[:end]))), 1)
        paths.append(",".join(pieces[:length]))
        pieces = pieces[length:]
    return paths


def _list(value: str, *numbers: str) -> str:
    """Every entry but the `numbers` is text, so that 007 and 1e3 stay as they are typed."""
    entries = filter(None, map(str.strip, re.sub(r"^\[(.*)\]$", r"\1", value).split(",")))
    return f"[{','.join(entry if entry in numbers else quoted(entry) for entry in entries)}]"


def literal(text: str) -> str:
    """The config value that gives this text."""
    return re.sub(r"(\\*)\$\{", r"\1\1\\${", text)


def _exists(path: str) -> bool:
    return os.path.exists(os.path.expanduser(path))


def _parses(word: str) -> bool:
    try:
        parse_override(word)
    except InputError:
        return False
    return True
