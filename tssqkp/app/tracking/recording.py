"""One job as one MLflow run."""

import io
from contextlib import suppress

import numpy as np

from tssqkp import Observer, Result
from tssqkp.app.config.job import Job
from tssqkp.app.config.words import as_text
from tssqkp.app.output.ending import Ending, supplied
from tssqkp.app.output.ticker import Ticker
from tssqkp.app.tracking.entry import Entry, legal_key
from tssqkp.app.tracking.store import TrackingError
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


class Recording(Entry, Observer):
    """Observes a method by appending to lists. A thread sends what is new to MLflow now and then."""

    def __init__(self, job: Job, name: str, instance: Instance | None) -> None:
        self._name = name
        self._bounds: list[Bounds] = []
        self._latest_bounds: Bounds | None = None
        self._clustering: tuple[Floats, list[int]] | None = None
        tags = {"job_key": job.key()} if instance else {}
        kind = type(job.method)
        about = (kind.__doc__ or "").strip().partition("\n")[0]
        if not about.startswith(f"{kind.__name__}("):  # a dataclass makes one up
            tags["about"] = about[:500]
        super().__init__(job, name, instance, job.parameters(instance), tags)
        self._sender = Ticker(_FLUSH_SECONDS, self._try_sending)

    def on_iteration(self, iteration: int, alpha: float, rho: float) -> None:
        self.add("alpha", alpha, iteration)
        self.add("rho", rho, iteration)

    def on_bounds(self, seconds: float, lower: float | None, upper: float | None) -> None:
        self._latest_bounds = seconds, lower, upper
        # Points at least 2% apart in time draw the same curve, and an hour has only some hundreds.
        if not self._bounds or seconds >= self._bounds[-1][0] * 1.02 + 0.001:
            self._add_bounds(self._latest_bounds)

    def on_clustering(
        self, labels: list[int], silhouettes: dict[int, float], distances: Floats | None
    ) -> None:
        for count, score in sorted(silhouettes.items()):
            self.add("silhouette", score, count)
        if distances is not None:
            self._clustering = distances, labels

    def finish(self, result: Result, document: str) -> None:
        """Log the result and its `result.json`. The run counts as finished only at the very end."""
        from tssqkp.report.run_plots import convergence_plot, distance_picture

        self._sender.stop()
        if self._latest_bounds and self._latest_bounds is not self._bounds[-1]:
            self._add_bounds(self._latest_bounds)
        for key, value in numbers_of(result).items():
            # MLflow's list cuts off an exponent, so that a gap of 5.9e-09 would read as 5.9.
            is_noise = key.endswith("gap_percent") and abs(value) < 1e-6
            self.add(key, 0.0 if is_noise else value)
        files = {
            "result.json": document.encode(),
            "convergence.svg": convergence_plot(self._name, result.alpha, result.rho, self._bounds),
        }
        if self._clustering:
            files["distances.png"] = distance_picture(*self._clustering)
        if result.arrays:
            np.savez_compressed(archive := io.BytesIO(), **result.arrays)  # type: ignore[arg-type]
            files["arrays.npz"] = archive.getvalue()
        tags = {key: str(getattr(result, key)) for key in _TAGGED}
        if parts := supplied(result):
            tags["fallback"] = parts
        if result.metrics:
            tags["metrics"] = ",".join(map(legal_key, result.metrics))
        self.end(tags, files)

    def abandon(self, ending: Ending) -> None:
        """End a run that has no result."""
        self._sender.stop()
        tags = {"status": ending.status}
        if ending.error:
            tags["error"] = as_text(ending.error[:4000])
        self.end(tags, {})

    def _add_bounds(self, bounds: Bounds) -> None:
        step = round(bounds[0] * 1000)
        if self._bounds:  # of two points at one step, MLflow would show the greater and not the later
            step = max(step, round(self._bounds[-1][0] * 1000) + 1)
        self._bounds.append(bounds)
        self.add("progress_lower_bound", bounds[1], step)
        self.add("progress_upper_bound", bounds[2], step)

    def _try_sending(self) -> None:
        with suppress(TrackingError):  # the points stay for the next try, and the last one reports
            self.send()
