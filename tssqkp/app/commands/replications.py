"""`analyze replications=`: where the independent samples come from, and adding what they show."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

from tssqkp.app.config.objects import SAMPLED, Config, build_executor, factory
from tssqkp.errors import InputError
from tssqkp.methods.observer import Observer, Record
from tssqkp.planning.analysis import Analysis, CutShort
from tssqkp.planning.replications import estimate_gap
from tssqkp.problem.drawing import redrawn
from tssqkp.problem.families.generator import MAX_SEED, replicated
from tssqkp.problem.instance import Instance, scenario_source


def sampler(config: Config, instance: Instance) -> Callable[[int], Instance] | None:
    """The draws for `estimate_gap`, if any are asked for. The first is tried, so that errors come early."""
    if not config["replications"]:
        return None
    if config["replications"] == 1:
        raise InputError("replications must be at least 2, or 0 for none")
    if config["risk"]["weight"]:
        raise InputError("replications needs risk.weight=0: a sample's tail gives no unbiased value")
    build, target = factory(config, "instance"), config["instance"]["_target_"]
    is_drawn = scenario_source(instance) is not None and target != SAMPLED
    if not is_drawn and target not in ("tssqkp.generate", SAMPLED):
        raise InputError(
            "replications needs a distribution to draw from: a generated family, instance=sampled, or a "
            "table 'history'. For known scenarios in a file, use holdout"
        )
    omega, recipe = config["replication_omega"] or instance.omega, build.keywords

    def draw(number: int) -> Instance:
        if is_drawn and (sample := redrawn(instance, omega, stream=2 + number)):  # analyze has 1 and 2
            return sample
        if target == "tssqkp.generate":
            return replicated(
                instance, number, omega, recipe.get("density", 0), recipe["seed"], recipe["family"]
            )
        return build(omega=omega, seed=(recipe["seed"] + number) % (MAX_SEED + 1))

    draw(1)
    return draw


def with_replications(
    analysis: Analysis,
    instance: Instance,
    draw: Callable[[int], Instance],
    config: Config,
    observer: Observer,
) -> Analysis:
    """They get the time that the analysis has left. Ctrl-C costs only them."""
    record = Record(observer)
    try:
        estimate = estimate_gap(
            instance,
            analysis.x,
            draw,
            replications=config["replications"],
            include=analysis.include,
            exclude=analysis.exclude,
            time_limit=max(config["time_limit"] - analysis.seconds, 0),
            executor=build_executor(config),
            observer=record,
        )
    except KeyboardInterrupt:
        raise CutShort(analysis) from None
    return replace(analysis, replications=estimate, notices=[*analysis.notices, *record.notices])
