"""The cluster bounds."""

from __future__ import annotations

from dataclasses import dataclass
from typing import ClassVar, Literal

from tssqkp.methods.reduction import Reduction


@dataclass(frozen=True, kw_only=True)
class Cluster(Reduction):
    name: ClassVar[str] = "cluster"

    grouping: Literal["kmedoids", "mixed"] = "kmedoids"
