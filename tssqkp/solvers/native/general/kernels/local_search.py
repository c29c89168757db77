"""Flips and exchanges, for programs whose relaxation is a poor guide or takes too long."""

from __future__ import annotations

import numpy as np

from tssqkp.problem.instance import Decision, Floats
from tssqkp.solvers.native.general.kernels.program import Program
from tssqkp.solvers.native.general.kernels.simplex import Simplex
from tssqkp.solvers.native.runtime.compiling import inlined, kernel
from tssqkp.solvers.native.runtime.meter import Meter, spend
from tssqkp.solvers.native.runtime.scratch import give_back, mark, vector


@kernel
def improve(program: Program, lp: Simplex, z: Decision, least_gain: float, effort: int, meter: Meter) -> None:
    """Make z feasible if that is easy, and then better. The caller values the result."""
    pattern, taken = program.pattern, mark(meter)
    excess = vector(meter, len(program.most), 0.0)
    for row in range(len(program.most)):
        excess[row] = -program.most[row]
        for entry in range(pattern.starts[row], pattern.starts[row + 1]):
            excess[row] += program.weights[entry] * z[pattern.variable[entry]]
    _repair(program, lp, z, excess, meter)
    out, idle, until = -1, 0, meter.work + effort  # −1 stands for no variable, and so for a single flip
    while idle <= len(z) and meter.work < until and not spend(meter, 10):
        lost, broken = _change(program, z, excess, out) if out >= 0 else (0.0, 0.0)
        gain, best = -np.inf, -1
        if out < 0 or (z[out] > lp.low[out] and broken <= 0):
            _flip(program, z, excess, out)
            spend(meter, 2 * len(program.weights))
            for j in range(len(z)):
                own, broken = _change(program, z, excess, j)
                if own > gain and broken <= 0 and lp.low[j] < lp.high[j] and j != out:
                    gain, best = own, j
            _flip(program, z, excess, best if lost + gain > least_gain else out)
        idle = 0 if lost + gain > least_gain else idle + 1
        if idle or out >= 0:
            out = out + 1 if out + 1 < len(z) else -1
    give_back(meter, taken)


@inlined
def _repair(program: Program, lp: Simplex, z: Decision, excess: Floats, meter: Meter) -> None:
    """Flip what costs least for the excess that it mends, while any does."""
    for _ in range(len(z)):
        rate, best = -np.inf, -1
        for j in range(len(z)):
            gain, broken = _change(program, z, excess, j)
            if broken < 0 and gain / -broken > rate and lp.low[j] < lp.high[j]:
                rate, best = gain / -broken, j
        _flip(program, z, excess, best)
        if spend(meter, 2 * len(program.weights)) or best < 0:
            return


@inlined
def _change(program: Program, z: Decision, excess: Floats, j: int) -> tuple[float, float]:
    """What flipping j gains, and what it adds to the excess of the rows that must be kept."""
    pattern, sign = program.pattern, 1.0 - 2 * z[j]
    gain, broken = sign * (program.profit[j] + program.shift[j]), 0.0
    for at in range(pattern.column_starts[j], pattern.column_starts[j + 1]):
        row, entry = pattern.column_row[at], pattern.column_entry[at]
        change = sign * program.weights[entry]
        more = max(excess[row] + change, 0.0) - max(excess[row], 0.0)
        more -= change if row < pattern.bonuses and entry == pattern.starts[row] else 0.0
        if program.price[row] == np.inf:
            broken += more
        else:
            gain -= program.price[row] * more
    return gain, broken


@inlined
def _flip(program: Program, z: Decision, excess: Floats, j: int) -> None:
    pattern = program.pattern
    if j >= 0:
        for at in range(pattern.column_starts[j], pattern.column_starts[j + 1]):
            excess[pattern.column_row[at]] += (1 - 2 * z[j]) * program.weights[pattern.column_entry[at]]
        z[j] ^= 1
