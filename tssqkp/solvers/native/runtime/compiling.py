"""How kernels are compiled and cached."""

from __future__ import annotations

import hashlib
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from types import SimpleNamespace
from typing import Any, TypeVar

import numba
from numba import njit, types
from numba.core import ir
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler, DefaultPassBuilder
from numba.core.compiler_machinery import FunctionPass, register_pass
from numba.core.typed_passes import NoPythonSupportedFeatureValidation

from tssqkp.errors import TssqkpError

Function = TypeVar("Function", bound=Callable[..., Any])

# Modules that call kernels, and that no kernel imports.
_CALLERS = ("driver.py", "building.py", "kinds.py", "tasks.py", "planner.py")


class _Part(JITCodeLibrary):
    """Code that is only ever linked into an entry, which optimises and assembles it.

    Numba would do both for each kernel, together with all that it calls, and so many times over.
    """

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True

    @property
    def codegen(self) -> Any:
        return SimpleNamespace(set_env=lambda *_: None) if self._finalized else self._codegen


@register_pass(mutates_CFG=False, analysis_only=False)
class _UnsignedIndices(FunctionPass):
    """No kernel counts from an array's end, so each is spared the test for a negative index."""

    _name = "tssqkp_unsigned_indices"

    def __init__(self) -> None:
        super().__init__()

    def run_pass(self, state: Any) -> bool:
        for step, signature in list(state.calltypes.items()):
            indexes = isinstance(step, ir.SetItem) or getattr(step, "op", None) == "getitem"
            if indexes and isinstance(signature.args[0], types.Array):
                array, index, *value = signature.args
                several = isinstance(index, types.BaseTuple)
                index = types.UniTuple(types.uintp, len(index)) if several else types.uintp
                del state.calltypes[step]
                state.calltypes[step] = signature.replace(args=(array, index, *value))
        return True


class _PartCompiler(Compiler):
    def compile_extra(self, function: Any) -> Any:
        self.state.library = _Part(self.state.targetctx.codegen(), function.__qualname__)
        return super().compile_extra(function)

    def define_pipelines(self) -> list[Any]:
        passes = DefaultPassBuilder.define_nopython_pipeline(self.state)
        passes.add_pass_after(_UnsignedIndices, NoPythonSupportedFeatureValidation)
        passes.finalize()
        return [passes]


# Those classes rest on Numba's internals, which is why pyproject.toml caps its version.
_INTERNAL = {"no_cpython_wrapper": True, "pipeline_class": _PartCompiler}


def _compiled(function: Callable[..., Any], **options: Any) -> Any:
    if numba.config.DISABLE_JIT:  # type: ignore[attr-defined]
        raise TssqkpError(
            "the native solver is made of vector instructions, so NUMBA_DISABLE_JIT must be unset"
        )
    options |= {"error_model": "numpy", "no_cfunc_wrapper": True}
    dispatcher = njit(**options)(function)
    resolve = dispatcher.get_call_template
    # Numba would otherwise compile a function again for each constant that it is called with.
    dispatcher.get_call_template = lambda args, keywords: resolve(
        [types.unliteral(a) for a in args], keywords
    )
    return dispatcher


def kernel(function: Function) -> Function:
    """A compiled function that only other kernels call. It does without reference counts."""
    return _compiled(function, _nrt=False, **_INTERNAL)


def inlined(function: Function) -> Function:
    """A kernel that is too small to be worth a call."""
    return _compiled(function, _nrt=False, forceinline=True, **_INTERNAL)


def allocating(function: Function) -> Function:
    """A kernel that returns a new array, which Numba allows only with reference counts."""
    return _compiled(function, _nrt=True, **_INTERNAL)


def entry(*packages: str) -> Callable[[Function], Function]:
    """A kernel that Python calls. It releases the GIL, and is cached on disk with all that it calls.

    Numba watches only the entry's own file, so the cache's name stands for the `packages` that it draws on.
    It returns plain numbers only. To return an array or a named tuple, Numba runs Python code, and crashes
    if a signal handler raises there.
    """
    native = Path(__file__).parents[1]
    paths = sorted(path for name in ("runtime", *packages) for path in (native / name).glob("*.py"))
    digest = hashlib.sha256(b"".join(path.read_bytes() for path in paths if path.name not in _CALLERS))

    def decorate(function: Function) -> Function:
        function.__qualname__ += f"_{digest.hexdigest()[:12]}"
        dispatcher = _compiled(function, nogil=True)
        with suppress(RuntimeError):  # no folder is writable, so each process compiles for itself
            dispatcher.enable_caching()
        return dispatcher

    return decorate
