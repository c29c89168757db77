"""The settings that the medoid and cluster methods share."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Literal

from tssqkp.methods.context import Method
from tssqkp.methods.hedging import EPHA


@dataclass(frozen=True, kw_only=True)
class Reduction(Method):
    clusters: int | Literal["auto"] = "auto"
    distance: Literal["relaxed", "exact"] = "relaxed"
    subproblems: Literal["exact", "epha"] = "exact"
    hedging: EPHA = field(default_factory=EPHA)
    sample_size: int = 200
    seed: int = 0
