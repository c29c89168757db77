"""What hedging keeps of its iterations, for the observer, the result and the checkpoint."""

from __future__ import annotations

from collections import deque
from dataclasses import fields
from typing import Any

import numpy as np

from tssqkp.methods.checkpoint import Arrays
from tssqkp.methods.context import Context
from tssqkp.methods.hedging.rules import HedgingState
from tssqkp.methods.hedging.subproblems import Subproblems

_PRICES_BYTES = 20_000_000  # only the latest iterations' prices are kept beyond this
_SAVED = [each.name for each in fields(HedgingState) if each.name != "instance"]


class History:
    def __init__(self, subproblems: Subproblems, context: Context) -> None:
        self._subproblems, self._context = subproblems, context
        kept = _PRICES_BYTES // (8 * len(subproblems.probabilities) * subproblems.instance.n)
        self._rows: dict[str, deque[Any]] = {
            key: deque() for key in ("rho", "mean", "consensus", "lower_bounds", "upper_bounds")
        } | {"prices": deque(maxlen=kept)}

    def add(self, state: HedgingState) -> HedgingState:
        context, subproblems, rho = self._context, self._subproblems, float(np.mean(state.rho))
        values = rho, state.mean, state.consensus, subproblems.best.value, subproblems.bound, state.prices
        for rows, value in zip(self._rows.values(), values, strict=True):
            rows.append(value)
        if not context.budget.interrupted:  # that may have cut this iteration's solves short
            context.checkpoint.offer_state(lambda: self._snapshot(state))
        context.observer.on_iteration(len(state.alphas) - 1, state.alphas[-1], rho)
        return state

    def arrays(self) -> Arrays:
        """A row for each iteration. `scenarios` says whose the rows of each iteration's prices are."""
        rows = {key: np.array(rows) for key, rows in self._rows.items() if key != "rho"}
        return {**rows, "scenarios": self._subproblems.scenarios}

    def resumed(self) -> HedgingState | None:
        """The last iteration of the checkpoint. The observer hears of all of them again."""
        saved: dict[str, Any] = self._context.checkpoint.saved
        if "alphas" not in saved:
            return None
        for key, rows in self._rows.items():
            rows.extend(saved[f"each_{key}"])
        self._subproblems.restore(saved)
        values: dict[str, Any] = {key: saved[key] for key in _SAVED} | {
            "alphas": tuple(saved["alphas"].tolist())
        }
        for k, (alpha, rho) in enumerate(zip(values["alphas"], saved["each_rho"].tolist(), strict=True)):
            self._context.observer.on_iteration(k, alpha, rho)
        return HedgingState(self._subproblems.instance, **values)

    def _snapshot(self, state: HedgingState) -> dict[str, Any]:
        rows = {f"each_{key}": list(rows) for key, rows in self._rows.items()}
        return {key: getattr(state, key) for key in _SAVED} | rows | self._subproblems.snapshot()
