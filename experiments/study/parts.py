"""The sweeps that make up each part of the study, and the runs that belong to it."""

from __future__ import annotations

from dataclasses import dataclass

from tssqkp.report.runs import Run

Sweep = dict[str, str]
"""Keys and their lists of values. The first key's values are shared among the commands that run at once."""

# In this order, two commands get the extremes and the middle, and so about the same work.
_DENSITIES = {"density": "25,50,100,75", "instance": "paper"}
_SHAPES = {"instance": "linear,orders,projects,pallets,stations,dense", "n": "20", "omega": "50"}
_SOME_CELLS = {"n": "10,20,30", "omega": "50"}
_ALL_CELLS = {"n": "10,15,20,25,30", "omega": "50,80,100,150"}
_PARTS: dict[str, list[Sweep]] = {
    "tables": [{**_DENSITIES, "method": "exact,epha,cluster,medoid", "method.subproblems": "exact,epha"}],
    "full_mip": [{**_DENSITIES, "n": "10", "omega": "50", "method": "exact,epha,cluster,medoid,full_mip"}],
    "ablation": [
        {
            "density": "25,75",
            "instance": "balanced",
            "n": "15",
            "omega": "50",
            "method": "exact,pha,epha",
            "method.rounding": "true,false",
            "method.stagnation": "true,false",
        }
    ],
    "shapes": [
        {
            **_SHAPES,
            "method": "exact,epha,cluster,medoid",
            "method.rho": "null,auto",
            "method.grouping": "kmedoids,mixed",
        }
    ],
    "heuristics": [{**_SHAPES, "method": "exact,epha,cluster,medoid", "solver": "native,heuristic"}],
    "decomposition": [{**_SHAPES, "method": "exact,epha,cluster,dual,l_shaped"}],
    "similarity": [
        {"clusters": "4,16", **_SHAPES, "instance": "projects", "method": "cluster", **own}
        for own in (
            {"method.grouping": "kmedoids,forward,random,mixed"},
            {"method.distance": "euclidean"},
        )
    ]
    + [{"method": "exact", **_SHAPES, "instance": "projects"}],
}
PARTS = tuple(_PARTS)
# What a run has for each key that some other part varies.
_DEFAULTS = {
    "solver": "native,highs",
    "clusters": "auto",
    "method.rho": "null",
    "method.grouping": "kmedoids",
    "method.distance": "relaxed",
    "method.subproblems": "exact",
    "method.rounding": "true",
    "method.stagnation": "true",
}


@dataclass(frozen=True)
class Settings:
    seeds: int = 5
    time_limit: float = 5.0
    mip_time_limit: float = 10.0
    all_cells: bool = False
    smoke: bool = False

    @property
    def experiment(self) -> str:
        """All parts share one, so that a job runs once. Runs under different limits never mix."""
        return f"study-{self.time_limit:g}s-{self.mip_time_limit:g}s"

    def sweeps(self, part: str) -> list[Sweep]:
        cells = _ALL_CELLS if self.all_cells else _SOME_CELLS
        seeds = {"seed": ",".join(map(str, range(self.seeds)))}
        small = {"n": "6", "omega": "16"} if self.smoke else {}
        return [{**own, **(cells if part == "tables" else {}), **seeds, **small} for own in _PARTS[part]]

    def commands(self, sweep: Sweep, jobs: int) -> list[list[str]]:
        """The arguments of `jobs` commands that run at once. A launcher would cost each job much more."""
        key, values = next(iter(sweep.items()))
        shares = values.split(",")[: 1 if self.smoke else None]
        common = {"time_limit": f"{self.time_limit:g}", "tracking.experiment": self.experiment}
        if sweep["method"].endswith("full_mip"):  # the other methods' runs come from the tables
            common |= {"method": "full_mip", "time_limit": f"{self.mip_time_limit:g}"}
        fixed = ["-m", "resume=true", "fallback=false", "executor.workers=1"]
        return [
            [*fixed, *map("=".join, (sweep | common | {key: ",".join(shares[first::jobs])}).items())]
            for first in range(min(jobs, len(shares)))
        ]

    def runs_of(self, part: str, runs: list[Run]) -> list[Run]:
        wanted = [_DEFAULTS | sweep for sweep in self.sweeps(part)]
        return [run for run in runs if run.has_result and any(_is_of(run, sweep) for sweep in wanted)]


def _is_of(run: Run, sweep: Sweep) -> bool:
    recorded = {key: run.params[key].lower().replace("none", "null") for key in sweep if key in run.params}
    return all(value in sweep[key].split(",") for key, value in recorded.items())
