"""The flags that print something and run nothing."""

from __future__ import annotations

from argparse import Namespace
from pathlib import Path

from tssqkp.app.config.composer import CONFIG_NAME, GROUPS, Composer, explained
from tssqkp.app.output.console import say


def show_help(composer: Composer) -> None:
    """The choices come from the config folders, so that the user's own appear too."""
    defaults = composer.whole([]).hydra.runtime.choices
    choices = {}
    for group in (*GROUPS, "experiment"):
        default = defaults[group] or "null"
        choices[group] = ", ".join([default, *(name for name in composer.options(group) if name != default)])
    say(Path(__file__).with_name("help.txt").read_text(encoding="utf-8").format(**choices).rstrip())


def show_config(composer: Composer, arguments: Namespace) -> None:
    """Hydra's own --cfg and --info."""
    composer.whole(composer.split(arguments.overrides)[0])
    with explained(""):
        if arguments.cfg:
            composer.hydra.show_cfg(
                CONFIG_NAME, arguments.overrides, arguments.cfg, arguments.package, arguments.resolve
            )
        else:
            composer.hydra.show_info(arguments.info, CONFIG_NAME, arguments.overrides)
