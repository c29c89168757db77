"""`--config-path` and `--config-name`: a job's saved config, as the overrides that give it again.

A saved config has every key and no groups. As overrides it takes the way of any other command, so that it
can be changed, swept or analysed, and keys that are newer than the file get their defaults.
"""

from __future__ import annotations

import re
from argparse import Namespace
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from omegaconf import OmegaConf

from tssqkp import InputError
from tssqkp.app.config.arguments import parse_override, quoted
from tssqkp.app.config.composer import CONFIG_NAME, GROUPS, Composer, explained, flattened
from tssqkp.app.config.schema import with_current_names

# A rerun is not to be skipped, and its saved time_limit is the one that mip_time_from gave it.
_DROPPED = ("resume", "mip_time_from")
# Each of these has nothing but a _target_, so it can carry a class that no config folder names.
_BLANK = {"method": "exact", "solver": "native"}


def with_saved(composer: Composer, arguments: Namespace) -> list[str]:
    """The saved config's overrides, but for the keys and groups that were typed, and then those."""
    folder, typed = Path(arguments.config_path or ".").expanduser(), arguments.overrides
    path = composer.saved_config = _find(folder, arguments.config_name or CONFIG_NAME)
    saved, own = _load(path), {parse_override(word).key_or_group for word in typed}
    if "defaults" in saved or not all(isinstance(saved.get(group), dict) for group in GROUPS):
        raise InputError(
            f"{path} is not the saved config of a job. Give a job's .hydra folder, or the config.yaml of an "
            "MLflow run. A config of your own goes in as a preset, with --config-dir"
        )
    hydras = path.with_name("hydra.yaml")
    hydra = flattened(_load(hydras)) if hydras.is_file() else {}
    choices = [
        _choice(composer, group, saved[group], hydra.get(f"hydra.runtime.choices.{group}"))
        for group in GROUPS
        if group not in own
    ]
    defaults, values = flattened(_raw(composer, choices)), flattened(saved)
    words = []
    for key, value in values.items():
        is_replaced = any(key == other or key.startswith(f"{other}.") for other in (*own, *_DROPPED, "hydra"))
        if is_replaced or (key in defaults and _is_default(value, defaults[key], values)):
            continue
        if key == "tracking.uri" and "***" in str(value):
            raise InputError(f"{path} does not keep the store's password. Add tracking.uri=...")
        words.append(f"{'+' * (key not in defaults)}{key}={_text(value)}")
    return [*choices, *words, *typed]


def _find(folder: Path, name: str) -> Path:
    file = name if name.endswith((".yaml", ".yml")) else f"{name}.yaml"
    for path in (folder, folder / file, folder / ".hydra" / file):
        if path.is_file():
            return path
    raise InputError(f"--config-path: there is no {file} in {folder}")


def _load(path: Path) -> dict[str, Any]:
    with explained(str(path)):
        values: Any = OmegaConf.to_container(OmegaConf.create(with_current_names(path.read_text("utf-8"))))
    return values if isinstance(values, dict) else {}


def _raw(composer: Composer, choices: Sequence[str]) -> dict[str, Any]:
    values: Any = OmegaConf.to_container(composer.whole(choices))
    return values


def _choice(composer: Composer, group: str, saved: Mapping[str, Any], recorded: str | None) -> str:
    """The group's option that builds the same thing."""
    marks = {key: saved[key] for key in ("_target_", "family", "name") if key in saved}
    if recorded in composer.options(group):
        return f"{group}={recorded}"
    # Composing an option takes a tenth of a second, so the one that the config names is tried first.
    for option in sorted(composer.options(group), key=lambda option: option not in str(marks).lower()):
        if marks.items() <= _raw(composer, [f"{group}={option}"])[group].items():
            return f"{group}={option}"
    if group in _BLANK:
        return f"{group}={_BLANK[group]}"
    raise InputError(f"the saved {group} is none of the choices. Add the --config-dir that the job had")


def _is_default(value: Any, default: Any, saved: Mapping[str, Any]) -> bool:
    """MLflow's copy has 20 where conf/ has ${n}. It must follow a new n all the same."""
    link = re.fullmatch(r"\$\{([\w.]+)\}", str(default))
    return bool(value == default or (link and link[1] in saved and value == saved[link[1]]))


def _text(value: Any) -> str:
    if isinstance(value, list):
        return f"[{','.join(map(_text, value))}]"
    if isinstance(value, dict):
        return "{" + ",".join(f"{key}:{_text(entry)}" for key, entry in value.items()) + "}"
    return quoted(value) if isinstance(value, str) else "null" if value is None else repr(value).lower()
