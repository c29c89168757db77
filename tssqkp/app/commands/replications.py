"""Where `analyze` gets its independent samples, and adding what the replications show."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

from tssqkp import InputError, Instance, estimate_gap
from tssqkp.app.config.objects import SAMPLED, Config, build_executor, factory
from tssqkp.methods.observer import Observer, Record
from tssqkp.planning.analysis import Analysis, CutShort
from tssqkp.planning.trials import draws_that_fit
from tssqkp.problem.drawing import redrawn
from tssqkp.problem.families.generator import MAX_SEED, replicated


def fresh_sample(config: Config, instance: Instance) -> Instance | int:
    """A generated family's new scenarios, or how many `analyze` is to draw from a history or estimates."""
    count = config["fresh_scenarios"]
    count = draws_that_fit(instance) if count is None else count
    if count == 1:
        raise InputError("fresh_scenarios must be at least 2, or 0 for none")
    if count == 0 or config["instance"]["_target_"] != "tssqkp.generate":
        return count
    try:
        return _draw(config, instance, count, 0)
    except InputError as error:
        raise InputError(f"fresh_scenarios={count}: {error}") from None


def sampler(config: Config, instance: Instance) -> Callable[[int], Instance] | None:
    """The draws for `estimate_gap`, if any are asked for. The first is tried, so that errors come early."""
    if not config["replications"]:
        return None
    if config["replications"] == 1:
        raise InputError("replications must be at least 2, or 0 for none")
    if config["risk"]["weight"]:
        raise InputError("replications needs risk.weight=0: a sample's tail gives no unbiased value")
    draw = partial(_draw, config, instance, config["replication_omega"] or instance.omega)
    draw(1)
    return draw


def _draw(config: Config, instance: Instance, omega: int, number: int) -> Instance:
    recipe = config["instance"]
    if recipe["_target_"] == "tssqkp.generate":
        return replicated(instance, number, omega, recipe.get("density", 0), recipe["seed"], recipe["family"])
    if recipe["_target_"] == SAMPLED:
        return factory(config, "instance")(omega=omega, seed=(recipe["seed"] + number) % (MAX_SEED + 1))
    if sample := redrawn(instance, omega, stream=2 + number):  # analyze has 1 and 2
        return sample
    raise InputError(
        "replications needs a distribution to draw from: a generated family, instance=sampled, or a "
        "table 'history'. For known scenarios in a file, use holdout"
    )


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
            analysis.bins or analysis.x,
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
