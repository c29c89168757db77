"""The medoid lower bound."""

from __future__ import annotations

from dataclasses import dataclass
from typing import ClassVar

from tssqkp.methods.reduction import Reduction


@dataclass(frozen=True, kw_only=True)
class Medoid(Reduction):
    name: ClassVar[str] = "medoid"
