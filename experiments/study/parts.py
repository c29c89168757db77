"""The sweeps that make up each part of the study."""

from __future__ import annotations

from dataclasses import dataclass

QUESTIONS = ("heuristics", "decomposition", "similarity")  # those that the paper leaves open
COMPARISONS = ("clusters", "ablation", "shapes", *QUESTIONS)
PARTS = ("table1", "table2", "table3", "balanced", "table1_mip", *COMPARISONS)

# In this order, two commands get the extremes and the middle, and so about the same work.
_DENSITIES = ("25", "50", "100", "75")
_SHAPES = ("linear", "orders", "projects", "pallets", "stations", "dense")
_SHARED_BY = {
    **dict.fromkeys(("shapes", "heuristics", "decomposition"), ("instance", _SHAPES)),
    "similarity": ("method", ("exact", "cluster", "medoid")),
}


@dataclass(frozen=True)
class Settings:
    seeds: int
    time_limit: float
    mip_time_limit: float
    """For Table 1's full MIP, which would use up any limit on nearly every instance."""
    jobs: int
    smoke: bool

    def experiment(self, part: str) -> str:
        """The MLflow experiment. Its name has the limit, so that runs under different limits never mix.

        The tables share one, so that resuming skips the jobs that they have in common.
        """
        topic = part if part in (*COMPARISONS, "table1_mip") else "tables"
        return f"{topic}-{self._limit(part):g}s"

    def sweeps(self, part: str) -> list[list[str]]:
        """The arguments of each `tssqkp` command, but for its share."""
        common = {
            "seed": f"range({self.seeds})",
            "time_limit": f"{self._limit(part):g}",
            "tracking.experiment": self.experiment(part),
            "executor.workers": "1",  # the same however many jobs run at once, so that they resume alike
        }
        if self.smoke:
            common |= {"n": "6", "omega": "24"} | ({"clusters": "2,4"} if part == "clusters" else {})
        return [[f"{key}={value}" for key, value in (own | common).items()] for own in _sweeps(part)]

    def shares(self, part: str) -> list[str]:
        """The instances of each command that runs at once. A launcher would cost each job much more."""
        key, values = _SHARED_BY.get(part, ("density", _DENSITIES))
        values = values[:2] if self.smoke else values
        count = min(self.jobs, len(values))
        return [f"{key}={','.join(values[first::count])}" for first in range(count)]

    def _limit(self, part: str) -> float:
        return self.mip_time_limit if part == "table1_mip" else self.time_limit


def _sweeps(part: str) -> list[dict[str, str]]:
    if part == "table1":
        return [{"experiment": part, "method": "exact,epha,cluster,medoid"}]
    if part == "table1_mip":
        return [{"experiment": "table1", "method": "full_mip"}]
    if part == "balanced":
        small = {"instance": "balanced", "n": "10,15"}
        return [
            {"experiment": "table1", "method": "exact", **small},
            {"experiment": "table2,table3", **small},
        ]
    if part in ("clusters", "ablation"):
        return [{"experiment": part, "instance": "paper,balanced"}]
    return [{"experiment": part}]
