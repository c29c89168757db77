"""One job as one MLflow run."""

from __future__ import annotations

import io
import math
import time
from contextlib import suppress

import numpy as np

from tssqkp import Observer, Result
from tssqkp.app.config.job import Job
from tssqkp.app.output.ending import supplied
from tssqkp.app.output.ticker import Ticker
from tssqkp.app.tracking.entry import BATCH, Entry, Point, legal_key
from tssqkp.app.tracking.store import Store, TrackingError
from tssqkp.problem.instance import Floats, Instance

# Each flush takes the interpreter from the method for some milliseconds.
_FLUSH_SECONDS = 2.0
_TAGGED = ("status", "stop_reason", "decision_from", "bound_from")

Bounds = tuple[float, float | None, float | None]


def numbers_of(result: Result) -> dict[str, float]:
    """Those of `result.json`, with the method's own."""
    fields = result.to_dict()
    fields |= fields["metrics"]
    del fields["format_version"]
    return {key: value for key, value in fields.items() if isinstance(value, int | float)}


class Recording(Observer):
    """Observes a method by appending to lists. A thread sends what is new to MLflow now and then."""

    def __init__(self, store: Store, job: Job, name: str, loaded: tuple[Instance, str] | None) -> None:
        self._name = name
        self._points: list[Point] = []
        self._sent = 0
        self._bounds: list[Bounds] = []
        self._latest_bounds: Bounds | None = None
        self._clustering: tuple[Floats, list[int]] | None = None
        instance, digest = loaded or (None, None)
        tags = {"job_key": job.key(digest)} if digest else {}
        about = (type(job.method).__doc__ or "").strip().partition("\n")[0]
        if not about.startswith(f"{type(job.method).__name__}("):  # a dataclass makes one up
            tags["about"] = about[:500]
        self._entry = Entry(store, job, name, loaded, job.parameters(instance, digest), tags)
        self.run_id = self._entry.run_id
        self._sender = Ticker(_FLUSH_SECONDS, self._try_sending)
        self._sender.start()

    def on_iteration(self, iteration: int, alpha: float, rho: float) -> None:
        self._add("alpha", alpha, iteration)
        self._add("rho", rho, iteration)

    def on_bounds(self, seconds: float, lower: float | None, upper: float | None) -> None:
        self._latest_bounds = seconds, lower, upper
        # Points at least 2% apart in time draw the same curve, and an hour has only some hundreds.
        if not self._bounds or seconds >= self._bounds[-1][0] * 1.02 + 0.001:
            self._add_bounds(self._latest_bounds)

    def on_clustering(
        self, labels: list[int], silhouettes: dict[int, float], distances: Floats | None
    ) -> None:
        for count, score in sorted(silhouettes.items()):
            self._add("silhouette", score, count)
        if distances is not None:
            self._clustering = distances, labels

    def finish(self, result: Result, document: str) -> None:
        """Log the result and its `result.json`. The run counts as finished only at the very end."""
        from tssqkp.report.run_plots import convergence_plot, distance_picture

        if self._latest_bounds is not None and self._latest_bounds is not self._bounds[-1]:
            self._add_bounds(self._latest_bounds)
        for key, value in numbers_of(result).items():
            # MLflow's list cuts off an exponent, so that a gap of 5.9e-09 would read as 5.9.
            is_noise = key.endswith("gap_percent") and abs(value) < 1e-6
            self._add(legal_key(key), 0.0 if is_noise else value, 0)
        files = {
            "result.json": document.encode(),
            "convergence.svg": convergence_plot(self._name, result.alpha, result.rho, self._bounds),
        }
        if self._clustering is not None:
            files["distances.png"] = distance_picture(*self._clustering)
        if result.arrays:
            np.savez_compressed(archive := io.BytesIO(), **result.arrays)  # type: ignore[arg-type]
            files["arrays.npz"] = archive.getvalue()
        tags = {key: str(getattr(result, key)) for key in _TAGGED}
        if parts := supplied(tags):
            tags["fallback"] = parts
        if result.metrics:
            tags["metrics"] = ",".join(map(legal_key, result.metrics))
        self._end("KILLED" if result.status == "interrupted" else "FINISHED", tags, files)

    def abandon(self, error: str | None, status: str = "failed") -> None:
        """End a run that has no result: it failed with `error`, or else was interrupted."""
        if error is None:
            self._end("KILLED", {"status": "interrupted"}, {})
        else:
            self._end(
                "FAILED", {"status": status, "error": error[:4000].encode(errors="replace").decode()}, {}
            )

    def _add(self, key: str, value: float | None, step: int) -> None:
        if value is not None and math.isfinite(value):  # MLflow would store infinity as 1.8e308
            self._points.append((key, float(value), int(time.time() * 1000), int(step)))

    def _add_bounds(self, bounds: Bounds) -> None:
        step = round(bounds[0] * 1000)
        if self._bounds:  # of two points at one step, MLflow would show the greater and not the later
            step = max(step, round(self._bounds[-1][0] * 1000) + 1)
        self._bounds.append(bounds)
        self._add("progress_lower_bound", bounds[1], step)
        self._add("progress_upper_bound", bounds[2], step)

    def _try_sending(self) -> None:
        with suppress(TrackingError):  # the points stay for the next try, and the last one reports
            self._send()

    def _send(self) -> None:
        while points := self._points[self._sent : self._sent + BATCH]:
            self._entry.send(points)
            self._sent += len(points)

    def _end(self, status: str, tags: dict[str, str], files: dict[str, bytes]) -> None:
        self._sender.stop()
        self._send()
        self._entry.end(status, tags, files)
