"""exact on the large public knapsack files with their items shuffled, beside HiGHS and SCIP, for 10 s."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from experiments.benchmark.bench import Bench
from experiments.benchmark.knapsack_files import public_files
from experiments.benchmark.measuring import measure, warm_up
from experiments.benchmark.peers import never_behind, peer_columns, peer_runs
from experiments.benchmark.shape_cases import gap
from tssqkp import Exact, Instance
from tssqkp.problem.instance import formulation_of

# The files, the widest gap that is wanted, and the rounding of their published values.
_GROUPS = ((("IMDB", "DBLP"), 0.1, 0.05), (("qkp_new",), 1.0, 0.0))


def run(bench: Bench) -> None:
    warm_up(Exact())
    limit = bench.choose(10, 0.5)
    for names, widest, rounding in _GROUPS:
        cases = [
            (entry, _shuffled(instance)) for entry, instance in public_files(*names)[: bench.choose(None, 1)]
        ]
        ours, rows = [measure(instance, Exact(), limit) for _, instance in cases], []
        for (entry, _), own, peers in zip(
            cases, ours, peer_runs([(each, limit) for _, each in cases]), strict=True
        ):
            labels = {
                "instance": f"{entry['file']} {entry['capacity']}",
                "published_value": float(entry["value"]),
            }
            rows.append(bench.record(**labels, **own, gap_percent=gap(own), **peer_columns(peers)))
        what, count = " and ".join(names), len(rows)
        reached = sum(row["value"] >= row["published_value"] - rounding for row in rows)
        beaten = sum(row["value"] > row["published_value"] + rounding for row in rows)
        bench.verdict(
            f"{what}, the best known value",
            f"{reached} of {count}, and above it on {beaten}",
            reached == count,
        )
        close, proven = (
            sum(gap(row) <= widest for row in rows),
            sum(row["status"] == "optimal" for row in rows),
        )
        measured = f"{close} of {count}, and {proven} proven; the widest is {max(map(gap, rows)):.2f}%"
        bench.verdict(f"{what}, gaps of at most {widest:g}%", measured, close == count)
        never_behind(bench, what, rows)


def _shuffled(instance: Instance) -> Instance:
    n, Q = instance.n, formulation_of(instance).Q
    place = np.random.RandomState(0).permutation(n)
    upper = sparse.coo_array((Q.values[0], tuple(place[Q.pairs].T)), shape=(n, n))
    w, own = instance.w[np.argsort(place)], sparse.diags_array(Q.diagonal[0, np.argsort(place)])
    return Instance(
        capacity=instance.capacity, w=w, Q=upper + upper.T + own, a=[w], T=np.zeros(n), R=np.zeros(n)
    )
