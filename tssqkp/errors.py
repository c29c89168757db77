"""Errors whose message is meant for the user."""

from collections.abc import Iterable
from difflib import get_close_matches


class TssqkpError(Exception):
    """A failure with a known cause. The command line prints its message without a traceback."""


class InputError(TssqkpError, ValueError):
    """A wrong setting, array or file. The message names the key, or the file and the place in it."""


class InfeasibleError(InputError):
    """No decision is feasible, or the one given is not. The message names what conflicts."""


class NoDecisionError(TssqkpError):
    """A method found no feasible decision. There may be one."""


def did_you_mean(word: str, known: Iterable[str], cutoff: float = 0.75) -> str:
    """The question that names the closest of the `known` words, or nothing if none is close."""
    return "".join(f"Did you mean {close}?" for close in get_close_matches(word, known, 1, cutoff))
