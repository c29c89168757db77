"""Tangent planes to a concave form g.

g lies below its tangent plane at *any* point, so the plane's best k items are a bound, however well the point
was chosen. Projected gradient steps choose it well.
"""

import numpy as np

from tssqkp.problem.instance import Floats
from tssqkp.solvers.native.dense.forms import LARGE, Form, priced_sums
from tssqkp.solvers.native.runtime.compiling import kernel
from tssqkp.solvers.native.runtime.lanes import LANES, if_less, load, maximum, minimum, splat, store, total
from tssqkp.solvers.native.runtime.meter import Meter, spend

_WARM = 0.2  # the last point is a good start if its count differs by less than this share
_NEAR_ENOUGH = 0.02  # by how many items a projected point may miss its count


@kernel
def tighten(form: Form, k: int, p: int, prices: Floats, meter: Meter) -> bool:
    """Lower the bounds of k items with the plane that suits the p-th price. False if done before.

    On a large form a count's first plane is only a sketch, which is enough to rule out most counts.
    """
    if k == 0 or form.loads[k, p] < np.inf or form.spent[k, p] == np.inf:
        return False
    sketch = form.size > LARGE and not form.seen[k].sketched
    height, form.seen[k].sketched = tangent(form, k, prices[p], sketch, meter), True
    if not sketch:
        form.loads[k, p] = 0.0
        for i in range(form.size):
            form.loads[k, p] -= form.items.point[i] * form.items.release[i]
    priced_sums(form, form.items.slope, k, prices, form.sums)
    store(form.bounds, (k, 0), minimum(load(form.bounds, (k, 0)), load(form.sums, (k, 0)) + height))
    spend(meter, 2 * form.size * k)
    return True


@kernel
def tangent(form: Form, k: int, price: float, sketch: bool, meter: Meter) -> float:
    """Leave a good point and the slope of g there in the form's items. Returns the plane's height at 0."""
    size, items, held = form.size, form.items, 0.0
    for j in range(size):
        held += items.point[j]
    curved = form.shift > 0 and 0 < k < size
    warm = curved and size > LARGE and abs(held - k) < _WARM * k
    for j in range(size):
        items.point[j] = items.previous[j] = items.point[j] + (k - held) / size if warm else k / size
    steps = min(2 + size * 3 // 20, 1 if sketch else 10 if warm else 24) if curved else 0
    height, level = _set_slope(form, k), 0.0
    for step in range(steps):
        for j in range(0, size, LANES):
            climb = load(items.slope, j) + load(items.release, j) * price
            store(items.scratch, j, load(items.point, j) + climb * load(items.step, j))
        for j in range(size, len(items.scratch)):
            items.scratch[j] = -1e300
        level = _level(form, k, price, level, step == 0)
        momentum = step / (step + 3) if step < steps - 1 else 0.0
        for j in range(0, size, LANES):
            projected = minimum(maximum(load(items.scratch, j) - load(items.step, j) * level, 0.0), 1.0)
            store(items.point, j, projected + (projected - load(items.previous, j)) * momentum)
            store(items.previous, j, projected)
        height = _set_slope(form, k)
    spend(meter, (steps + 1) * (250 + size * (size + LANES) // 4))
    # g is concave only with the factor's term in 11ᵀ, which is worth this much if the point's sum misses k.
    surplus = -float(k)
    for j in range(size):
        surplus += items.point[j]
    return height + form.shift * surplus * surplus / 2 + form.rounding


@kernel
def _set_slope(form: Form, k: int) -> float:
    items, height = form.items, splat(0.0)
    for j in range(0, form.size, LANES):
        even, odd = splat(0.0), splat(0.0)
        for i in range(0, form.size - 1, 2):
            even += load(form.centred, (i, j)) * items.point[i]
            odd += load(form.centred, (i + 1, j)) * items.point[i + 1]
        if form.size & 1:
            even += load(form.centred, (form.size - 1, j)) * items.point[form.size - 1]
        here, shift, product = load(items.point, j), load(items.shift, j), even + odd
        height += here * (here * shift - product * 0.5)
        linear = load(items.linear, j) + load(items.mean, j) * (k - 1)
        store(items.slope, j, linear + product + (1.0 - here * 2.0) * shift)
    return total(height)


@kernel
def _level(form: Form, k: int, price: float, level: float, afresh: bool) -> float:
    """About how many steps to take off each of `items.scratch` so that, clipped to [0, 1], they sum to k.

    Newton's steps, or bisection where those leave what is known to hold the level.
    """
    items, low, high = form.items, -np.inf, np.inf
    if afresh:
        for j in range(form.size):
            level += (items.slope[j] + price * items.release[j]) / form.size
    for attempt in range(60):
        mass, between = splat(0.0), splat(0.0)
        for j in range(0, form.size, LANES):
            step = load(items.step, j)
            value = load(items.scratch, j) - step * level
            mass += minimum(maximum(value, 0.0), 1.0)
            between += if_less(0.0, value, if_less(value, 1.0, step, 0.0), 0.0)
        excess = total(mass) - k
        if abs(excess) < _NEAR_ENOUGH:
            break
        low, high = (level, high) if excess > 0 else (low, level)
        slope = total(between)
        level += excess / slope if slope > 0 else excess * form.shift * (2 << attempt)
        if not low < level < high:
            level = (low + high) / 2 if high - low < np.inf else (low if excess > 0 else high)
    return level
