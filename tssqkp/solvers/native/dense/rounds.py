"""The search, in rounds: pick nodes, bracket their recourse in every scenario, and take in the results.

The middle step is nearly all the work, and Python may spread it over workers. What a round holds never
depends on how it is spread, so neither does the result.
"""

import math
from typing import NamedTuple

import numpy as np

from tssqkp.problem.instance import Floats
from tssqkp.solvers.native.dense.branching import exploring_effort, probe, solve_node, visit
from tssqkp.solvers.native.dense.cuts import choose_penalties, set_slopes
from tssqkp.solvers.native.dense.first_stage import FirstStage
from tssqkp.solvers.native.dense.knapsack import FREE, IN, count
from tssqkp.solvers.native.dense.memory import Memory, first_stage_value, recall
from tssqkp.solvers.native.dense.nodes import (
    STEPS,
    Pool,
    clone,
    close,
    is_cramped,
    pop,
    push,
    upper_bound,
)
from tssqkp.solvers.native.dense.recourse import Batch, Requests, bracket
from tssqkp.solvers.native.dense.second_stage import Scenarios
from tssqkp.solvers.native.runtime.arrays import copy_into
from tssqkp.solvers.native.runtime.compiling import entry, kernel
from tssqkp.solvers.native.runtime.meter import Meter
from tssqkp.solvers.native.runtime.scratch import Integers, give_back, mark

LONGEST_ROUND = 300_000_000
_LEAST_SPREAD = 0.1  # of an item's mean worth


class Problem(NamedTuple):
    Q: Floats
    weights: Floats  # [constraint, item]
    capacities: Floats
    probabilities: Floats
    scenarios: Scenarios
    is_always_feasible: bool  # then the first round gives a decision, and is finished however late it is


@entry("dense")
def advance(
    problem: Problem, pool: Pool, memory: Memory, batch: Batch, pause: int, shared_from: int, meter: Meter
) -> tuple[float, bool]:
    """Search until the work passes `pause`. Returns the bound, and whether the pool must be enlarged.

    A round that is expected to take `shared_from` or more is left waiting, for the caller's workers. They
    call this with an empty pool, and so only answer their batch. One entry serves both, to compile once.

    A search's batch lists the scenarios that can happen. A new pool has node 0's state and cut, and a
    hint in `best`.
    """
    if len(pool.best) == 0:
        bracket(problem.scenarios, batch, len(batch.requests.states), meter)
        return np.inf, False
    totals = pool.totals
    spread = _spread(problem.scenarios, batch.which)
    first_stage = FirstStage(problem.Q, problem.weights, problem.capacities, spread)
    if totals.used == 0:
        _plant(first_stage, pool, memory, meter)
    while True:
        _absorb(problem, pool, batch)
        may_pause = totals.incumbent > -np.inf or not problem.is_always_feasible
        if totals.open == 0 or is_cramped(pool) or (may_pause and (meter.stopped or totals.work > pause)):
            break
        if _select(first_stage, pool, len(batch.which), batch.requests, meter) >= shared_from:
            break
        bracket(problem.scenarios, batch, totals.waiting, meter)
    return upper_bound(pool), is_cramped(pool)


@kernel
def _spread(scenarios: Scenarios, which: Integers) -> float:
    """From the first scenarios: how much items differ in worth beside half the others."""
    n, sample, mean, square = scenarios.T.shape[1], min(len(which), 3), 0.0, 0.0
    for place in range(sample):
        T, R = scenarios.T[which[place]], scenarios.R[which[place]]
        for i in range(n):
            for j in range(n):
                mean += T[i, j] + R[i, j]
                square += 2 * (T[i, j] * T[i, j] + R[i, j] * R[i, j])
    mean, square = mean / (sample * n * n), square / (sample * n * n)
    return math.sqrt(n / 2 * max(square - mean * mean, 0.0) + (_LEAST_SPREAD * n * mean) ** 2)


@kernel
def _plant(problem: FirstStage, pool: Pool, memory: Memory, meter: Meter) -> None:
    """Node 0 stays as the whole problem, and is copied for the root and for the hint."""
    totals, whole = pool.totals, pool.nodes[0]
    whole.bound = np.inf
    whole.most = len(pool.best)
    whole.value = first_stage_value(problem.Q, pool.best)
    copy_into(pool.decisions[0], pool.best)  # type: ignore[arg-type]
    totals.incumbent = totals.incumbent_first_stage = -np.inf
    totals.used = 1
    recall(memory, problem.Q, pool, meter)
    totals.root_size = count(pool.best, IN)
    if totals.incumbent > -np.inf:
        return
    if totals.root_size > 0:
        probe(pool, clone(pool, 0))  # it is not solved, so it is checked first
    root = clone(pool, 0)
    solve_node(problem, pool, root, 2 * exploring_effort(whole.most), meter)
    totals.root_size = count(pool.decisions[root], IN)
    push(pool, root)


@kernel
def _select(problem: FirstStage, pool: Pool, omega: int, requests: Requests, meter: Meter) -> int:
    """Work on the best nodes until enough of them wait, and return the work that they are expected to take.

    Rounds grow with the work done: a long search keeps its workers busy, and a short one wastes little on
    nodes that a better incumbent would have removed.
    """
    totals, expected, work, taken = pool.totals, 0, meter.work, mark(meter)
    for _ in range(STEPS - 1):
        give_back(meter, taken)
        full = expected > min(totals.work // 32, LONGEST_ROUND) or meter.work - work > LONGEST_ROUND
        if totals.open == 0 or is_cramped(pool) or full:
            break
        index = pop(pool)
        if visit(problem, pool, index, omega, meter):
            _request(problem, pool, index, omega, requests, meter)
            expected += max(pool.nodes[index].cost, omega * 30 * len(pool.best) ** 2)
    give_back(meter, taken)
    totals.work += meter.work - work
    return expected


@kernel
def _request(
    problem: FirstStage, pool: Pool, index: int, omega: int, requests: Requests, meter: Meter
) -> None:
    """Ask for a cut around the node's decision, and bound the first stage under it."""
    totals, node, state, x = pool.totals, pool.nodes[index], pool.states[index], pool.decisions[index]
    row = totals.waiting
    totals.waiting += 1
    copy_into(requests.states[row], state)
    copy_into(requests.decisions[row], x)
    terms, penalties = requests.terms[row], requests.penalties[row]
    terms.node, terms.effort = index, node.effort
    terms.first, terms.shortfall = node.value, 0
    for i in range(len(x)):
        penalties[i] = 0.0
    if count(state, FREE):
        terms.shortfall = count(x, IN) - node.fewest
        terms.first = choose_penalties(
            problem, state, x, (node.fewest, node.most), node.value, penalties, meter
        )
    # With one scenario, it is known how low its recourse must be to beat the node.
    terms.enough = totals.incumbent - terms.first if omega == 1 else -np.inf


@kernel
def _absorb(problem: Problem, pool: Pool, batch: Batch) -> None:
    totals, (which, requests, results, _) = pool.totals, batch
    for row in range(totals.waiting):
        terms = requests.terms[row]
        index = terms.node
        node, lower, upper, cost = pool.nodes[index], 0.0, 0.0, 0.0
        for place in range(len(which)):
            probability = problem.probabilities[which[place]] if len(which) > 1 else 1.0
            lower += probability * results[place, row].lower
            upper += probability * results[place, row].upper
            cost += results[place, row].cost
        node.attainable = terms.first + lower
        node.is_unfinished = upper > lower
        node.cost = cost
        totals.work += node.cost
        is_leaf = count(pool.states[index], FREE) == 0
        node.is_exact = is_leaf and upper <= lower
        if node.is_exact or (terms.first + upper <= node.bound and upper < np.inf):
            at_x = set_slopes(requests.penalties[row], requests.decisions[row], pool.slopes[index])
            node.bound = terms.first + upper
            node.intercept = upper - at_x
            node.has_new_cut = True
        if is_leaf and node.attainable > totals.incumbent:
            totals.incumbent, totals.incumbent_first_stage = node.attainable, node.value
            node.is_probe = False  # it now answers for its decision
            copy_into(pool.best, pool.states[index])  # type: ignore[arg-type]
        if node.is_exact or upper <= terms.enough:
            close(pool, index)
        else:
            push(pool, index)
    totals.waiting = 0
