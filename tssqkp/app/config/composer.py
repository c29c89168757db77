"""The one way from overrides to a config: for checking a job, for running it, and for every command.

Composing takes a tenth of a second, and the thousands of jobs of a study share a few compositions. So Hydra
composes only the overrides that choose a group or add a key, and the others are set in a copy of that.
"""

from __future__ import annotations

import copy
import dataclasses
import difflib
import os
import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, nullcontext
from functools import cache
from pathlib import Path
from typing import Any

import yaml
from hydra.core.config_loader import ConfigLoader
from hydra.core.config_store import ConfigStore
from hydra.errors import HydraException
from hydra.types import RunMode
from omegaconf import DictConfig, OmegaConf, open_dict
from omegaconf.errors import MissingMandatoryValue, OmegaConfBaseException

from tssqkp import InputError, MipSolver
from tssqkp.app.config.arguments import literal, parse_override
from tssqkp.app.config.hydra_adapter import hydra_loader
from tssqkp.app.config.passwords import concealed
from tssqkp.app.config.schema import TrackingSchema, normalised, unknown_key
from tssqkp.solvers.mip.backends import is_known

CONFIG_NAME = "config"
GROUPS = ("instance", "method", "solver", "executor")
_PARTS = ("distance", "grouping", "penalty", "consensus")
_OF_INSTANCE = re.compile(r"\$\{(seed|n|omega|density)\}")


def config_folder() -> Path:
    """conf/ is beside the package in a checkout, and inside it in a wheel."""
    package = Path(__file__).resolve().parents[2]
    return package / "conf" if (package / "conf").is_dir() else package.parent / "conf"


def flattened(values: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
    """Nested dictionaries as one, with dots in its keys."""
    flat = {}
    for key, value in values.items():
        nested = isinstance(value, Mapping) and value
        flat.update(flattened(value, f"{prefix}{key}.") if nested else {f"{prefix}{key}": value})
    return flat


class Composer:
    """Composes configs from conf/ and from the user's `config_dir`. Launchers take it for Hydra's loader."""

    def __init__(self, config_dir: str | None = None, loader: ConfigLoader | None = None) -> None:
        folder = None if config_dir is None else os.path.abspath(os.path.expanduser(config_dir))
        if folder is not None and not os.path.isdir(folder):
            raise InputError(f"--config-dir: {config_dir} is not a folder")
        if "${" in os.getcwd():
            raise InputError(
                f"Hydra cannot work in {os.getcwd()}, for the ${{ in its path. Rename the folder"
            )
        self._loader = loader or hydra_loader(config_folder(), folder)
        self.saved_config: Path | None = None
        """The file that the command's overrides were read from, if any."""
        self.options = cache(self._loader.get_group_options)
        self._composed = cache(self._compose)
        self._without_hydra = cache(self._task_part)
        self._keys = cache(self._list_keys)

    def __reduce__(self) -> tuple[type[Composer], tuple[None, ConfigLoader]]:
        return Composer, (None, self._loader)

    def whole(self, overrides: Sequence[str]) -> DictConfig:
        """The config with its `hydra` node. It is shared: copy it before changing it."""
        return self._composed(tuple(overrides))

    def config(self, overrides: Sequence[str]) -> dict[str, Any]:
        """The checked config of one job or command."""
        structural, values = self.split(overrides)
        return checked(self._with_values(self._without_hydra(tuple(structural)), structural, values))

    def choices(self, overrides: Sequence[str]) -> Mapping[str, Any]:
        """The option that is chosen in each group."""
        return self.whole(self.split(overrides)[0]).hydra.runtime.choices

    def load_sweep_config(self, master_config: DictConfig, sweep_overrides: list[str]) -> DictConfig:
        """The same job as Hydra runs it: unresolved, and with the `hydra` node of the whole command."""
        structural, values = self.split(sweep_overrides)
        # As typed, since `${seed}` in one of them means each job's own seed.
        for_hydra: Any = OmegaConf.to_container(master_config.hydra.overrides.hydra, resolve=False)
        config = self._with_values(self.whole([*structural, *for_hydra]), structural, values)
        config.hydra.overrides.task = sweep_overrides
        naming = config.hydra.job.config.override_dirname
        named = (
            word for word in sweep_overrides if parse_override(word).key_or_group not in naming.exclude_keys
        )
        config.hydra.job.override_dirname = naming.item_sep.join(sorted(named)).replace("=", naming.kv_sep)
        OmegaConf.copy_cache(master_config, config)  # so that ${now} stays the command's start
        return config

    def split(self, overrides: Sequence[str]) -> tuple[list[str], list[str]]:
        """The overrides that Hydra must compose, and those that only set an existing key."""
        structural: list[str] = []
        values: list[str] = []
        for word in overrides:
            override = parse_override(word)
            changes_keys = override.is_add() or override.is_force_add() or override.is_delete()
            composed = (
                changes_keys
                or override.is_hydra_override()
                or override.package
                or self.options(override.key_or_group)
            )
            (structural if composed else values).append(word)
        return structural, values

    def has_key(self, structural: Sequence[str], key: str) -> bool:
        """A setting of the method that takes a `_target_` also has that target's keys."""
        keys, owner = self._keys(tuple(structural)), key.rpartition(".")[0]
        return key in keys or (owner in keys and _in_a_part(owner))

    def unknown_key(self, structural: Sequence[str], key: str) -> InputError:
        """The error for a key that this composition lacks, with the choices that have it."""
        group = key.partition(".")[0]
        if group in GROUPS:
            owners = [name for name in self.options(group) if self.has_key([f"{group}={name}"], key)]
            if owners:
                chosen = self.choices(structural)[group]
                return InputError(
                    f"{group}={chosen} has no key {key}. It belongs to {group}={' or '.join(owners)}"
                )
        known = [name for name in self._keys(tuple(structural)) if not name.endswith("_target_")]
        return unknown_key(key, [*known, "experiment"])

    def _with_values(self, composed: DictConfig, structural: list[str], values: list[str]) -> DictConfig:
        config = copy.deepcopy(composed)
        for word in values:
            override = parse_override(word)
            if override.is_sweep_override():
                raise InputError(f"{word} has several values, and this command takes one")
            if not self.has_key(structural, override.key_or_group):
                raise self.unknown_key(structural, override.key_or_group)
            with explained(word), open_dict(config) if _in_a_part(override.key_or_group) else nullcontext():
                OmegaConf.update(config, override.key_or_group, override.value(), merge=True)
        return config

    def _list_keys(self, structural: tuple[str, ...]) -> list[str]:
        values: Any = OmegaConf.to_container(self._without_hydra(structural))
        paths = [key.split(".") for key in flattened(values)]
        return list(dict.fromkeys(".".join(path[: end + 1]) for path in paths for end in range(len(path))))

    def _compose(self, overrides: tuple[str, ...]) -> DictConfig:
        for word in overrides:
            self._check_choice(word)
        with explained(" ".join(overrides)):
            config = self._loader.load_configuration(CONFIG_NAME, list(overrides), RunMode.RUN)
            _settle_tracking(config, {parse_override(word).key_or_group for word in overrides})
        if config.hydra.job.chdir:
            raise InputError(
                "hydra.job.chdir must stay false, or each job would get an MLflow store of its own"
            )
        return config

    def _task_part(self, overrides: tuple[str, ...]) -> DictConfig:
        whole = self.whole(overrides)
        config = OmegaConf.masked_copy(whole, [str(key) for key in whole if key != "hydra"])
        OmegaConf.set_struct(config, True)
        return config

    def _check_choice(self, word: str) -> None:
        override = parse_override(word)
        if override.is_sweep_override():
            raise InputError(f"{word} has several values, where only one is possible")
        options, choice = self.options(override.key_or_group), override.value()
        if options and not override.is_delete() and str(choice) not in options:
            if override.key_or_group == "experiment" and choice is None:
                return
            if override.key_or_group == "solver" and is_known(str(choice)):
                node = {"_target_": "tssqkp.MipSolver", **dataclasses.asdict(MipSolver(str(choice)))}
                ConfigStore.instance().store(str(choice), node, "solver")
                return
            close = difflib.get_close_matches(str(choice).lower(), options, 1)
            advice = f"Did you mean {close[0]}? " if close else ""
            raise InputError(
                f"{word}: there is no such choice. {advice}The choices are: {', '.join(options)}"
            )


def _in_a_part(key: str) -> bool:
    return key.startswith("method.") and any(name in _PARTS for name in key.split("."))


def _settle_tracking(config: DictConfig, given: set[str]) -> None:
    """Take the default experiment from the environment, and hide a password that came from a config file."""
    if not OmegaConf.is_dict(config.get("tracking")):
        return
    written: Any = OmegaConf.to_container(config.tracking)
    if isinstance(written.get("uri"), str):
        config.tracking.uri = concealed(written["uri"])
    name = os.environ.get("MLFLOW_EXPERIMENT_NAME")
    if (
        name
        and written.get("experiment") == TrackingSchema().experiment
        and "tracking.experiment" not in given
    ):
        config.tracking.experiment = literal(name)


class Resolved(dict[str, Any]):
    """A config's values. `follows` has those that were written in terms of the instance, such as ${seed}."""

    follows: Mapping[str, str] = {}


def checked(config: DictConfig) -> Resolved:
    """The config as a dictionary, with its interpolations resolved and the keys at its top checked."""
    try:
        values: Any = OmegaConf.to_container(config, resolve=True, throw_on_missing=True)
    except MissingMandatoryValue as error:
        raise InputError(f"{error.full_key} needs a value: add {error.full_key}=...") from None
    except OmegaConfBaseException as error:
        raise InputError(f"{error.full_key}: {str(error).splitlines()[0]}") from None
    resolved, written = Resolved(normalised(values)), flattened(OmegaConf.to_container(config))  # type: ignore[arg-type]
    if written.get("method.clusters") == "${clusters}":
        written["method.clusters"] = written.get("clusters")
    resolved.follows = {key: text for key, text in written.items() if _OF_INSTANCE.search(str(text))}
    return resolved


@contextmanager
def explained(overrides: str) -> Iterator[None]:
    try:
        yield
    except (HydraException, OmegaConfBaseException, yaml.YAMLError, ValueError) as error:
        reasons = [str(reason).split("\n\n")[0] for reason in (error, error.__cause__) if reason]
        message = re.sub(
            r"\s+", " ", ": ".join(re.split(r"\n +full_key", reason)[0] for reason in reasons if reason)
        )
        raise InputError(f"{overrides}: {message}" if overrides else message) from None
