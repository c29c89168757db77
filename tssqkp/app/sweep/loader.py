"""The config of each job of a sweep, without composing it anew.

Hydra's own loader reads and merges every YAML file again for each job, which takes longer than most jobs.
"""

from __future__ import annotations

import copy

from hydra._internal.config_loader_impl import ConfigLoaderImpl, get_overrides_dirname
from omegaconf import DictConfig, OmegaConf

from tssqkp.app.config.arguments import parse_override
from tssqkp.app.config.composer import Composer, hydra_overrides


class SweepLoader(ConfigLoaderImpl):
    """Sets a job's values in a copy of a composition that `composer` keeps. It cannot be pickled."""

    def __init__(self, composer: Composer) -> None:
        super().__init__(composer.hydra.config_loader.get_search_path())
        self._composer = composer

    def load_sweep_config(self, master_config: DictConfig, sweep_overrides: list[str]) -> DictConfig:
        structural, values = self._composer.split(sweep_overrides)
        config = copy.deepcopy(self._composer.whole([*structural, *hydra_overrides(master_config)]))
        for override in map(parse_override, values):
            OmegaConf.update(config, override.key_or_group, override.value(), merge=True)
        config.hydra.overrides.task = sweep_overrides
        config.hydra.job.override_dirname = get_overrides_dirname(
            [*map(parse_override, sweep_overrides)], **config.hydra.job.config.override_dirname
        )
        OmegaConf.copy_cache(master_config, config)  # so that ${now} stays the sweep's start
        return config
