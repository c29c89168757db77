"""The least use of each kernel, which loads or compiles it."""

from __future__ import annotations

import numpy as np

from tssqkp.solvers.native.engine import Job
from tssqkp.solvers.native.general.dual import LagrangianDual
from tssqkp.solvers.native.general.kernels.pricing import Prices
from tssqkp.solvers.native.general.relaxation import relaxation_bounds

_NO_ITEMS = np.zeros(0, np.int64)


def use_pricing(job: Job) -> None:
    dual, prices = _at_nothing(job)
    dual.price_today(prices, 1)


def use_master(job: Job) -> None:
    dual, prices = _at_nothing(job)
    dual.solve_master(prices, _NO_ITEMS, 1.0)


def use_relaxation(job: Job) -> None:
    dual, prices = _at_nothing(job)
    next(relaxation_bounds(dual, prices, _NO_ITEMS, prices.shift, dual.master.x, job.budget))


def _at_nothing(job: Job) -> tuple[LagrangianDual, Prices]:
    dual = LagrangianDual(job)
    nothing = np.zeros(job.model.n, np.int8)
    return dual, dual.prices(nothing, nothing, dual.master.mixture)
