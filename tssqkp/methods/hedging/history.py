"""What hedging keeps of its iterations, for the observer and the result."""

from __future__ import annotations

from collections import deque
from typing import Any

import numpy as np

from tssqkp.methods.checkpoint import Arrays
from tssqkp.methods.hedging.rules import HedgingState
from tssqkp.methods.hedging.subproblems import Subproblems
from tssqkp.methods.observer import Observer

_PRICES_BYTES = 20_000_000  # only the latest iterations' prices are kept beyond this


class History:
    def __init__(self, subproblems: Subproblems, observer: Observer) -> None:
        self._subproblems, self._observer = subproblems, observer
        kept = _PRICES_BYTES // (8 * len(subproblems.scenarios) * subproblems.instance.n)
        self._rows: dict[str, Any] = {
            "mean": [],
            "consensus": [],
            "lower_bounds": [],
            "upper_bounds": [],
            "prices": deque(maxlen=kept),
        }

    def add(self, state: HedgingState) -> HedgingState:
        subproblems = self._subproblems
        values = state.mean, state.consensus, subproblems.best.value, subproblems.bound, state.prices
        for rows, value in zip(self._rows.values(), values, strict=True):
            rows.append(value)
        self._observer.on_iteration(len(state.alphas) - 1, state.alphas[-1], float(np.mean(state.rho)))
        return state

    def arrays(self) -> Arrays:
        """A row for each iteration. `scenarios` says whose the rows of each iteration's prices are."""
        rows = {key: np.array(rows) for key, rows in self._rows.items()}
        return rows | {"scenarios": self._subproblems.scenarios}
