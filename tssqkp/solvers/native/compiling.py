"""How kernels are compiled and cached."""

from __future__ import annotations

import hashlib
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar

from numba import njit, types

Function = TypeVar("Function", bound=Callable[..., Any])

_SOURCES = sorted(Path(__file__).parent.glob("*.py"))
_DIGEST = hashlib.sha256(b"".join(path.read_bytes() for path in _SOURCES)).hexdigest()[:12]


def _compiled(function: Callable[..., Any], **options: bool) -> Any:
    dispatcher = njit(error_model="numpy", no_cfunc_wrapper=True, **options)(function)
    resolve = dispatcher.get_call_template
    # Numba would otherwise compile a function again for each constant that it is called with.
    dispatcher.get_call_template = lambda args, keywords: resolve([types.unliteral(a) for a in args], keywords)
    return dispatcher


def kernel(function: Function) -> Function:
    """A compiled function that only other kernels call."""
    return _compiled(function, no_cpython_wrapper=True)


def hot(function: Function) -> Function:
    """A kernel that allocates nothing, and so does without reference counts."""
    return _compiled(function, no_cpython_wrapper=True, _nrt=False)


def inlined(function: Function) -> Function:
    """A hot kernel that is too small to be worth a call."""
    return _compiled(function, no_cpython_wrapper=True, _nrt=False, forceinline=True)


def entry(function: Function) -> Function:
    """A kernel that Python calls. It releases the GIL and is cached on disk with all that it calls."""
    # Numba watches only the entry's own file, so the cache's name has to stand for the other files.
    function.__qualname__ += f"_{_DIGEST}"
    dispatcher = _compiled(function, nogil=True)
    with suppress(RuntimeError):  # no folder is writable, so each process compiles for itself
        dispatcher.enable_caching()
    return dispatcher
