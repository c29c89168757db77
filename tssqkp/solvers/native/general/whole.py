"""Both stages as one program, where there is one scenario or no recourse.

The search is hybrid best-first. Each turn takes the node with the greatest bound and
searches it depth first, and what it leaves open becomes new nodes. So the bound falls from turn to turn.
"""

import heapq
import itertools
import math
from typing import NamedTuple

import numpy as np

from tssqkp.problem.formulation import Formulation
from tssqkp.problem.instance import Decision
from tssqkp.solvers.native.engine import Incumbent, Job
from tssqkp.solvers.native.general import building
from tssqkp.solvers.native.general.blocks import Blocks
from tssqkp.solvers.native.general.kernels.branching import Goal
from tssqkp.solvers.native.general.kernels.pricing import Prices
from tssqkp.solvers.native.general.kernels.program import Programs
from tssqkp.solvers.native.general.steps import expected_step
from tssqkp.solvers.native.general.tuning import TUNING
from tssqkp.solvers.native.runtime.margins import TIE
from tssqkp.solvers.native.two_stage import changes_may_pay


class Built(NamedTuple):
    """The program, for a later solve with other linear profits."""

    programs: Programs

    @property
    def nbytes(self) -> int:
        return 4 * sum(array.nbytes for array in self.programs[1:])  # with its pattern

    def __reduce__(self) -> tuple[type[None], tuple[()]]:
        return type(None), ()  # building it is quicker than sending it


class _Node(NamedTuple):
    priority: float
    """The bound, negated."""
    order: int
    ranges: Decision
    """The variables' lower bounds, and their upper ones."""


class WholeSearch:
    def __init__(self, job: Job, incumbent: Incumbent, memory: object = None) -> None:
        model = job.model
        self._job = job
        self._incumbent = incumbent
        self.memory = memory if isinstance(memory, Built) else Built(building.whole_program(model))
        self._step = expected_step(model)
        self._blocks = Blocks(self.memory.programs)
        self._profits = np.zeros(self.memory.programs.profit.shape)
        self._profits[0, : model.n] = building.expected_profits(model)
        root = np.zeros((2, self._profits.size), np.int8)
        root[1] = 1
        self._origin = root[0].copy()
        root[:, : model.n] = job.within
        if job.hint is not None:
            self._blocks.priced.z[0, : model.n] = job.hint
        self._order = itertools.count(0, -1)
        self._open: list[_Node] = []
        self._dive = [_Node(-math.inf, 0, root)]
        """Nodes that go before the open ones, the last first."""
        self._stalled_work = 40 * self._blocks.root_work  # so that the first turn solves a usual root
        self.bound = math.inf
        self.work = 0
        self.nodes = 0

    @staticmethod
    def supports(model: Formulation) -> bool:
        is_small = model.omega * building.entries(model) <= TUNING.most_entries
        return is_small and (model.omega == 1 or not changes_may_pay(model))

    def close(self) -> None:
        pass

    @property
    def _cutoff(self) -> float:
        value = self._incumbent.value
        return value + max(self._step, TIE * min(abs(value), 1e300))

    def advance(self) -> None:
        blocks = self._blocks
        effort = min(max(TUNING.turn_share * self.work, TUNING.turn_work), TUNING.long_turn_work)
        effort = int(effort) + 4 * blocks.node_work + self._stalled_work // 8
        until = blocks.work + effort
        while (self._dive or self._open) and blocks.work < until:
            node = self._dive.pop() if self._dive else heapq.heappop(self._open)
            if -node.priority > self._cutoff:
                priced = blocks.solve(
                    self._job,
                    Prices(self._profits, self._origin, node.ranges[:1], node.ranges[1:]),
                    Goal(effort, self._step, self._cutoff),
                )
                self._incumbent.offer(priced.z[0, : self._job.model.n].copy(), float(priced.value[0]))
                self.nodes += int(blocks.space.tree.state[0]["nodes"])
                if priced.bound[0] > priced.value[0]:
                    self._reopen(node, effort)
                if self._job.budget.expired:
                    break
        self.work = blocks.work
        bound = max((-node.priority for node in self._open[:1] + self._dive), default=-math.inf)
        self.bound = bound if bound > self._cutoff else -math.inf

    def _reopen(self, node: _Node, effort: int) -> None:
        """Keep what the last search left open of this node."""
        lp, tree = self._blocks.space[:2]
        state = tree.state[0]
        is_stalled = state["fixed"] == 0  # its relaxation is not solved yet
        self._stalled_work = self._stalled_work + effort if is_stalled else 0
        ranges = np.array([lp.low, lp.high])
        nodes = [self._child(node, tree.parent_bound[state["depth"]], ranges)]
        for depth in reversed(range(state["depth"])):
            branching = tree.trail[tree.branch[depth]]
            later = tree.trail[tree.branch[depth] + 1 : state["fixed"]]
            ranges[0, later] = 0
            ranges[1, later] = 1
            ranges[:, branching] ^= 1
            nodes.append(self._child(node, tree.parent_bound[depth], ranges))
        if is_stalled or len(self._open) * (ranges.size + 300) > TUNING.most_bytes:
            self._dive += reversed(nodes)
        else:
            for each in nodes:
                heapq.heappush(self._open, each)

    def _child(self, parent: _Node, bound: float, ranges: Decision) -> _Node:
        return _Node(max(parent.priority, -float(bound)), next(self._order), ranges.copy())
