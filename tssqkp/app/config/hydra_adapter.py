"""All that is taken from beyond Hydra's plugin API. `pyproject.toml` pins Hydra below 1.4 for it."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from hydra import version
from hydra._internal.callbacks import Callbacks
from hydra._internal.hydra import Hydra
from hydra._internal.utils import create_config_search_path
from hydra.core.config_loader import ConfigLoader
from hydra.core.global_hydra import GlobalHydra
from omegaconf import DictConfig, StringNode, flag_override

from tssqkp.app.config.arguments import literal

__all__ = ["Callbacks", "hydra_loader", "keep_output_dir_literal", "show"]


class _LiteralNode(StringNode):
    def _set_value(self, value: Any, flags: dict[str, bool] | None = None) -> None:
        super()._set_value(literal(value) if isinstance(value, str) else value, flags)


def keep_output_dir_literal(config: DictConfig) -> None:
    """Hydra writes a job's whole path into its config and reads it back, where a `${` is a reference."""
    with flag_override(config.hydra.runtime, "no_deepcopy_set_nodes", True):
        config.hydra.runtime.output_dir = _LiteralNode("???")


def hydra_loader(folder: Path, user_folder: str | None) -> ConfigLoader:
    """As `hydra.initialize_config_dir`, which cannot put the user's folder before the main one."""
    version.setbase("1.3")
    search_path = create_config_search_path(str(folder))
    if user_folder is not None:
        search_path.prepend("command-line", f"file://{user_folder}", anchor="main")
    GlobalHydra.instance().clear()
    return Hydra.create_main_hydra2("tssqkp", search_path).config_loader


def show(what: str, config_name: str, overrides: Sequence[str], **options: object) -> None:
    """Hydra's own `--cfg` or `--info`, for which it has no public function."""
    getattr(GlobalHydra.instance().hydra, f"show_{what}")(
        config_name=config_name, overrides=list(overrides), **options
    )
