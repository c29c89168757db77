"""The flags that print something and run nothing."""

import io
from argparse import Namespace
from contextlib import redirect_stdout
from pathlib import Path

from tssqkp.app.config import hydra_adapter
from tssqkp.app.config.composer import CONFIG_NAME, Composer, explained
from tssqkp.app.config.passwords import without_password
from tssqkp.app.config.schema import GROUPS, ExecutorSchema, Schema
from tssqkp.app.output.console import say
from tssqkp.settings import described


def show_help(composer: Composer) -> None:
    """The choices come from the config folders, so that the user's own appear too."""
    defaults = composer.choices([])
    choices = {}
    for group in (*GROUPS, "experiment"):
        default = defaults[group] or "null"
        choices[group] = ", ".join([default, *(name for name in composer.options(group) if name != default)])
    keys = (
        f"  {f'{key}={default}'.removesuffix('=None'):<29}{text}"
        for key, default, text in (*described(Schema), *described(ExecutorSchema, "executor."))
    )
    choices["keys"] = "\n".join(keys).replace("=False", "=false")
    say(Path(__file__).with_name("help.txt").read_text(encoding="utf-8").format(**choices).rstrip())


def show_config(composer: Composer, arguments: Namespace) -> None:
    """Hydra's own --cfg and --info."""
    composer.choices(arguments.overrides)  # a wrong one gets our message, and not Hydra's
    with explained(""), redirect_stdout(io.StringIO()) as printed:
        hydra_adapter.show(CONFIG_NAME, arguments)
    print(without_password(printed.getvalue()), end="")
