"""exact on the public quadratic knapsack files for 10 s, and on new draws of Billionnet and Soutif's."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from experiments.benchmark.bench import CHECKOUT, Bench, Row, Unavailable, read_rows
from experiments.benchmark.measuring import at_least, measure, warm_up
from experiments.benchmark.shape_cases import FIRST_SEED, gap
from tssqkp import Exact, Instance, read
from tssqkp.problem.instance import formulation_of

_FOLDER = CHECKOUT.parent / "shared" / "data" / "qkp"
_ROUNDING = 0.05  # of the published values
_CELLS = ((200, 25), (200, 50), (200, 75), (200, 100), (300, 25), (300, 50))  # as in the collection


def public_files(*prefixes: str) -> list[tuple[Row, Instance]]:
    """The files whose names begin so, once for each listed capacity."""
    if not (_FOLDER / "values.csv").exists():
        raise Unavailable(f"the public files and their values.csv are not in {_FOLDER}")
    # The annotated copy is an instance that the list already has.
    entries = [entry for entry in read_rows(_FOLDER / "values.csv") if "annotated" not in entry["file"]]
    return [
        (entry, read(_FOLDER / entry["file"], float(entry["capacity"]) if entry["capacity"] else None))
        for entry in entries
        if entry["file"].startswith(prefixes)
    ]


def run(bench: Bench) -> None:
    warm_up(Exact())
    limit, seeds = bench.choose(10, 0.5), range(FIRST_SEED, FIRST_SEED + bench.seeds)
    groups = {
        "the files with n=100": public_files("jeu_100"),
        "the files with n=200 and 300": public_files("jeu_200", "jeu_300"),
        "IMDB and DBLP": [(entry, shuffled(entry, each)) for entry, each in public_files("IMDB", "DBLP")],
        "qkp_new": [(entry, shuffled(entry, each)) for entry, each in public_files("qkp_new")],
        "new draws with n=200 and 300": [
            ({"file": f"n={n} density={density} seed={seed}", "value": None}, _drawn(n, density, seed))
            for n, density in _CELLS
            for seed in seeds
        ],
    }
    for what, cases in groups.items():
        rows = []
        for entry, instance in cases[: bench.choose(None, 1)]:
            row, published = measure(instance, Exact(), limit), entry["value"] and float(entry["value"])
            if published and not at_least(row["bound"], published - _ROUNDING):
                raise RuntimeError(f"the bound on {entry['file']} is below its published value")
            rows.append(
                bench.record(file=entry["file"], published_value=published, **row, gap_percent=gap(row))
            )
        times = [row["seconds"] for row in rows if row["status"] == "optimal"]
        measured = f"{len(times)} of {len(rows)}, the slowest in {max(times, default=0):.2f} s"
        measured += f"; the widest gap is {max(map(gap, rows)):.2f}%"
        short = sum(row["value"] < (row["published_value"] or 0) - _ROUNDING for row in rows)
        measured += f"; {short} are below a published value"
        bench.verdict(f"{what}, all proven in {limit} s", measured, len(times) == len(rows))
    shortfall = max(
        100 * (1 - measure(instance, Exact(), 0.2)["value"] / float(entry["value"]))
        for entry, instance in public_files("qkp_new_1000")
    )
    target = "qkp_new_1000 in 0.2 s, within 0.5% of the published values"
    bench.verdict(target, f"{shortfall:.3f}% below at worst", shortfall <= 0.5)
    bench.memory_verdict()


def shuffled(entry: Row, instance: Instance) -> Instance:
    n, Q = instance.n, formulation_of(instance).Q
    place = np.random.RandomState(0).permutation(n)
    upper = sparse.coo_array((Q.values[0], tuple(place[Q.pairs].T)), shape=(n, n))
    w, own = instance.w[np.argsort(place)], sparse.diags_array(Q.diagonal[0, np.argsort(place)])
    name = f"{entry['file']} {entry['capacity']}"
    return Instance(name=name, capacity=instance.capacity, w=w, Q=upper + upper.T + own, a=[w])


def _drawn(n: int, density: int, seed: int) -> Instance:
    random = np.random.RandomState([n, density, seed])
    profits = np.triu(random.randint(1, 101, (n, n)) * (100 * random.rand(n, n) < density))
    w, none = random.randint(1, 51, n), np.zeros(n)
    return Instance(
        capacity=random.randint(50, w.sum()), w=w, Q=(profits + profits.T) / 2, a=[w], T=none, R=none
    )
