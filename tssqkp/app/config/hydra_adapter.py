"""All that is taken from beyond Hydra's plugin API. `pyproject.toml` pins Hydra below 1.4 for it."""

from argparse import Namespace
from pathlib import Path
from typing import Any

from hydra import version
from hydra._internal.callbacks import Callbacks
from hydra._internal.hydra import Hydra
from hydra._internal.utils import create_config_search_path
from hydra.core.config_loader import ConfigLoader
from hydra.core.global_hydra import GlobalHydra

__all__ = ["Callbacks", "hydra_loader", "show"]


def hydra_loader(folder: Path, user_folder: str | None) -> ConfigLoader:
    """As `hydra.initialize_config_dir`, which cannot put the user's folder before the main one."""
    version.setbase("1.3")
    search_path = create_config_search_path(str(folder))
    if user_folder:
        search_path.prepend("command-line", f"file://{user_folder}", anchor="main")
    GlobalHydra.instance().clear()
    return Hydra.create_main_hydra2("tssqkp", search_path).config_loader


def show(config_name: str, arguments: Namespace) -> None:
    """Hydra's own `--cfg` or `--info`, for which it has no public function."""
    hydra: Any = GlobalHydra.instance().hydra
    if arguments.cfg:
        hydra.show_cfg(config_name, arguments.overrides, arguments.cfg, arguments.package, arguments.resolve)
    else:
        hydra.show_info(arguments.info, config_name, arguments.overrides)
