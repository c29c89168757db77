"""Getting the kernels into the process, before any clock starts."""

import gc
import os
import subprocess
import sys
import threading
import time
import traceback
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from pathlib import Path
from typing import Any

import numpy as np
from numba.core import event

from tssqkp.budget import Budget
from tssqkp.executors.cores import available_cores
from tssqkp.problem.bins import Bin
from tssqkp.problem.instance import Instance, placed
from tssqkp.solvers.native.dense.driver import DenseSearch
from tssqkp.solvers.native.engine import Incumbent, Job
from tssqkp.solvers.native.general.dual import LagrangianDual
from tssqkp.solvers.native.general.kernels.master import balance
from tssqkp.solvers.native.linear.states import extend
from tssqkp.solvers.native.local.driver import LocalSearch
from tssqkp.solvers.native.sparse.driver import SparseSearch

_COMPILING = "Compiling the native solver. This takes about half a minute, and is kept for later runs."
_DAMAGED = "The compiled solver in {} was damaged, and is made again."
_NOT_KEPT = "The compiled solver could not be kept in {} ({}). Set NUMBA_CACHE_DIR to a folder with room."
_MOST_REPAIRS = 2  # of one entry's cache
_lock = threading.RLock()
_loaded = threading.Event()

if hasattr(os, "register_at_fork"):  # a fork in the midst of loading would inherit Numba's locks, held
    os.register_at_fork(before=_lock.acquire, after_in_parent=_lock.release, after_in_child=_lock.release)


def load(announce: Callable[[str], None] | None) -> None:
    """Give each search a problem too small to matter. If they need compiling, they get a core each."""
    if _loaded.is_set():
        return
    with _lock, _collecting_rarely():
        compilation = _Compilation(announce or (lambda _: None))
        with event.install_listener("numba:compile", compilation):
            with compilation.beside:
                _mending(_use_dense, compilation.announce)
                compilation.may_share = False
            _mending(_use_others, compilation.announce)
        _loaded.set()


def load_bins(announce: Callable[[str], None] | None) -> None:
    """Only a model with bins needs these kernels and SciPy, so they are loaded apart."""
    from tssqkp.solvers.native.bins.descent import descend
    from tssqkp.solvers.native.bins.driver import BranchAndPrice

    def use() -> None:
        instance = placed(Instance(capacity=1, w=[1, 1], Q=[1, 2], a=[[1, 1]], bins=[Bin("1"), Bin("2")]))
        with closing(
            BranchAndPrice(Job(instance, Budget()), Incumbent(np.zeros(instance.n, np.int8)))
        ) as engine:
            engine.advance()
            engine.advance()

    with _lock, _collecting_rarely():
        if not descend.signatures:  # type: ignore[attr-defined]
            _mending(use, announce or (lambda _: None))


def _smallest() -> tuple[Job, Incumbent]:
    instance = Instance(capacity=1, w=[1], Q=[[1]], a=[[1]], T=[[[1]]], R=[[[1]]])
    return Job(instance, Budget()), Incumbent(instance.w.astype("int8"))


def _use_dense() -> None:
    DenseSearch(*_smallest()).advance()


def _use_others() -> None:
    """Together they take about as long to compile as the dense search."""
    SparseSearch(*_smallest()).advance()
    job, incumbent = _smallest()
    LocalSearch(job, incumbent).advance()
    extend(np.zeros((2, 1)), 0.0, 0.0, np.zeros(4), np.zeros((2, 2)), np.zeros(2, np.int32))
    dual = LagrangianDual(job)
    prices = dual.prices(*job.within, dual.master.mixture)
    dual.price_today(prices, 1)
    dual.solve_master(prices, np.arange(0), 1.0)
    next(dual.relax(prices, np.arange(0), prices.shift, dual.master.x))


def _mending(use: Callable[[], None], announce: Callable[[str], None]) -> None:
    """Use some entries for the first time, whatever state their caches are in."""
    failed: list[Any] = []
    while True:
        try:
            return use()
        except Exception as error:  # a damaged pickle can raise anything
            entry = _entry_whose_cache_raised(error)
            if entry is None or failed.count(entry) == _MOST_REPAIRS:
                raise
            failed.append(entry)
            folder = entry.stats.cache_path
            if entry.signatures:  # it is compiled, so saving it failed
                announce(_NOT_KEPT.format(folder, getattr(error, "strerror", error)))
                continue
            announce(_DAMAGED.format(folder))
            for path in Path(folder).glob(f"*.{entry.py_func.__qualname__}-*"):
                path.unlink(missing_ok=True)


def _entry_whose_cache_raised(error: Exception) -> Any:
    """None for an error in compiling, or one that the caller's signal handler raised meanwhile."""
    frames = [frame for frame, _ in traceback.walk_tb(error.__traceback__)]
    modules = [frame.f_globals.get("__name__", "") for frame in frames]
    innermost = modules[-1].partition(".")[0]
    if "numba.core.caching" in modules and innermost in {"numba", "llvmlite", *sys.stdlib_module_names}:
        return frames[modules.index("numba.core.caching") - 1].f_locals["self"]
    return None


class _Compilation(event.Listener):
    """Announces the first compilation, and has another process fill the other searches' caches meanwhile."""

    def __init__(self, announce: Callable[[str], None]) -> None:
        self.announce, self.beside, self._begun = announce, ExitStack(), False
        self.may_share = available_cores() > 1 and balance.stats.cache_path is not None  # type: ignore[attr-defined]

    def on_start(self, _: Any) -> None:
        if not self._begun:
            self._begun = True
            self.announce(_COMPILING)
            if self.may_share:
                with suppress(OSError):
                    self.beside.enter_context(_compiling_others())

    def on_end(self, _: Any) -> None:
        pass


@contextmanager
def _compiling_others() -> Iterator[None]:
    """If this fails, the caller finds no cache and compiles for itself."""
    program = f"import gc; gc.disable(); from {__name__} import _use_others; _use_others()"
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(path or os.curdir for path in sys.path)}
    quiet = subprocess.DEVNULL
    command = [sys.executable, "-P", "-c", program]
    with subprocess.Popen(command, stdin=quiet, stdout=quiet, stderr=quiet, env=environment) as child:
        try:
            yield
            while child.poll() is None:  # on Windows, Ctrl-C is not heard in an untimed wait
                time.sleep(0.05)
        finally:
            child.kill()


@contextmanager
def _collecting_rarely() -> Iterator[None]:
    """Numba makes millions of objects that last, and looking among them for garbage slows it."""
    thresholds = gc.get_threshold()
    gc.set_threshold(max(thresholds[0], 200_000) if thresholds[0] else 0)
    try:
        yield
    finally:
        gc.set_threshold(*thresholds)
