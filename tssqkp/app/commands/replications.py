"""`analyze replications=`: where the independent samples come from."""

from __future__ import annotations

from collections.abc import Callable

from tssqkp.app.config.objects import Config, factory
from tssqkp.errors import InputError
from tssqkp.problem.generator import MAX_SEED, replicated
from tssqkp.problem.instance import Instance


def sampler(config: Config, instance: Instance) -> Callable[[int], Instance] | None:
    """The draws for `estimate_gap`, if any are asked for. The first is tried, so that errors come early."""
    if not config["replications"]:
        return None
    if config["replications"] == 1:
        raise InputError("replications must be at least 2, or 0 for none")
    if config["risk"]["weight"]:
        raise InputError("replications needs risk.weight=0: a sample's tail gives no unbiased value")
    build, target = factory(config, "instance"), config["instance"]["_target_"]
    if target not in ("tssqkp.generate", "tssqkp.app.build.sample_file"):
        raise InputError(
            "replications needs a distribution to draw from: a generated family, or instance=sampled. "
            "For a history in a file, use holdout"
        )
    omega, recipe = config["replication_omega"] or instance.omega, build.keywords

    def draw(number: int) -> Instance:
        if target == "tssqkp.generate":
            return replicated(
                instance, number, omega, recipe.get("density", 0), recipe["seed"], recipe["family"]
            )
        return build(omega=omega, seed=(recipe["seed"] + number) % (MAX_SEED + 1))

    draw(1)
    return draw
