"""Fitting a large form's shifts to one count and one price.

The best shifts are the dual solution of a semidefinite program. That replaces each item's sign 2v − 1 by a
unit vector, here of eight lanes, whose first lane stands for the sign. Wang, Chang and Kolter's mixing method
turns each vector in turn towards its gradient, and the length of that gradient is the item's shift.
The count is held by an augmented Lagrangian.

The result is only a proposal. It is taken once a Cholesky factor proves that it makes the form concave.
"""

import math

import numpy as np

from tssqkp.problem.instance import Floats
from tssqkp.solvers.native.dense.forms import (
    Form,
    FormItems,
    factorise,
    set_shift,
)
from tssqkp.solvers.native.dense.tangents import tangent, tighten
from tssqkp.solvers.native.runtime.arrays import ascending, copy_into, next_random, top_sum, top_sums
from tssqkp.solvers.native.runtime.compiling import kernel
from tssqkp.solvers.native.runtime.lanes import LANES, load, splat, store, total
from tssqkp.solvers.native.runtime.margins import GREATEST_SHIFT
from tssqkp.solvers.native.runtime.meter import Meter, spend
from tssqkp.solvers.native.runtime.scratch import integers, matrix, packed, padded, vector

_FITTED_ABOVE = 28  # items
_SWEEPS = 12
_NEAR = 30  # shifts that suit one count suit so many on either side of it
_FIRST_RAISE = 0.005  # of the mean shift, to prove a proposal. It doubles at each attempt.
_START_LENGTH = 1.9  # short of 2, so that no vector starts on the axis
_OVERSHOOT = 0.5  # turning past the gradient converges sooner
_LEAST_LENGTH = 1e-9


@kernel
def refit(form: Form, k: int, p: int, prices: Floats, meter: Meter) -> bool:
    """Try for shifts that suit k items at the p-th price. False if that was not worth trying."""
    size, items = form.size, form.items
    if size <= _FITTED_ABOVE or form.shift == 0 or not 2 < k < size - 2:
        return False
    if form.seen[k].fitted or form.spent[k, p] == np.inf:
        return False
    for count in range(max(k - _NEAR, 0), min(k + _NEAR, form.most) + 1):
        form.seen[count].fitted = True
    tangent(form, k, prices[p], False, meter)
    for i in range(0, size, LANES):
        store(items.scratch, i, load(items.slope, i) + load(items.release, i) * prices[p])
    _mix(form, k, prices[p], top_sum(items.scratch, size, k)[1], matrix(meter, size + 1, LANES, 0.0), meter)
    if _adopt_shifts(form, meter):
        for count in range(form.most + 1):
            store(form.loads, (count, 0), splat(np.inf))
        tighten(form, k, p, prices, meter)
    return True


@kernel
def _adopt_shifts(form: Form, meter: Meter) -> bool:
    """Take the shifts in `items.scratch`, raised until they are proven. Or else change nothing.

    The items also get a new order, in which enumeration decides those with the greatest shifts first.
    """
    size, keys = form.size, vector(meter, form.size, 0.0)
    for i in range(size):
        keys[i] = 3 * form.items.scratch[i] / form.shift - form.items.point[i]
    order, moves = ascending(meter, keys, 0, size), integers(meter, size)
    items, centred = packed(meter, (padded(size),), FormItems), matrix(meter, size, size, 0.0)
    old, new = form.items.block, items.block  # type: ignore[attr-defined]  # all the fields as one array
    for i in range(size):
        moves[i] = form.moves[order[i]]
        for row in range(len(new)):
            new[row, i] = old[row, order[i]]
        for j in range(size):
            centred[i, j] = form.centred[order[i], order[j]]
    upper = matrix(meter, size, size, 0.0)
    for attempt in range(8):
        for i in range(size):
            items.scratch[i] += _FIRST_RAISE * form.shift * (1 << attempt)
        if factorise(centred, items, size, form.shift, upper, form.factor, meter):
            for i in range(size):
                set_shift(items, i, items.scratch[i], form.shift)
                copy_into(form.centred[i], centred[i])
                form.moves[i] = moves[i]
            for row in range(len(new)):
                copy_into(old[row], new[row])
            top_sums(items.release, size, form.most, form.releases)
            return True
    return False


@kernel
def _mix(form: Form, k: int, price: float, level: float, units: Floats, meter: Meter) -> None:
    """Improve the point, and leave the shifts in `items.scratch`. `level` is about the k-th priced gain."""
    size, items = form.size, form.items
    units[size, 0] = 1.0
    axis, stiffness = load(units, (size, 0)), 3 * form.shift / size
    surplus, count_price, random = axis * (size - 2 * k), axis * level, 1
    for i in range(size):
        for lane in range(1, LANES):
            random = next_random(random)
            units[i, lane] = random / 2**31 - 0.5
        along, across = _START_LENGTH * (items.point[i] - 0.5), load(units, (i, 0))
        store(units, (i, 0), axis * along + across * math.sqrt((1 - along * along) / total(across * across)))
        surplus += load(units, (i, 0))
    for _ in range(min(size // 4, _SWEEPS)):
        for i in range(size):
            even, odd, old = splat(0.0), splat(0.0), load(units, (i, 0))
            for j in range(0, size, 2):  # an odd size ends on the padding of C, which is zero
                even += load(units, (j, 0)) * form.centred[i, j]
                odd += load(units, (j + 1, 0)) * form.centred[i, j + 1]
            linear = items.linear[i] + (k - 1) * items.mean[i] + price * items.release[i]
            gradient = (even + odd) * 0.5 + axis * linear - count_price - (surplus - old) * stiffness
            length = math.sqrt(total(gradient * gradient)) + stiffness * _LEAST_LENGTH
            turned = gradient * ((1 + _OVERSHOOT) / length) - old * _OVERSHOOT
            store(units, (i, 0), turned * (1 / math.sqrt(total(turned * turned))))
            surplus += load(units, (i, 0)) - old
            count_price += surplus * (stiffness / size)
            items.scratch[i] = min(max(length - stiffness, 0.0), GREATEST_SHIFT * form.shift)
            items.point[i] = (1 + units[i, 0]) / 2
        if spend(meter, size * (size + 60)):
            return
