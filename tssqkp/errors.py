"""Errors whose message is meant for the user."""


class TssqkpError(Exception):
    """A failure with a known cause. The command line prints its message without a traceback."""


class InputError(TssqkpError, ValueError):
    """A wrong setting, array or file. The message names the key, or the file and the place in it."""
