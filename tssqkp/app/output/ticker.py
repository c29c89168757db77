"""Doing something now and then, beside the work."""

import threading
from collections.abc import Callable


class Ticker(threading.Thread):
    def __init__(self, seconds: float, action: Callable[[], None]) -> None:
        super().__init__(daemon=True)
        self._seconds, self._action, self._ended = seconds, action, threading.Event()

    def run(self) -> None:
        while not self._ended.wait(self._seconds):
            self._action()

    def stop(self) -> None:
        self._ended.set()
        while self.is_alive():
            self.join(0.05)  # Windows hears Ctrl-C only between two waits
