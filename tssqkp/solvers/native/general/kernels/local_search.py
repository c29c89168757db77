"""Flips and exchanges that improve a feasible solution, for programs whose relaxation is a poor guide."""

from __future__ import annotations

import numpy as np

from tssqkp.problem.instance import Decision, Floats
from tssqkp.solvers.native.general.kernels.program import Program
from tssqkp.solvers.native.general.kernels.simplex import Simplex
from tssqkp.solvers.native.runtime.compiling import inlined, kernel
from tssqkp.solvers.native.runtime.meter import Meter, spend
from tssqkp.solvers.native.runtime.scratch import give_back, mark, vector


@kernel
def descend(program: Program, lp: Simplex, z: Decision, least_gain: float, meter: Meter) -> None:
    """Within the bounds of `lp`. The gains only steer: the caller values the result."""
    pattern, count, taken = program.pattern, len(z), mark(meter)
    excess = vector(meter, len(program.most), 0.0)
    for row in range(len(program.most)):
        excess[row] = -program.most[row]
        for entry in range(pattern.starts[row], pattern.starts[row + 1]):
            excess[row] += program.weights[entry] * z[pattern.variable[entry]]
    out, idle = -1, 0  # −1 stands for no variable, and so for a single flip
    for _ in range(count * count):
        if idle > count or spend(meter, 0):
            break
        lost, gain, best = 0.0, -np.inf, -1
        if out >= 0:
            lost = _gain(program, z, excess, out) if z[out] > lp.low[out] else -np.inf
        if lost > -np.inf:
            _flip(program, z, excess, out)
            spend(meter, 3 * len(program.weights))
            for j in range(count):
                own = _gain(program, z, excess, j) if lp.low[j] < lp.high[j] and j != out else -np.inf
                gain, best = (own, j) if own > gain else (gain, best)
            _flip(program, z, excess, best if lost + gain > least_gain else out)
        out, idle = (-1, 0) if lost + gain > least_gain and out < 0 else (out + 1, idle + 1)
        out, idle = -1 if out == count else out, 0 if lost + gain > least_gain else idle
    give_back(meter, taken)


@kernel
def _gain(program: Program, z: Decision, excess: Floats, j: int) -> float:
    pattern, sign = program.pattern, 1.0 - 2 * z[j]
    gain = sign * (program.profit[j] + program.shift[j])
    for at in range(pattern.column_starts[j], pattern.column_starts[j + 1]):
        row, entry = pattern.column_row[at], pattern.column_entry[at]
        change = sign * program.weights[entry]
        more = max(excess[row] + change, 0.0) - max(excess[row], 0.0)
        more -= change if row < pattern.bonuses and entry == pattern.starts[row] else 0.0
        gain -= program.price[row] * more if more else 0.0
    return gain


@inlined
def _flip(program: Program, z: Decision, excess: Floats, j: int) -> None:
    if j >= 0:
        for at in range(program.pattern.column_starts[j], program.pattern.column_starts[j + 1]):
            excess[program.pattern.column_row[at]] += (1 - 2 * z[j]) * program.weights[
                program.pattern.column_entry[at]
            ]
        z[j] ^= 1
