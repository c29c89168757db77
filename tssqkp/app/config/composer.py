"""The one way from overrides to a config: for checking a job, for running it, and for every command.

Composing takes a tenth of a second, and the thousands of jobs of a study share a few compositions. So Hydra
composes only the overrides that choose a group or add a key, and the others are set in a copy of that.
"""

import copy
import os
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import cache
from itertools import accumulate, filterfalse
from pathlib import Path
from typing import Any

import yaml
from hydra.core.config_loader import ConfigLoader
from hydra.core.config_store import ConfigStore
from hydra.core.override_parser.types import OverrideType
from hydra.errors import HydraException
from hydra.types import RunMode
from omegaconf import DictConfig, OmegaConf
from omegaconf.errors import MissingMandatoryValue, OmegaConfBaseException

from tssqkp import InputError, MipSolver
from tssqkp.app.config.arguments import key_of, parse_override
from tssqkp.app.config.hydra_adapter import hydra_loader
from tssqkp.app.config.passwords import concealed
from tssqkp.app.config.schema import GROUPS, Config, unknown_key
from tssqkp.app.config.words import flattened, literal
from tssqkp.errors import did_you_mean
from tssqkp.solvers.mip.backends import is_known

CONFIG_NAME = "config"
_IN_A_PART = re.compile(r"method\.(.*\.)?(distance|grouping|penalty|consensus)\b")
_OF_INSTANCE = re.compile(r"\$\{(seed|n|omega|density)\}")


def config_folder() -> Path:
    """conf/ is beside the package in a checkout, and inside it in a wheel."""
    package = Path(__file__).resolve().parents[2]
    return package / "conf" if (package / "conf").is_dir() else package.parent / "conf"


def as_written(config: DictConfig) -> dict[str, Any]:
    """Flattened, and with its interpolations unresolved."""
    return flattened(OmegaConf.to_container(config))


class Composer:
    """Composes configs from conf/ and from the user's `config_dir`. Launchers take it for Hydra's loader."""

    def __init__(self, config_dir: str | None = None, loader: ConfigLoader | None = None) -> None:
        folder = config_dir and os.path.abspath(os.path.expanduser(config_dir))
        if folder and not os.path.isdir(folder):
            raise InputError(f"--config-dir: {config_dir} is not a folder")
        if "${" in os.getcwd():
            raise InputError(
                f"Hydra cannot work in {os.getcwd()}, for the ${{ in its path. Rename the folder"
            )
        self._loader = loader or hydra_loader(config_folder(), folder)
        self.saved_config: Path | None = None
        """The file that the command's overrides were read from, if any."""
        self.options = cache(self._loader.get_group_options)
        self.whole = cache(self._compose)
        """The config that these overrides give, with its `hydra` node. Copy it before changing it."""
        self._without_hydra = cache(self._task_part)
        self._keys = cache(self._list_keys)

    def __reduce__(self) -> tuple[type, tuple[object, ...]]:
        return Composer, (None, self._loader)

    def config(self, overrides: Sequence[str]) -> Config:
        """The checked config of one job or command."""
        config = self._with_values(self._without_hydra(self.structural(overrides)), overrides)
        return checked(config, self.choices(overrides))

    def choices(self, overrides: Sequence[str]) -> Mapping[str, Any]:
        """The option that is chosen in each group."""
        return self.whole(*self.structural(overrides)).hydra.runtime.choices

    def load_sweep_config(self, master_config: DictConfig, sweep_overrides: list[str]) -> DictConfig:
        """The same job as Hydra runs it: unresolved, and with the `hydra` node of the whole command."""
        # As typed, since `${seed}` in one of them means each job's own seed.
        for_hydra: Any = OmegaConf.to_container(master_config.hydra.overrides.hydra, resolve=False)
        config = self._with_values(self.whole(*self.structural(sweep_overrides), *for_hydra), sweep_overrides)
        config.hydra.overrides.task = sweep_overrides
        naming = config.hydra.job.config.override_dirname
        named = (word for word in sweep_overrides if key_of(word) not in naming.exclude_keys)
        config.hydra.job.override_dirname = naming.item_sep.join(sorted(named)).replace("=", naming.kv_sep)
        OmegaConf.copy_cache(master_config, config)  # so that ${now} stays the command's start
        return config

    def structural(self, overrides: Sequence[str]) -> tuple[str, ...]:
        """The overrides that Hydra must compose. The others only set an existing key."""
        return tuple(filter(self._is_structural, overrides))

    def _is_structural(self, word: str) -> bool:
        override = parse_override(word)
        changes_keys = override.type != OverrideType.CHANGE or override.package
        return bool(changes_keys or override.is_hydra_override() or self.options(override.key_or_group))

    def applicable(self, overrides: Sequence[str]) -> list[str]:
        """The overrides, without those for a group's key that the choice in that group lacks."""
        structural = self.structural(overrides)
        return [
            word
            for word in overrides
            if word in structural
            or key_of(word).partition(".")[0] not in GROUPS
            or self._has_key(structural, key_of(word))
        ]

    def _has_key(self, structural: tuple[str, ...], key: str) -> bool:
        """A setting of the method that takes a `_target_` also has that target's keys."""
        keys, owner = self._keys(structural), key.rpartition(".")[0]
        return key in keys or (owner in keys and bool(_IN_A_PART.match(owner)))

    def unknown_key(self, structural: tuple[str, ...], key: str) -> InputError:
        """The error for a key that this composition lacks, with the choices that have it."""
        group = key.partition(".")[0]
        if owners := [name for name in self.options(group) if self._has_key((f"{group}={name}",), key)]:
            chosen = self.choices(structural).get(group)
            return InputError(
                f"{group}={chosen} has no key {key}. It belongs to {group}={' or '.join(owners)}"
            )
        known = [name for name in self._keys(structural) if not name.endswith("_target_")]
        return unknown_key(key, [*known, "experiment"])

    def _with_values(self, composed: DictConfig, overrides: Sequence[str]) -> DictConfig:
        config, structural = copy.deepcopy(composed), self.structural(overrides)
        for word in filterfalse(self._is_structural, overrides):
            key, value = key_of(word), _only_value(word)
            if not self._has_key(structural, key):
                raise self.unknown_key(structural, key)
            with explained(word):
                OmegaConf.update(config, key, value, force_add=bool(_IN_A_PART.match(key)))
        return config

    def _list_keys(self, structural: tuple[str, ...]) -> list[str]:
        """With the groups and parts that hold them."""
        paths = (key.split(".") for key in as_written(self._without_hydra(structural)))
        return list(dict.fromkeys(key for path in paths for key in accumulate(path, "{}.{}".format)))

    def _compose(self, *overrides: str) -> DictConfig:
        for word in overrides:
            self._check_choice(word)
        with explained(" ".join(overrides)):
            config = self._loader.load_configuration(CONFIG_NAME, list(overrides), RunMode.RUN)
            _settle_tracking(config, map(key_of, overrides))
        if config.hydra.job.chdir:
            raise InputError(
                "hydra.job.chdir must stay false, or each job would get an MLflow store of its own"
            )
        return config

    def _task_part(self, overrides: tuple[str, ...]) -> DictConfig:
        whole = self.whole(*overrides)
        config = OmegaConf.masked_copy(whole, [str(key) for key in whole if key != "hydra"])
        OmegaConf.set_struct(config, True)
        return config

    def _check_choice(self, word: str) -> None:
        group, choice = key_of(word), str(_only_value(word))
        options = self.options(group)
        if (
            not options
            or choice in options
            or word.startswith("~")
            or (group, choice) == ("experiment", "None")
        ):
            return
        if group != "solver" or not is_known(choice):
            advice = f"{did_you_mean(choice.lower(), options, 0.6)} The choices are: {', '.join(options)}"
            raise InputError(f"{word}: there is no such choice. {advice.strip()}")
        ConfigStore.instance().store(
            choice, {"_target_": "tssqkp.MipSolver", **vars(MipSolver(choice))}, group
        )


def _only_value(word: str) -> Any:
    override = parse_override(word)
    if override.is_sweep_override():
        raise InputError(f"{word} has several values, and this command takes one")
    return override.value()


def _settle_tracking(config: DictConfig, given: Iterable[str]) -> None:
    """Take the default experiment from the environment, and hide a password that came from a config file."""
    written = as_written(OmegaConf.masked_copy(config, "tracking"))
    if isinstance(uri := written.get("tracking.uri"), str):
        config.tracking.uri = concealed(uri)
    is_default = written.get("tracking.experiment") == "tssqkp" and "tracking.experiment" not in given
    if is_default and (name := os.getenv("MLFLOW_EXPERIMENT_NAME")):
        config.tracking.experiment = literal(name)


def checked(config: DictConfig, choices: Mapping[str, Any]) -> Config:
    """The config as a dictionary, with its interpolations resolved and the keys at its top checked."""
    try:
        values: Any = OmegaConf.to_container(config, resolve=True, throw_on_missing=True)
    except MissingMandatoryValue as error:
        raise InputError(f"{error.full_key} needs a value: add {error.full_key}=...") from None
    except OmegaConfBaseException as error:
        raise InputError(f"{error.full_key}: {str(error).splitlines()[0]}") from None
    resolved = Config(values, choices)
    resolved.follows = {
        key: text for key, text in as_written(config).items() if _OF_INSTANCE.search(str(text))
    }
    return resolved


@contextmanager
def explained(overrides: str) -> Iterator[None]:
    try:
        yield
    except (HydraException, OmegaConfBaseException, yaml.YAMLError, ValueError) as error:
        reasons = [re.split(r"\n\n|\n +full_key", str(each))[0] for each in (error, error.__cause__) if each]
        raise InputError(re.sub(r"\s+", " ", ": ".join(filter(None, [overrides, *reasons])))) from None
