"""A private Ray, started by a child process so that it can be abandoned at any moment.

Ray's start is deaf to signals, and its servers die with the thread that made them. In a child with a session
of its own, they outlive any thread of ours and no Ctrl-C reaches them. Nothing in them needs saving.
"""

import os
import secrets
import shutil
import signal
import subprocess
import sys
import tempfile
from collections.abc import Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path

import psutil

from tssqkp.errors import TssqkpError
from tssqkp.signals import WARNING_SIGNALS, awaited

# A socket's path has at most 103 bytes, of which Ray's session takes 64 and our folder's name 16.
_LONGEST_TEMPORARY_FOLDER = 22
# As variables, and not `_system_config`, so that a release that lacks one ignores it.
_NO_WAITING = {
    # Leaving waits 5 s to hand in these records, if a scheduler's signal has ended Ray's servers.
    "RAY_task_events_report_interval_ms": "0",
    # Workers that start early cannot be used, since they lack the real HOME.
    "RAY_enable_worker_prestart": "0",
    "RAY_prestart_worker_first_driver": "0",
}
# A driver keeps the first token that it reads, so a later head needs the same.
_TOKEN = secrets.token_hex(32)
_PROGRAM = "import sys; from tssqkp.executors.ray.head import serve; serve(int(sys.argv[1]))"


def home_at(folder: Path) -> dict[str, str]:
    """The variables that say where the home folder is. Windows reads the second."""
    return {"HOME": str(folder), "USERPROFILE": str(folder)}


class Head:
    """Begins to start Ray with `cores` workers. The environment must say that it listens on loopback."""

    def __init__(self, cores: int) -> None:
        self._folder = _private_folder()
        self.environment = dict(_NO_WAITING)
        """What a driver needs while it joins."""
        # Without this file in HOME, Ray asks cloud metadata addresses what it runs on.
        (self._folder / "ray_bootstrap_config.yaml").write_text("{}")
        if not {"RAY_AUTH_TOKEN", "RAY_AUTH_TOKEN_PATH"} & os.environ.keys():
            (self._folder / "token").write_text(_TOKEN)
            self.environment["RAY_AUTH_TOKEN_PATH"] = str(self._folder / "token")
        paths = home_at(self._folder) | {"PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))}
        with open(self._folder / "head.log", "wb") as log:
            self._child = psutil.Popen(
                [sys.executable, "-P", "-c", _PROGRAM, str(cores)],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=log,
                env=os.environ | self.environment | paths,
                start_new_session=True,
            )

    def wait_for_address(self) -> str:
        reply = awaited(ThreadPoolExecutor(1).submit(self._child.stdout.readline)).result()
        kind, _, text = reply.decode(errors="replace").strip().partition(" ")
        if kind != "ready":
            last_words = (self._folder / "head.log").read_text(errors="replace").strip()[-500:]
            raise TssqkpError(f"Ray could not start: {text or last_words or 'its process ended'}")
        return text

    def close(self) -> None:
        """At once, with nothing left. `ray.shutdown` would give one server after another a second."""
        with self._child:  # which closes its pipes, and waits for it
            _kill([self._child], self._folder)


def serve(cores: int) -> None:
    """In the child: start Ray, print its address, and end it when the parent goes, even by SIGKILL."""
    signal.signal(signal.SIGINT, lambda *_: None)  # on Windows, Ctrl-C reaches every process of a console
    for number in WARNING_SIGNALS:  # a scheduler sends them to all of a job, and the servers inherit this
        signal.signal(number, signal.SIG_IGN)
    replies, folder = os.dup(sys.stdout.fileno()), os.environ["HOME"]
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())
    try:
        import ray

        ray.init(
            "local",
            num_cpus=cores,
            num_gpus=0,
            include_dashboard=False,
            log_to_driver=False,
            _temp_dir=folder,
        )
        reply = f"ready {ray.get_runtime_context().gcs_address}"
    except Exception as error:
        reply = "failed " + " ".join(str(error).split())
    with suppress(OSError):
        os.write(replies, f"{reply}\n".encode())
        sys.stdin.read()
    _kill(psutil.Process().children(), Path(folder))
    os._exit(0)


def _kill(processes: Iterable[psutil.Process], folder: Path) -> None:
    """psutil tells each process from a later one with the same id."""
    for process in list(_frozen_families(processes)):
        with suppress(psutil.Error):
            process.kill()
    shutil.rmtree(folder, ignore_errors=True)


def _frozen_families(processes: Iterable[psutil.Process]) -> Iterator[psutil.Process]:
    """The processes and their descendants. Each is suspended first, so that it starts no more."""
    for process in processes:
        with suppress(psutil.Error):
            process.suspend()
            yield process
            yield from _frozen_families(process.children())


def _private_folder() -> Path:
    parent = tempfile.gettempdir()
    if len(os.fsencode(parent)) > _LONGEST_TEMPORARY_FOLDER and os.name == "posix":
        parent = "/tmp"
    try:
        return Path(tempfile.mkdtemp(prefix="tssqkp-", dir=parent))
    except OSError as error:
        raise TssqkpError(
            f"Ray needs a folder in {parent}: {error.strerror}. Set TMPDIR to a writable folder "
            f"whose path has at most {_LONGEST_TEMPORARY_FOLDER} characters."
        ) from None
