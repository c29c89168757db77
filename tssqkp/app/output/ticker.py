"""Doing something now and then, beside the work."""

import threading
from collections.abc import Callable


class Ticker(threading.Thread):
    """It starts at once."""

    def __init__(self, seconds: float, action: Callable[[], None]) -> None:
        def repeat() -> None:
            while not self._ended.wait(seconds):
                action()

        super().__init__(target=repeat, daemon=True)
        self._ended = threading.Event()
        self.start()

    def stop(self) -> None:
        self._ended.set()
        while self.is_alive():
            self.join(0.05)  # Windows hears Ctrl-C only between two waits
