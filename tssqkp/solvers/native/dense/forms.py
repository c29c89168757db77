"""The profit of a knapsack's additions, or of its removals, as a form that is concave for each count k.

Write each pair's profit as m_i + m_j + C_ij, where the rows of C sum to zero. A 0/1 vector v has v_i² = v_i,
so if it has k ones, then for any shifts σ_i it is worth

    g(v) = (linear + (k − 1) m)·v + ½ vᵀCv − Σ σ_i (v_i² − v_i).

A Cholesky factor proves that g is concave among the vectors that sum to k. The smaller the shifts, the
tighter the bounds that follow. How they are chosen never affects validity.
"""

import math
from typing import NamedTuple

import numpy as np

from tssqkp.problem.instance import Floats
from tssqkp.solvers.native.dense.knapsack import Knapsack
from tssqkp.solvers.native.runtime.arrays import ascending, top_sums
from tssqkp.solvers.native.runtime.compiling import inlined, kernel
from tssqkp.solvers.native.runtime.lanes import LANES, load, maximum, splat, store, total
from tssqkp.solvers.native.runtime.layouts import Records, record
from tssqkp.solvers.native.runtime.margins import FLAT, GREATEST_SHIFT, LEAST_PIVOT, SUM_ERROR
from tssqkp.solvers.native.runtime.meter import Meter, spend
from tssqkp.solvers.native.runtime.scratch import Integers, give_back, mark, matrix, packed, padded, records

_SEEN = record(sketched=int, fitted=int)  # whether a count has had any plane, and shifts fitted near it

LARGE = 36  # a form with more items repays closer attention to its shifts, its planes and its price
_REACH = 1.2
_STIFFNESS = 1.75  # of a gradient step, in shifts
_EVEN_SHARE, _SURE_SHARE, _SUREST = 0.1, 0.3, 2.5  # how the first shifts are shared among the items
# The search for the least shift, relative to the norm of C and then to the last guess.
_LEAST_SHIFT, _FIRST_GUESS = 1e-3, 0.92
_LONGEST_FALL, _LONGEST_RISE, _CLOSE_ENOUGH = 0.88, 1.2, 0.98


class FormItems(NamedTuple):
    """By item. The first six describe the items, and the others are the latest tangent plane's."""

    linear: Floats
    release: Floats  # minus the weight
    mean: Floats  # m
    greatest: Floats  # the item's greatest pair
    shift: Floats  # σ_i
    step: Floats  # the length of a gradient step
    point: Floats
    previous: Floats
    slope: Floats
    scratch: Floats


class Form(NamedTuple):
    size: int
    most: int
    shift: float  # σ, the mean of the first shifts
    reach: int  # up to how many items their greatest pairs bound them better than g does
    rounding: float  # more than the rounding error in any of its bounds at a price of zero
    moves: Integers  # each item's place in the knapsack
    items: FormItems
    centred: Floats  # C
    factor: Floats  # lower triangular, with L Lᵀ = diag(σ_i) − ½ C + ½ σ 11ᵀ
    releases: Floats  # `top_sums` of `items.release`
    sums: Floats  # `top_sums` of whatever is at hand
    bounds: Floats  # [k, p]: no k items have a greater worth − prices[p] · weight
    spent: Floats  # [k, p]: the work that went into lowering that bound, or ∞ once it is attained
    loads: Floats  # [k, p]: the weight of the point where that bound's plane touches, or ∞ if it wants one
    seen: Records  # [k]


@kernel
def new_form(
    knapsack: Knapsack, start: int, stop: int, sureness: Floats, most: int, prices: Floats, meter: Meter
) -> Form:
    """For the moves from `start` to `stop`, with its first bounds. It is void if the meter has stopped."""
    moves = ascending(meter, sureness, start, stop)  # enumeration decides the last, and so the surest, first
    size = len(moves)
    items = packed(meter, (padded(size),), FormItems)
    centred, factor = matrix(meter, size, size, 0.0), matrix(meter, size, size, 0.0)
    norm, whole, magnitude = _centre(knapsack, moves, most, items, centred)
    curved = norm > 0 and whole > FLAT * magnitude
    shift, excess = 0.0, 1e-300
    if curved:
        _share_shifts(items, moves, sureness, norm)
        shift = _least_shift(centred, items, size, norm, factor, meter)
    for i in range(size):
        set_shift(items, i, items.shift[i] * shift, shift)
        excess += (items.greatest[i] - 2 * items.mean[i]) / size
    reach = int(min(_REACH * shift / abs(excess), size))
    rounding = SUM_ERROR * (magnitude + size * size * shift * GREATEST_SHIFT / 4) + (
        0.0 if curved else 2 * whole
    )
    releases = matrix(meter, size + 1, most + LANES + 1, -np.inf)
    form = Form(
        size, most, shift, reach if reach > 2 else 0, rounding, moves, items, centred, factor,
        releases, matrix(meter, size + 1, most + LANES + 1, -np.inf),
        matrix(meter, most + 1, LANES, -np.inf), matrix(meter, most + 1, LANES, 0.0),
        matrix(meter, most + 1, LANES, np.inf), records(meter, (most + 1,), _SEEN),
    )  # fmt: skip
    top_sums(items.release, size, most, form.releases)
    _first_bounds(form, prices)
    spend(meter, 1500 + size * (6 * size + 6 * most + 100))
    return form


@inlined
def set_shift(items: FormItems, item: int, own: float, shift: float) -> None:
    """Set an item's shift, and the length of a gradient step that suits it."""
    items.shift[item], items.step[item] = own, 1 / (_STIFFNESS * (own + shift)) if shift > 0 else 0.0


@kernel
def _centre(
    knapsack: Knapsack, moves: Integers, most: int, items: FormItems, centred: Floats
) -> tuple[float, float, float]:
    """Fill in the items and C. Returns the Frobenius norm of C, Σ |C_ij|, and the sum of |profit|.

    `items.shift` is left holding each row's sum of squares.
    """
    size, whole, magnitude, squares = len(moves), 0.0, 0.0, 0.0
    for i in range(size):
        items.linear[i], items.release[i] = knapsack.linear[moves[i]], -knapsack.weight[moves[i]]
        row, greatest = 0.0, -np.inf
        for j in range(size if most > 1 else 0):
            pair = knapsack.pair[moves[i], moves[j]]
            centred[i, j], row = pair, row + pair
            magnitude += abs(pair)
            greatest = pair if pair > greatest and i != j else greatest
        items.mean[i], items.greatest[i], whole = row, greatest if most > 1 else 0.0, whole + row
        magnitude += abs(items.linear[i])
    for i in range(size):
        row = items.mean[i]
        items.mean[i] = (row - whole / (2 * size - 2)) / (size - 2) if size > 2 else row / 2
    for i in range(size):
        for j in range(0, size, LANES):
            store(centred, (i, j), load(centred, (i, j)) - (load(items.mean, j) + items.mean[i]))
        centred[i, i] = 0.0
        for j in range(size, centred.shape[1]):
            centred[i, j] = 0.0
    absolute = splat(0.0)
    for i in range(size):
        square = splat(0.0)
        for j in range(0, size, LANES):
            entry = load(centred, (i, j))
            square, absolute = square + entry * entry, absolute + maximum(entry, 0.0 - entry)
        items.shift[i] = total(square)
        squares += items.shift[i]
    return math.sqrt(squares), total(absolute), magnitude


@kernel
def _share_shifts(items: FormItems, moves: Integers, sureness: Floats, norm: float) -> None:
    """Make `items.shift` each item's multiple of σ: more for a heavy row, and for a sure item."""
    size, whole = len(moves), 0.0
    for i in range(size):
        heaviness = math.sqrt(items.shift[i] * size) / norm
        sure = sureness[moves[i]] * math.sqrt(size + 4) / norm
        items.shift[i] = _EVEN_SHARE + (1 - _EVEN_SHARE) * heaviness + _SURE_SHARE * min(sure, _SUREST)
        whole += items.shift[i]
    for i in range(size):
        items.shift[i] *= size / whole


@kernel
def _least_shift(
    centred: Floats, items: FormItems, size: int, norm: float, factor: Floats, meter: Meter
) -> float:
    """A σ near the least that makes g concave, with its factor. Larger forms repay a closer look."""
    # The first guess is about half the greatest eigenvalue of a random matrix.
    low, high, guess = _LEAST_SHIFT * norm / size, np.inf, _FIRST_GUESS * norm / math.sqrt(size + 4)
    taken, upper = mark(meter), matrix(meter, size, size, 0.0)
    while (high == np.inf or low < high * (_CLOSE_ENOUGH - 25 / size**2)) and not spend(meter, 0):
        for i in range(size):
            items.scratch[i] = guess * items.shift[i]
        if factorise(centred, items, size, guess, upper, factor, meter):
            high = guess
        else:
            low = guess
        guess = min(max((low + high) / 2, _LONGEST_FALL * guess), _LONGEST_RISE * guess)
    give_back(meter, taken)
    return high if high < np.inf else guess


@kernel
def factorise(
    centred: Floats, items: FormItems, size: int, shift: float, upper: Floats, factor: Floats, meter: Meter
) -> bool:
    """Whether diag(σ_i) − ½ C + ½ σ 11ᵀ is positive definite, with σ_i in `items.scratch`, and its factor.

    The last term is constant among the vectors that sum to k. Row i of the factor comes from those above.
    """
    for i in range(size):
        for j in range(i & -LANES, size, LANES):
            remainder = (shift - load(centred, (i, j))) * 0.5
            for above in range(i):
                remainder -= load(upper, (above, j)) * upper[above, i]
            store(upper, (i, j), remainder)
        pivot = upper[i, i] + items.scratch[i]
        if spend(meter, 80 + i * (size - i + LANES) // 3) or not pivot > LEAST_PIVOT * shift:
            return False
        root = math.sqrt(pivot)
        for j in range(i & -LANES, size, LANES):
            store(upper, (i, j), load(upper, (i, j)) * (1 / root))
        upper[i, i] = root
    for i in range(size):
        for j in range(i + 1):
            factor[i, j] = upper[j, i]
    return True


@kernel
def priced_sums(form: Form, profits: Floats, most: int, prices: Floats, sums: Floats) -> None:
    """Set sums[k, p] to the sum of the k greatest of profits − prices[p] · weight, for k up to `most`.

    Items come two at a time. With one, LLVM would use masked stores, which are slow on AMD's processors.
    """
    items = form.items
    for k in range(most + 1):
        store(sums, (k, 0), splat(-np.inf if k else 0.0))
    for i in range(0, form.size, 2):
        first = load(prices, 0) * items.release[i] + profits[i]
        second = load(prices, 0) * items.release[i + 1] + (profits[i + 1] if i + 1 < form.size else -np.inf)
        without, with_first = splat(0.0), splat(0.0)  # the sums of k − 1 items
        for k in range(1, min(i + 2, most) + 1):
            before = load(sums, (k, 0))
            between = maximum(before, without + first)
            store(sums, (k, 0), maximum(between, with_first + second))
            without, with_first = before, between


@kernel
def _first_bounds(form: Form, prices: Floats) -> None:
    """Bound the linear profits and the pairs apart.

    No pair exceeds the mean of its two items' greatest. And by concavity ½ vᵀCv ≤ Σ σ_i (v_i − s)², where s
    is the share k / size. That sum is s² Σ σ_i + (1 − 2s) Σ σ_i v_i.
    """
    size, most, bounds = form.size, form.most, form.bounds
    priced_sums(form, form.items.linear, most, prices, bounds)
    top_sums(form.items.greatest, size, most, form.sums)
    for k in range(1, most + 1):
        form.items.scratch[k - 1] = (k - 1) * form.sums[size, k + 1] / 2
    top_sums(form.items.mean, size, most, form.sums)
    least, greatest = np.inf, 0.0
    for i in range(size):
        least, greatest = min(least, form.items.shift[i]), max(greatest, form.items.shift[i])
    for k in range(1, most + 1):
        share = k / size
        distance = k * share * form.shift + k * (1 - 2 * share) * (greatest if share < 0.5 else least)
        concave = (k - 1) * form.sums[size, k + 1] + distance + form.rounding
        store(bounds, (k, 0), load(bounds, (k, 0)) + min(form.items.scratch[k - 1], concave))
