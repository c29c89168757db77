"""Errors whose message is meant for the user."""


class TssqkpError(Exception):
    """A failure with a known cause. The command line prints its message without a traceback."""


class InputError(TssqkpError, ValueError):
    """A wrong setting, array or file. The message names the key, or the file and the place in it."""


class InfeasibleError(InputError):
    """No decision is feasible, or the one given is not. The message names what conflicts."""


class NoDecisionError(TssqkpError):
    """A method found no feasible decision. There may be one."""
