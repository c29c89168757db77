"""`--config-path` and `--config-name`: a job's saved config, as the overrides that give it again.

A saved config has every key and no groups. As overrides it takes the way of any other command, so that it
can be changed, swept or analysed, and keys that are newer than the file get their defaults.
"""

import re
from argparse import Namespace
from pathlib import Path
from typing import Any

from omegaconf import DictConfig, OmegaConf

from tssqkp import InputError
from tssqkp.app.config.arguments import key_of, quoted
from tssqkp.app.config.composer import CONFIG_NAME, Composer, as_written, explained
from tssqkp.app.config.schema import GROUPS, with_current_names

# A rerun is not to be skipped, and its saved time_limit is the one that mip_time_from gave it.
_DROPPED = ["resume", "mip_time_from", "hydra"]
# Each of these has nothing but a _target_, so it can carry a class that no config folder names.
_BLANK = {"method": "exact", "solver": "native"}


def with_saved(composer: Composer, arguments: Namespace) -> list[str]:
    """The saved config's overrides, but for the keys and groups that were typed, and then those."""
    path = _find(Path(arguments.config_path or ".").expanduser(), arguments.config_name or CONFIG_NAME)
    composer.saved_config = path
    saved, typed = _load(path), [*map(key_of, arguments.overrides)]
    if "defaults" in saved or not {key.partition(".")[0] for key in saved if "." in key}.issuperset(GROUPS):
        raise InputError(
            f"{path} is not the saved config of a job. Give a job's .hydra folder, or the config.yaml of an "
            "MLflow run. A config of your own goes in as a preset, with --config-dir"
        )
    hydras = path.with_name("hydra.yaml")
    everything = saved | _load(hydras) if hydras.is_file() else saved
    words = [f"{group}={_choice(composer, group, everything)}" for group in GROUPS if group not in typed]
    defaults = as_written(composer.whole(*words))
    for key, value in saved.items():
        is_replaced = any(f"{key}.".startswith(f"{other}.") for other in typed + _DROPPED)
        if is_replaced or (key in defaults and _is_default(value, defaults[key], saved)):
            continue
        if key == "tracking.uri" and "***" in str(value):
            raise InputError(f"{path} does not keep the store's password. Add tracking.uri=...")
        words.append(f"{'+' * (key not in defaults)}{key}={quoted(value)}")
    return words + arguments.overrides


def _find(folder: Path, name: str) -> Path:
    file = name if name.endswith((".yaml", ".yml")) else f"{name}.yaml"
    for path in (folder, folder / file, folder / ".hydra" / file):
        if path.is_file():
            return path
    raise InputError(f"--config-path: there is no {file} in {folder}")


def _load(path: Path) -> dict[str, Any]:
    with explained(str(path)):
        config = OmegaConf.create(with_current_names(path.read_text("utf-8")))
    return as_written(config) if isinstance(config, DictConfig) else {}


def _choice(composer: Composer, group: str, saved: dict[str, Any]) -> str:
    """The group's option that builds the same thing."""
    options = composer.options(group)
    if (recorded := saved.get(f"hydra.runtime.choices.{group}", "")) in options:
        return recorded
    marks = {
        key: saved[key] for key in (f"{group}._target_", f"{group}.family", f"{group}.name") if key in saved
    }
    # Composing an option takes a tenth of a second, so the one that the config names is tried first.
    for option in sorted(options, key=lambda option: option not in str(marks).lower()):
        if marks.items() <= as_written(composer.whole(f"{group}={option}")).items():
            return option
    if group in _BLANK:
        return _BLANK[group]
    raise InputError(f"the saved {group} is none of the choices. Add the --config-dir that the job had")


def _is_default(value: Any, default: Any, saved: dict[str, Any]) -> bool:
    """MLflow's copy has 20 where conf/ has ${n}. It must follow a new n all the same."""
    link = re.fullmatch(r"\$\{([\w.]+)\}", str(default))
    return bool(value == default or (link and link[1] in saved and value == saved[link[1]]))
