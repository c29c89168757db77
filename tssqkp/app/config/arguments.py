"""The command line, as people type it, turned into what Hydra's grammar accepts."""

import argparse
import functools
import re
from itertools import islice
from typing import NoReturn

from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.override_parser.types import Override, Quote, QuotedString
from hydra.errors import HydraException

from tssqkp import InputError
from tssqkp.app.config.passwords import concealed
from tssqkp.app.config.words import exists, typed_value
from tssqkp.errors import did_you_mean

COMMANDS = ("plan", "replan", "report", "analyze", "export", "example")
MOST_JOBS = 100_000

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
    for switch in ("--help -h", "--version", "--multirun -m", "--resolve"):
        parser.add_argument(*switch.split(), action="store_true")
    for option in ("--config-dir -cd", "--config-path -cp", "--config-name -cn", "--package -p"):
        parser.add_argument(*option.split())
    parser.add_argument("--cfg", "-c", choices=["job", "hydra", "all"])
    parser.add_argument(
        "--info", "-i", nargs="?", const="all", choices=["all", "config", "defaults", "plugins", "searchpath"]
    )
    arguments = parser.parse_intermixed_args(list(map(concealed, words)))
    typed = arguments.overrides
    arguments.command = typed.pop(0) if typed and typed[0] in COMMANDS else None
    if arguments.command in ("plan", "replan"):  # they come here only for their help
        if not (arguments.help or arguments.version):
            raise InputError(f"{arguments.command} must be the first word, and takes no flags")
        typed = []
    sweeping = arguments.multirun or any(word.lstrip("+").startswith("experiment=") for word in words)
    arguments.overrides = [_readable(word, sweeping) for word in typed]
    return arguments


@functools.cache
def parse_override(word: str) -> Override:
    try:
        return OverridesParser.create().parse_overrides([word])[0]
    except HydraException as error:
        raise InputError(f"cannot read {word}: {str(error).splitlines()[0]}") from None


def key_of(word: str) -> str:
    return parse_override(word).key_or_group


def is_for_hydra(word: str) -> bool:
    return parse_override(word).is_hydra_override()


def choices(word: str) -> list[str]:
    """An override for each of its values."""
    override = parse_override(word)
    if not override.is_sweep_override():
        return [word]
    if not override.is_discrete_sweep():
        raise InputError(f"{word}: list the values, or use range(start,stop,step)")
    values = islice(override.sweep_string_iterator(), MOST_JOBS + 1)
    if words := [f"{override.get_key_element()}={value}" for value in values]:
        return words
    raise InputError(f"{word} has no values")


def quoted(value: object) -> str:
    """The value in Hydra's grammar."""
    if isinstance(value, list):
        return f"[{','.join(map(quoted, value))}]"
    if isinstance(value, dict):
        return "{" + ",".join(f"{key}:{quoted(entry)}" for key, entry in value.items()) + "}"
    if isinstance(value, str):
        return QuotedString(value, Quote.single).with_quotes()
    return "null" if value is None else repr(value).lower()


def _readable(word: str, sweeping: bool) -> str:
    key, equals, value = word.partition("=")
    if not equals and not word.startswith("~"):
        advice = did_you_mean(word, COMMANDS, 0.6) or "Put quotes around a value with spaces."
        raise InputError(
            f"'{word}' is not key=value. {advice} A command ({', '.join(COMMANDS)}) must be the first word"
        )
    name = key.lstrip("+")
    if not equals or value == "null" or (value.startswith(("'", '"')) and _parses(word)):
        return word
    if name in _TEXT_KEYS or (name in ("decision", "start", "holdout") and exists(value)):
        return f"{key}={quoted(value)}"
    if name == "instance.path":
        return f"{key}={','.join(map(quoted, _paths(value) if sweeping else [value]))}"
    if name in ("include", "exclude", "capacities"):
        is_hydras = re.match(r"\[.*(['\"]|\],)", value) and _parses(word)  # quoted names, or a sweep
    elif name in ("decision", "start"):
        is_hydras = value.startswith("[") and _parses(word)
    else:
        is_hydras = _parses(word) or bool(value.isascii() and re.search(r"[,[({]", value))
    return word if is_hydras else f"{key}={quoted(typed_value(name, value))}"


def _paths(value: str) -> list[str]:
    """Split at the commas that are not inside the name of an existing file."""
    pieces, paths = value.split(","), []
    while pieces:
        length = next((end for end in range(len(pieces), 1, -1) if exists(",".join(pieces[:end]))), 1)
        paths.append(",".join(pieces[:length]))
        pieces = pieces[length:]
    return paths


def _parses(word: str) -> bool:
    try:
        parse_override(word)
    except InputError:
        return False
    return True
