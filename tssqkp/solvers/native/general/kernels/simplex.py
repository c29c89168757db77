"""The dual simplex method for a program's linear relaxation, with bound flipping (Maros, 2003).

Each row has a dual in [0, price]. A row is *tight*, or else below its limit with the dual 0, or above it with
the dual at its price. There are as many tight rows as basic variables, and few of either, so only the basic
variables have a line in the tableau. Column j stands for variable j, or, if that is basic, for a tight row.

Any basis is dual feasible once each variable is at the bound that its reduced cost favours. So the search
never restores a basis. No proof rests on the tableau: `safe_bound` works from the duals alone.
"""

from typing import NamedTuple

import numpy as np

from tssqkp.problem.instance import Decision, Floats
from tssqkp.solvers.native.general.kernels.program import Integers, Program
from tssqkp.solvers.native.runtime.compiling import inlined, kernel
from tssqkp.solvers.native.runtime.layouts import record
from tssqkp.solvers.native.runtime.margins import SUM_ERROR
from tssqkp.solvers.native.runtime.meter import Meter, spend

BELOW, TIGHT, ABOVE = 1, 0, -1
FEASIBLE = 1e-9  # rows are scaled to a greatest weight near 1
_LEAST_PIVOT = 1e-9
_ZERO = 1e-11  # a smaller entry is rounding error, and would fill the tableau
_MOST_ENTRIES = 1 << 24  # of a tableau. With a full one the method stops, and its bound still holds.
_FEW_BREAKPOINTS = 24  # the least of so many is found sooner by looking at each than with a heap
_PIVOTS_PER_BASIS = 3000  # and then a fresh one
_NO_BASIS = 1 << 62  # in place of the count of pivots

_STATE = record(basics=int, pivots=int, objective=float, noise=float)


class Simplex(NamedTuple):
    state: np.ndarray
    """One record. `objective` is the dual's, and `noise` is the rounding error of a reduced cost."""
    # By variable
    low: Decision
    high: Decision
    z: Floats
    counted: Floats
    """The z that `excess` reflects."""
    direction: Floats
    """1 at the upper bound, −1 at the lower, and 0 if fixed or basic."""
    safe_reduced: Floats
    """By how much the last safe bound is greater at 1 than at 0."""
    influence: Floats
    """The sum of its weights' sizes, at the last safe bound's duals."""
    # By column
    reduced: Floats
    """The variable's reduced cost, or the tight row's dual."""
    pivot_row: Floats
    ratio: Floats
    tight_row: Integers
    breakpoint: Integers
    position: Integers
    """The variable's position in the basis, or −1."""
    # By row
    excess: Floats
    side: Floats
    dual: Floats
    # By position
    basic: Integers
    tableau: Floats


def new_simplex(variables: int, rows: int) -> Simplex:
    positions = min(variables, rows, max(_MOST_ENTRIES // variables, 16))
    return Simplex(
        np.array([(0, _NO_BASIS, 0, 0)], _STATE),
        *np.empty((2, variables), np.int8),
        *np.empty((8, variables)),
        *np.empty((3, variables), np.int64),
        *np.empty((3, rows)),
        basic=np.empty(positions, np.int64),
        tableau=np.empty((positions, variables)),
    )  # type: ignore[misc]


@inlined
def discard_basis(lp: Simplex) -> None:
    lp.state[0].pivots = _NO_BASIS


@kernel
def _restart(program: Program, lp: Simplex) -> None:
    """The basis with no tight row. It also sheds the rounding error that pivots gather."""
    pattern = program.pattern
    state = lp.state[0]
    least = np.inf
    state.basics = 0
    state.pivots = 0
    state.objective = 0.0
    for j in range(len(lp.z)):
        lp.reduced[j] = program.profit[j] + program.shift[j]
        lp.z[j] = 0.0
        lp.counted[j] = 0.0
        lp.position[j] = -1
    for row in range(len(lp.excess)):
        lp.excess[row] = -program.rhs[row]
        lp.side[row] = BELOW
        if row < pattern.bonuses:
            first = pattern.starts[row]
            lp.reduced[pattern.variable[first]] += program.weights[first] * program.price[row]
    for j in range(len(lp.z)):
        least = min(least, abs(lp.reduced[j])) if lp.reduced[j] else least
        set_bounds(program, lp, j, lp.low[j], lp.high[j])
    state.noise = 1e-13 * least if least < np.inf else 1e-300
    state.objective = safe_bound(program, lp, -1, 0.0, 0.0)


@inlined
def _update_excess(program: Program, lp: Simplex, j: int) -> None:
    change = lp.z[j] - lp.counted[j]
    pattern = program.pattern
    if change:
        lp.counted[j] = lp.z[j]
        for at in range(pattern.column_starts[j], pattern.column_starts[j + 1]):
            lp.excess[pattern.column_row[at]] += change * program.weights[pattern.column_entry[at]]


@inlined
def _move(program: Program, lp: Simplex, j: int, value: float) -> None:
    """The basic variables keep the other rows tight while variable j moves."""
    change = value - lp.z[j]
    for position in range(lp.state[0].basics):
        lp.z[lp.basic[position]] += change * lp.tableau[position, j]
    lp.z[j] = value
    _update_excess(program, lp, j)


@inlined
def set_bounds(program: Program, lp: Simplex, j: int, low: np.int8, high: np.int8) -> None:
    lp.low[j] = low
    lp.high[j] = high
    if lp.state[0].pivots < _NO_BASIS and lp.position[j] < 0:
        up = lp.reduced[j] > 0
        value = high if up else low
        lp.direction[j] = (high - low) * (1.0 if up else -1.0)
        if value != lp.z[j]:
            lp.state[0].objective += lp.reduced[j] * (value - lp.z[j])
            _move(program, lp, j, float(value))


@kernel
def optimise(program: Program, lp: Simplex, cutoff: float, floor: float, meter: Meter, until: int) -> float:
    """A safe bound: the relaxation's optimum, or one that is at most `cutoff`, or the best by `until` work.

    An infeasible relaxation gets a bound below `floor`.
    """
    state = lp.state[0]
    variables = len(lp.z)
    rows = len(lp.excess)
    if state.pivots > _PIVOTS_PER_BASIS + 10 * variables:
        _restart(program, lp)
    for _ in range(50 + 4 * (variables + rows)):  # degenerate pivots could cycle
        row, j, violation = _most_violated(program, lp)
        if not violation or spend(meter, 60 + 2 * variables + rows) or meter.work > until:
            break
        sign = 1.0 if violation > 0 else -1.0
        _fill_pivot_row(program, lp, row, j, sign)
        span = program.price[row] if row >= 0 else np.inf
        depth = state.objective - floor
        column, step, flips, left, drop = _ratio_test(lp, program.price, abs(violation), span, depth)
        if state.objective - drop <= cutoff or left == np.inf:
            bound = safe_bound(program, lp, row, sign, step)
            if bound <= cutoff:
                return bound
            if left == np.inf:
                break
        if row >= 0 and column >= 0 and lp.position[column] < 0 and state.basics == len(lp.basic):
            break
        state.objective -= drop
        for at in range(variables - flips, variables):
            flipped = lp.breakpoint[at]
            lp.direction[flipped] = -lp.direction[flipped]
            _move(program, lp, flipped, 1.0 - lp.z[flipped])
        for each in range(variables):
            lp.reduced[each] -= step * lp.pivot_row[each]
        if column < 0:
            lp.side[row] = -lp.side[row]
        else:
            spend(meter, _pivot(program, lp, row, j, sign, column, step, left))
    state.objective = safe_bound(program, lp, -1, 0.0, 0.0)
    return state.objective  # type: ignore[no-any-return]


@inlined
def _most_violated(program: Program, lp: Simplex) -> tuple[int, int, float]:
    """A row or a basic variable, with −1 for the other, and by how much it is too high. 0 if none is."""
    row = -1
    leaving = -1
    greatest = FEASIBLE
    violation = 0.0
    for position in range(lp.state[0].basics):
        j = lp.basic[position]
        _update_excess(program, lp, j)
        outside = lp.z[j] - min(max(lp.z[j], lp.low[j]), lp.high[j])
        if abs(outside) > greatest:
            leaving = j
            greatest = abs(outside)
            violation = outside
    for each in range(len(lp.excess)):
        if lp.excess[each] * lp.side[each] > greatest:
            row = each
            greatest = lp.excess[each] * lp.side[each]
    return (row, -1, lp.excess[row]) if row >= 0 else (-1, leaving, violation)


@inlined
def _fill_pivot_row(program: Program, lp: Simplex, row: int, j: int, sign: float) -> None:
    """How the violation grows with each column."""
    pattern = program.pattern
    pivot_row = lp.pivot_row
    tableau = lp.tableau
    if row < 0:
        position = lp.position[j]
        for column in range(len(pivot_row)):
            pivot_row[column] = sign * tableau[position, column]
        return
    for column in range(len(pivot_row)):
        pivot_row[column] = 0.0
    for entry in range(pattern.starts[row], pattern.starts[row + 1]):
        weight = sign * program.weights[entry]
        position = lp.position[pattern.variable[entry]]
        if position < 0:
            pivot_row[pattern.variable[entry]] += weight
        else:
            for column in range(len(pivot_row)):
                pivot_row[column] += weight * tableau[position, column]


@kernel
def _ratio_test(
    lp: Simplex, prices: Floats, slope: float, span: float, depth: float
) -> tuple[int, float, int, float, float]:
    """Raise the violated one's multiplier, by `span` at most, for as long as the dual objective falls.

    Returns the entering column or −1, the step, how many variables flip (at the end of `breakpoint`), the
    violation that they leave, and the objective's drop. If it falls for ever, ∞ is left, and the step takes
    it down by more than `depth`.
    """
    variables = len(lp.z)
    noise = lp.state[0].noise
    entering = -1
    limit = span
    nearest = span
    count = 0
    for position in range(lp.state[0].basics):
        column = lp.basic[position]
        rate = lp.pivot_row[column]
        if abs(rate) > _LEAST_PIVOT:  # the noise makes the larger pivot win a tie
            dual = lp.reduced[column]
            room = max(dual if rate > 0 else prices[lp.tight_row[column]] - dual, 0.0)
            if (room + noise) / abs(rate) < nearest:
                entering = column
                limit = room / abs(rate)
                nearest = (room + noise) / abs(rate)
    for column in range(variables):
        lp.breakpoint[count] = column
        count += lp.pivot_row[column] * lp.direction[column] > _LEAST_PIVOT
    for at in range(count):
        column = lp.breakpoint[at]
        lp.ratio[at] = (max(lp.reduced[column] * lp.direction[column], 0.0) + noise) / abs(
            lp.pivot_row[column]
        )
    step = 0.0
    drop = 0.0
    flips = 0
    is_heap = False
    while count:
        least = 0
        if not is_heap and flips > 2 and count > _FEW_BREAKPOINTS:
            is_heap = True
            for at in range(count // 2, -1, -1):
                _sift(lp.ratio, lp.breakpoint, at, count)
        for at in range(1, 1 if is_heap else count):
            least = at if lp.ratio[at] < lp.ratio[least] else least
        column = lp.breakpoint[least]
        if lp.ratio[least] >= nearest:
            break
        rate = abs(lp.pivot_row[column])
        reached = max(lp.reduced[column] / lp.pivot_row[column], step)
        drop += slope * (reached - step)
        step = reached
        if slope - rate <= FEASIBLE:
            return column, step, flips, slope, drop
        slope -= rate
        count -= 1
        flips += 1
        lp.ratio[least] = lp.ratio[count]
        lp.breakpoint[least] = lp.breakpoint[count]
        lp.breakpoint[variables - flips] = column
        if is_heap:
            _sift(lp.ratio, lp.breakpoint, 0, count)
    if limit == np.inf:
        return -1, step + 2 * max(depth, 0.0) / slope, 0, np.inf, 0.0
    return entering, max(limit, step), flips, slope, drop + slope * max(limit - step, 0.0)


@kernel
def _sift(keys: Floats, values: Integers, at: int, count: int) -> None:
    key = keys[at]
    value = values[at]
    while 2 * at + 1 < count:
        child = 2 * at + 1
        if child + 1 < count and keys[child + 1] < keys[child]:
            child += 1
        if keys[child] >= key:
            break
        keys[at] = keys[child]
        values[at] = values[child]
        at = child
    keys[at] = key
    values[at] = value


@kernel
def _pivot(
    program: Program, lp: Simplex, row: int, j: int, sign: float, column: int, step: float, left: float
) -> int:
    """The violated row becomes tight, or variable j meets its bound, in place of `column`. Gives the work."""
    state = lp.state[0]
    tableau = lp.tableau
    pivot_row = lp.pivot_row
    variables = len(lp.z)
    rate = pivot_row[column]
    work = 0
    for position in range(state.basics):
        if abs(tableau[position, column]) > _ZERO:
            factor = tableau[position, column] / rate
            lp.z[lp.basic[position]] -= factor * left
            for each in range(variables):
                tableau[position, each] -= factor * pivot_row[each]
            tableau[position, column] = sign * factor
            work += variables // 4
    if lp.position[column] >= 0:
        lp.side[lp.tight_row[column]] = BELOW if rate > 0 else ABOVE
    else:
        position = lp.position[j] if row < 0 else state.basics
        state.basics += row >= 0
        lp.position[column] = position
        lp.basic[position] = column
        lp.direction[column] = 0.0
        lp.z[column] -= left / rate
        for each in range(variables):
            tableau[position, each] = -pivot_row[each] / rate
        tableau[position, column] = sign / rate
    state.pivots += 1
    if row >= 0:
        lp.side[row] = TIGHT
        lp.tight_row[column] = row
        lp.reduced[column] = step if sign > 0 else program.price[row] - step
        return work
    if lp.basic[lp.position[j]] == j:  # no variable took its position, so the last one does
        state.basics -= 1
        position = lp.position[j]
        last = lp.basic[state.basics]
        lp.basic[position] = last
        lp.position[last] = position
        for each in range(variables):
            tableau[position, each] = tableau[state.basics, each]
    for position in range(state.basics):  # j takes its own column back
        tableau[position, column], tableau[position, j] = tableau[position, j], tableau[position, column]
    lp.tight_row[column] = lp.tight_row[j]
    lp.reduced[column] = lp.reduced[j]
    lp.position[j] = -1
    lp.reduced[j] = sign * step
    lp.direction[j] = sign * (lp.high[j] - lp.low[j])
    lp.z[j] = lp.high[j] if sign > 0 else lp.low[j]
    _update_excess(program, lp, j)
    return work


@kernel
def safe_bound(program: Program, lp: Simplex, violated: int, sign: float, step: float) -> float:
    """The Lagrangian bound at the basis's duals, after a step along the pivot row, with its rounding error.

    For a dual y in [0, price], price·max(0, e) ≥ y·e whatever the excess e. What is left is linear, and each
    variable takes its better value (Neumaier and Shcherbina, 2004).
    """
    pattern = program.pattern
    at_one = lp.safe_reduced
    at_zero = lp.ratio
    bound = 0.0
    for j in range(len(lp.z)):
        shift = program.shift[j]
        origin = program.origin[j]
        at_one[j] = _raised(program.profit[j]) + _raised(shift * (1 - origin))
        at_zero[j] = _raised(-shift * origin)
        lp.influence[j] = 0.0
    for position in range(lp.state[0].basics):
        column = lp.basic[position]
        lp.dual[lp.tight_row[column]] = lp.reduced[column] - (step * lp.pivot_row[column] if step else 0.0)
    for row in range(len(lp.excess)):
        price = program.price[row]
        first = pattern.starts[row]
        dual = lp.dual[row] if lp.side[row] == TIGHT else 0.0 if lp.side[row] == BELOW else price
        dual = min(max(dual + (sign * step if row == violated else 0.0), 0.0), price)
        lp.dual[row] = dual
        if row < pattern.bonuses:  # q·l − y·(l − m) gives q − y to l, and y to m
            for entry, share, literal in ((first, price - dual, 1.0), (first + 1, dual, -1.0)):
                j = pattern.variable[entry]
                (at_one if program.weights[entry] == literal else at_zero)[j] += _raised(share)
                lp.influence[j] += dual
        elif dual:
            bound += _raised(dual * program.rhs[row])
            for entry in range(first, pattern.starts[row + 1]):
                j = pattern.variable[entry]
                charge = dual * program.weights[entry]
                at_one[j] += _raised(-charge)
                lp.influence[j] += abs(charge)
    for j in range(len(lp.z)):
        better = max(at_one[j], at_zero[j])
        bound += at_one[j] if lp.low[j] else better if lp.high[j] else at_zero[j]
        lp.safe_reduced[j] = at_one[j] - at_zero[j]
    return bound


@inlined
def _raised(term: float) -> float:
    return term + SUM_ERROR * abs(term)
