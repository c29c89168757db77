"""Hydra's composition of conf/, with errors that name the key."""

from __future__ import annotations

import copy
import difflib
import os
import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import Any

import yaml
from hydra import version
from hydra._internal.hydra import Hydra
from hydra._internal.utils import create_config_search_path
from hydra.core.global_hydra import GlobalHydra
from hydra.core.override_parser.types import Override
from hydra.errors import HydraException
from hydra.types import RunMode
from omegaconf import DictConfig, OmegaConf
from omegaconf.errors import OmegaConfBaseException

from tssqkp.app.config.arguments import parse_override
from tssqkp.app.config.objects import plain
from tssqkp.app.config.schema import normalised, unknown_key
from tssqkp.errors import InputError

CONFIG_NAME = "config"
GROUPS = ("instance", "method", "solver", "executor")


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


def hydra_overrides(config: DictConfig) -> list[str]:
    """The overrides of Hydra's own settings, as typed: `${seed}` in one means each job's own seed."""
    words: Any = OmegaConf.to_container(config.hydra.overrides.hydra, resolve=False)
    return words


class Composer:
    """Composes configs from conf/ and from the user's `config_dir`."""

    def __init__(self, config_dir: str | None = None) -> None:
        version.setbase("1.3")
        search_path = create_config_search_path(str(config_folder()))
        if config_dir is not None:
            folder = os.path.abspath(os.path.expanduser(config_dir))
            if not os.path.isdir(folder):
                raise InputError(f"--config-dir: {config_dir} is not a folder")
            search_path.prepend("command-line", f"file://{folder}", anchor="main")
        GlobalHydra.instance().clear()
        self.hydra = Hydra.create_main_hydra2("tssqkp", search_path)
        self.options = cache(self.hydra.config_loader.get_group_options)
        self._composed = cache(self._compose)
        self._without_hydra = cache(self._task_part)
        self._keys = cache(self._list_keys)

    def whole(self, overrides: Sequence[str]) -> DictConfig:
        """The config with its `hydra` node. It is shared: copy it before changing it."""
        return self._composed(tuple(overrides))

    def config(self, overrides: Sequence[str]) -> DictConfig:
        """The checked config of one job."""
        config = OmegaConf.create(_escaped(self.resolved(overrides)))
        OmegaConf.set_struct(config, True)
        return config

    def resolved(self, overrides: Sequence[str]) -> dict[str, Any]:
        """The same as a plain dictionary."""
        structural, values = self.split(overrides)
        config = copy.deepcopy(self._without_hydra(tuple(structural)))
        for word in values:
            override = parse_override(word)
            if override.is_sweep_override():
                raise InputError(f"{word} has several values, and this command takes one")
            if not self.has_key(structural, override.key_or_group):
                raise self.unknown_key(structural, override.key_or_group)
            with explained(word):
                OmegaConf.update(config, override.key_or_group, override.value(), merge=True)
        return normalised(plain(config))

    def split(self, overrides: Sequence[str]) -> tuple[list[str], list[str]]:
        """The overrides that Hydra must compose, and those that only set an existing key.

        Composing takes a tenth of a second, and the thousands of jobs of a study share a few compositions.
        """
        structural: list[str] = []
        values: list[str] = []
        for word in overrides:
            override = parse_override(word)
            changes_keys = override.is_add() or override.is_force_add() or override.is_delete()
            composed = (
                changes_keys or override.is_hydra_override() or override.package or self._is_group(override)
            )
            (structural if composed else values).append(word)
        return structural, values

    def has_key(self, structural: Sequence[str], key: str) -> bool:
        return key in self._keys(tuple(structural))

    def unknown_key(self, structural: Sequence[str], key: str) -> InputError:
        """The error for a key that this composition lacks, with the choices that have it."""
        group = key.partition(".")[0]
        if group in GROUPS:
            owners = [name for name in self.options(group) if self.has_key([f"{group}={name}"], key)]
            if owners:
                chosen = self.whole(structural).hydra.runtime.choices[group]
                return InputError(
                    f"{group}={chosen} has no key {key}. It belongs to {group}={' or '.join(owners)}"
                )
        known = [name for name in self._keys(tuple(structural)) if not name.endswith("_target_")]
        return unknown_key(key, [*known, "experiment"])

    def _list_keys(self, structural: tuple[str, ...]) -> list[str]:
        values: Any = OmegaConf.to_container(self._without_hydra(structural))
        paths = [key.split(".") for key in flattened(values)]
        return list(dict.fromkeys(".".join(path[: end + 1]) for path in paths for end in range(len(path))))

    def _is_group(self, override: Override) -> bool:
        return bool(self.options(override.key_or_group))

    def _compose(self, overrides: tuple[str, ...]) -> DictConfig:
        for word in overrides:
            self._check_choice(word)
        with explained(" ".join(overrides)):
            return self.hydra.compose_config(CONFIG_NAME, list(overrides), RunMode.RUN)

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
            close = difflib.get_close_matches(str(choice).lower(), options, 1)
            advice = f"Did you mean {close[0]}? " if close else ""
            raise InputError(
                f"{word}: there is no such choice. {advice}The choices are: {', '.join(options)}"
            )


def _escaped(values: dict[str, Any]) -> dict[str, Any]:
    """Resolved text, such as a file's name, must not be read as an interpolation again."""
    escaped = dict(values)
    for key, value in values.items():
        if isinstance(value, dict):
            escaped[key] = _escaped(value)
        elif isinstance(value, str):
            escaped[key] = value.replace("${", r"\${")
    return escaped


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
