"""The search, in rounds: pick nodes, bracket their recourse in every scenario, and take in the results.

The middle step is nearly all the work, and Python may spread it over workers. What a round holds never
depends on how it is spread, so neither does the result.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from tssqkp.problem.instance import Decision, Floats
from tssqkp.solvers.native.arrays import Integers
from tssqkp.solvers.native.branching import FIRST_EFFORT, NEVER, count, expand, probe, solve_node
from tssqkp.solvers.native.compiling import entry, hot, kernel
from tssqkp.solvers.native.first_stage import ENUMERATED, FirstStage
from tssqkp.solvers.native.knapsack import FREE, IN, whole_weights
from tssqkp.solvers.native.meter import STOPPED, WORK, Meter
from tssqkp.solvers.native.recourse import solve_recourse
from tssqkp.solvers.native.second_stage import Scenarios, moves_of
from tssqkp.solvers.native.tree import STEPS, Tree, clone, pop, push, release, threshold, upper_bound

LOWER, UPPER, COST = range(3)
_LONGEST_ROUND = 300_000_000


class Problem(NamedTuple):
    Q: Floats
    w: Floats
    probabilities: Floats
    scenarios: Scenarios
    gain: float  # a bound on the expected recourse of any decision
    whole: bool


class Requests(NamedTuple):
    """Nodes whose recourse is wanted, a row each."""

    states: Decision
    fewest: Integers
    effort: Integers
    enough: Floats


@entry
def bracket(
    scenarios: Scenarios, which: Integers, requests: Requests, rows: int, results: Floats, plans: Decision,
    meter: Meter,
) -> None:  # fmt: skip
    """Fill results[place, row] for each of the scenarios, and `plans` (1 to add, −1 to remove) if it has rows.

    Once the meter has stopped, only the first request is still answered, and only if it is a decision.
    """
    for place in range(len(which)):
        for row in range(rows):
            state, work = requests.states[row], meter[WORK]
            lower, upper = -np.inf, np.inf
            if not meter[STOPPED] or (row == 0 and count(state, FREE) == 0):
                moves = moves_of(scenarios, which[place], state, requests.fewest[row])
                plan, lower, upper = solve_recourse(moves, requests.effort[row], requests.enough[row], meter)
                for move in range(moves.knapsack.size if len(plans) else 0):
                    plans[place, moves.items[move]] = plan[move] * (1 if move < moves.additions else -1)
            results[place, row, LOWER], results[place, row, UPPER] = lower, upper
            results[place, row, COST] = meter[WORK] - work


@entry
def advance(
    problem: Problem, tree: Tree, which: Integers, requests: Requests, results: Floats, shared_from: int,
    meter: Meter, tune
) -> float:  # fmt: skip
    """Go on searching for a while, and return the upper bound. `which` lists the scenarios that can happen.

    A round of `shared_from` work or more is left waiting in `requests`, for the caller to fill in `results`.
    A new tree has the hint in `best`.
    """
    totals, pause = tree.totals[0], tree.totals[0].work + _LONGEST_ROUND
    weight, limit = whole_weights(problem.w, problem.scenarios.limit)
    first_stage = FirstStage(problem.Q, weight, limit, problem.whole)
    if totals.used == 0:
        _plant(first_stage, tree, problem.gain, meter)
    while True:
        _absorb(problem, tree, which, results)
        cramped = totals.used - totals.spare + 2 * STEPS > len(tree.nodes)
        stopped = meter[STOPPED] and totals.incumbent > -np.inf
        if totals.open == 0 or cramped or stopped or totals.work > pause:
            break
        if _select(first_stage, tree, len(which), requests, meter, tune) >= shared_from:
            break
        bracket(problem.scenarios, which, requests, totals.waiting, results, tree.states[:0], meter)
    return upper_bound(tree)


@kernel
def _plant(problem: FirstStage, tree: Tree, gain: float, meter: Meter) -> None:
    """Node 0 stays as the whole problem, and is copied for the root and for local search."""
    totals, whole, n = tree.totals[0], tree.nodes[0], len(tree.best)
    totals.used, totals.incumbent, totals.incumbent_first = 1, -np.inf, -np.inf
    whole.first, whole.value, whole.upper, whole.lower = np.inf, 0.0, gain, gain
    whole.fewest, whole.most, whole.effort, whole.cost, whole.free_then = 0, n, FIRST_EFFORT, 0, NEVER
    whole.solved, whole.probe = False, False
    for i in range(n):
        tree.states[0, i], tree.decisions[0, i] = FREE, tree.best[i]
        for j in range(n):
            whole.value += problem.Q[i, j] * tree.best[i] * tree.best[j]
    for size in range(n + 1):
        tree.probed[size] = -np.inf
    if count(tree.best, IN) > 0:
        probe(tree, clone(tree, 0))
    root = clone(tree, 0)
    solve_node(problem, tree, root, 0 if n <= ENUMERATED else 200 * n * n, meter)
    totals.top_size = count(tree.decisions[root], IN)
    push(tree, root)


@kernel
def _select(problem: FirstStage, tree: Tree, omega: int, requests: Requests, meter: Meter, tune) -> int:
    """Work on the best nodes until enough of them wait, and return the work that they are expected to take.

    Rounds grow with the work done: a long search keeps its workers busy, and a short one wastes little on
    nodes that a better incumbent would have removed.
    """
    totals, expected, work = tree.totals[0], 0, meter[WORK]
    if len(tree.best) > ENUMERATED and totals.first_work > 6 * totals.explored + 10_000_000:
        _explore_again(problem, tree, meter)
    for _ in range(STEPS - 1):
        if totals.open == 0 or expected > min(totals.work // 32, _LONGEST_ROUND):
            break
        index = pop(tree)
        if expand(problem, tree, index, omega, meter, tune):
            node, row = tree.nodes[index], totals.waiting
            tree.waiting[row], totals.waiting = index, row + 1
            for i in range(len(tree.best)):
                requests.states[row, i] = tree.states[index, i]
            requests.fewest[row], requests.effort[row] = node.fewest, node.effort
            # With one scenario, it is known how low its recourse must be to beat the node.
            requests.enough[row] = threshold(tree) - node.first if omega == 1 else -np.inf
            expected += max(node.cost, omega * 30 * len(tree.best) ** 2)
    totals.work += meter[WORK] - work
    totals.first_work += meter[WORK] - work
    return expected


@kernel
def _explore_again(problem: FirstStage, tree: Tree, meter: Meter) -> None:
    """Give local search its share of the work on the first stage."""
    totals, index = tree.totals[0], clone(tree, 0)
    effort = totals.first_work // 6
    totals.explored += effort
    solve_node(problem, tree, index, effort, meter)
    if tree.nodes[index].value > totals.incumbent_first:
        probe(tree, index)
    else:
        release(tree, index)


@hot
def _absorb(problem: Problem, tree: Tree, which: Integers, results: Floats) -> None:
    totals = tree.totals[0]
    for row in range(totals.waiting):
        index = tree.waiting[row]
        node, lower, upper, cost = tree.nodes[index], 0.0, 0.0, 0.0
        for place in range(len(which)):
            probability = problem.probabilities[which[place]] if len(which) > 1 else 1.0
            lower += probability * results[place, row, LOWER]
            upper += probability * results[place, row, UPPER]
            cost += results[place, row, COST]
        node.lower, node.upper, node.cost = lower, min(node.upper, upper), cost
        node.free_then = count(tree.states[index], FREE)
        node.solved = node.first == node.value  # an inexact first stage gains from the items fixed since
        totals.work += node.cost
        if node.free_then == 0 and node.value + lower > totals.incumbent:
            totals.incumbent, totals.incumbent_first = node.value + lower, node.value
            for i in range(len(tree.best)):
                tree.best[i] = tree.states[index, i]
        if node.free_then == 0 and node.upper <= lower:
            release(tree, index)
        else:
            push(tree, index)
    totals.waiting = 0
