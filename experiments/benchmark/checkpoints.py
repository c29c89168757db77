"""What checkpoints cost hedging, which saves the most, when they are written thirty times as often."""

from __future__ import annotations

import tempfile
from pathlib import Path
from statistics import median

from experiments.benchmark.bench import Bench
from experiments.benchmark.measuring import measure, warm_up
from experiments.benchmark.shape_cases import FIRST_SEED
from tssqkp import PHA, LocalExecutor, generate
from tssqkp.methods import checkpoint


def run(bench: Bench) -> None:
    warm_up(PHA())
    checkpoint._EVERY_SECONDS /= 30
    instance = generate(*bench.choose((20, 50), (8, 4)), seed=FIRST_SEED, family="projects")
    method, ratios = PHA(rho=0.5, max_iterations=60), []
    with tempfile.TemporaryDirectory() as folder:
        for _ in range(bench.choose(7, 1)):
            plain, saving = (
                measure(instance, method, 60, executor=LocalExecutor(1), checkpoint=path)["seconds"]
                for path in (None, Path(folder) / "checkpoint.npz")
            )
            ratios.append(bench.record(seconds=plain, with_checkpoints=saving, ratio=saving / plain)["ratio"])
    extra = [100 * (ratio - 1) for ratio in (median(ratios), min(ratios), max(ratios))]
    bench.verdict(
        "at most 2% of a run's time",
        "{:.1f}% by median, from {:.1f}% to {:.1f}%".format(*extra),
        extra[0] <= 2,
    )
