"""`make conf`: copies the declared settings into conf/, below a mark in each file, for Hydra and readers."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import MISSING
from typing import Literal, get_args, get_origin

import yaml

import tssqkp
from tssqkp.app.config.composer import config_folder
from tssqkp.app.config.schema import ExecutorSchema, Schema
from tssqkp.settings import declared

MARK = "# Written by `make conf` from the settings that the code declares.\n"
# Each file's class, and the keys that it gets from above the mark or does not have.
FILES = {
    "config": (Schema, ()),
    "method/pha": (tssqkp.PHA, ()),
    "method/epha": (tssqkp.EPHA, declared(tssqkp.PHA)),
    "method/medoid": (tssqkp.Medoid, ("clusters", "hedging")),
    "method/cluster": (tssqkp.Cluster, declared(tssqkp.Medoid)),
    "executor/auto": (ExecutorSchema, ()),
    "executor/local": (ExecutorSchema, ("address",)),
    "executor/ray": (ExecutorSchema, ()),
}


def rewritten(name: str) -> str:
    owner, others = FILES[name]
    head = (config_folder() / f"{name}.yaml").read_text(encoding="utf-8").partition(MARK)[0]
    return head + MARK + "".join(_lines(owner, tuple(others)))


def _lines(owner: type, others: tuple[str, ...] = ()) -> Iterator[str]:
    for name, setting in declared(owner).items():
        if name in others:
            continue
        if setting.default is MISSING:
            yield f"{name}:\n"
            yield from (f"  {line}" for line in _lines(setting.type))
        else:
            choices = get_args(setting.type) if get_origin(setting.type) is Literal else ()
            rest = "".join(f"or {choice}: " for choice in choices if choice != setting.default)
            yield f"{yaml.dump({name: setting.default}).strip()} # {rest}{setting.metadata['help']}\n"


if __name__ == "__main__":
    for file in FILES:
        (config_folder() / f"{file}.yaml").write_text(rewritten(file), encoding="utf-8")
