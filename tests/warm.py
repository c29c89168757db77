"""Commands in processes of their own, forked from one that has done the imports, which take seconds.

`Server` starts this file as a program. They speak in lines of JSON.
"""

import json
import os
import runpy
import signal
import subprocess
import sys
import tempfile
import time
from pathlib import Path


class Server:
    def __init__(self, folder):
        self._folder = folder
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
        self._process = subprocess.Popen([sys.executable, "-P", __file__], **pipes, text=True)

    def start(self, words, cwd):
        logs = tempfile.mkdtemp(dir=self._folder)
        pid = self.ask(words=words, cwd=str(cwd), environment=dict(os.environ), logs=logs)
        return Forked(self, pid, Path(logs))

    def ask(self, **request):
        print(json.dumps(request), file=self._process.stdin, flush=True)
        return json.loads(self._process.stdout.readline())

    def close(self):
        self._process.communicate()


class Forked:
    """What the tests use of a `Popen`. The process leads a session of its own."""

    def __init__(self, server, pid, logs):
        self._server, self.pid, self._logs, self.returncode = server, pid, logs, None

    def poll(self):
        if self.returncode is None:
            self.returncode = self._server.ask(poll=self.pid)
        return self.returncode

    def kill(self):
        if self.poll() is None:
            os.kill(self.pid, signal.SIGKILL)

    def communicate(self, timeout=600):
        deadline = time.monotonic() + timeout
        while self.poll() is None:
            assert time.monotonic() < deadline, "the command has not ended"
            time.sleep(0.05)
        return [(self._logs / name).read_text(encoding="utf-8") for name in ("out", "err")]


def serve():
    """Returns in each child with its request, and in the server with None once the tests have ended."""
    for line in sys.stdin:
        request = json.loads(line)
        if "poll" in request:
            ended, status = os.waitpid(request["poll"], os.WNOHANG)
            answer = os.waitstatus_to_exitcode(status) if ended else None
        elif not (answer := os.fork()):
            return request
        print(json.dumps(answer), flush=True)
    return None


def become(words, cwd, environment, logs):
    os.setsid()
    os.chdir(cwd)
    os.environ.clear()
    os.environ.update(environment)
    tempfile.tempdir = None
    signal.signal(signal.SIGHUP, signal.SIG_DFL)  # under nohup, it would be deaf to that
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    for number, name in enumerate(("out", "err"), 1):
        os.dup2(os.open(Path(logs, name), os.O_WRONLY | os.O_CREAT | os.O_APPEND), number)
    sys.argv[1:] = words
    runpy.run_module("tssqkp", run_name="__main__", alter_sys=True)


def warm_up():
    import gc

    gc.disable()
    import tssqkp.app.commands.run
    from tssqkp.app.tracking.store import guard_mlflow

    guard_mlflow()
    import mlflow.store.tracking.sqlalchemy_store  # noqa: F401

    tssqkp.NativeSolver().prepare()
    gc.freeze()
    gc.enable()


if __name__ == "__main__":
    warm_up()
    if request := serve():
        become(**request)
