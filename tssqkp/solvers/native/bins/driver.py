"""Branch and price (Barnhart and others, 1998), with one column for each filling of a bin.

A node generates columns with little effort until its multipliers settle. Only then does pricing get the
effort for a proof, which is raised for as long as it falls short.
"""

import heapq
import itertools
import math
from collections.abc import Generator, Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from tssqkp.problem.arrays import Floats
from tssqkp.problem.formulation import Formulation
from tssqkp.solvers.native.bins.building import Program, loaded_pairs
from tssqkp.solvers.native.bins.firm import FirmSearch
from tssqkp.solvers.native.bins.master import Master, Node
from tssqkp.solvers.native.engine import Incumbent, Job
from tssqkp.solvers.native.general.steps import expected_step
from tssqkp.solvers.native.runtime.margins import TIE


@dataclass(frozen=True)
class Tuning:
    penalty: tuple[float, float, float] = (0.005, 0.04, 1.0)
    """The master's least, first and greatest, in units of a usual item's profit."""
    factors: tuple[float, float] = (0.7, 1.2)
    """For the penalty, after a round in which the Lagrangian rose, and after one in which it fell."""
    effort: float = 1e5
    effort_share: float = 0.003
    """Pricing's effort in a round: at least so much work, and this share of the effort for a proof."""
    growth: float = 4
    """Of the effort for a proof."""
    rounds: tuple[int, int] = (3, 60)
    """So many must agree within the tolerance, or so many must have passed."""
    tolerance: float = 0.1
    widest_gap: float = 0.2
    """The tolerance is that share of the node's gap, which counts for at most this share of a usual item."""
    diving_share: float = 0.3
    failures: int = 6
    """They end a dive."""
    firm_turn: float = 2e8
    """The work that the firm search waits for, and the most that it does in a turn."""
    room: float = 2e8
    """In bytes. Beyond it, new nodes share another's multipliers and columns."""


TUNING = Tuning()


class BranchAndPrice:
    def __init__(self, job: Job, incumbent: Incumbent, memory: object = None) -> None:
        self._job, self._incumbent, self._step = job, incumbent, expected_step(job.model)
        self._program = program = Program(job.model)
        # With more stages a node takes longer to settle, so a proof that falls short wastes more.
        root = Node.root(program, 10 * TUNING.effort * len(program.weight))
        root.low[: job.model.n], root.high[: job.model.n] = job.within
        self._open = [(-math.inf, 0, root)]
        self.bound, self.work, self.nodes = math.inf, 0, 0
        self._search = self._searching()
        self._firm = FirmSearch(job, program.usual)

    @staticmethod
    def supports(model: Formulation) -> bool:
        """Whether it has bins, and its only pairs are those that end in one bin."""
        others = model.first_stage, model.gains, model.losses
        if model.bin_of is None or any(each.pair_count for each in others):
            return False
        one, other = model.bin_of[loaded_pairs(model)[1]]
        return bool(model.bin_of.max() >= 0 and ((one == other) & (one >= 0)).all())

    def advance(self) -> None:
        firm = self._firm
        turns = [partial(next, self._search, None)]
        if len(self._program.weight) > 1:
            turns.append(
                partial(firm.advance, min(self.work - TUNING.firm_turn, firm.work + TUNING.firm_turn))
            )
        self._job.run_turns(turns)
        self._incumbent.offer(firm.best.x, firm.best.value, firm.best.loads)
        bounds = (node.bound for *_, node in self._open[:3])  # the top one's may have fallen
        self.bound = max((bound for bound in bounds if bound > self._cutoff), default=-math.inf)

    def close(self) -> None:
        self._search.close()
        self._firm.close()

    @property
    def _cutoff(self) -> float:
        value = self._incumbent.value
        return value + max(self._step, TIE * min(abs(value), 1e300))

    def _tolerance(self, node: Node) -> float:
        return TUNING.tolerance * min(node.bound - self._cutoff, TUNING.widest_gap * self._program.usual)

    def _searching(self) -> Generator[None, None, None]:
        """Best first. A node stays at the top of the heap while it is worked on."""
        order, dived = itertools.count(), 0
        while self._open:
            node, children = self._open[0][2], []
            if settled := (yield from self._settling(node)):
                (master, value), tolerance = settled, self._tolerance(node)
                slack = max(tolerance / 2, 0.9 * (self._cutoff - value))
                _, found, bound = self._price(node, master, slack, node.effort)
                is_exact = bound - found <= slack + tolerance
                node.effort *= 1 if is_exact else TUNING.growth
                children = [master.heir()]
                if is_exact and found - value <= tolerance:
                    children = self._children(master, 1, self._program.sizes)
                if len(self._program.weight) == 1 and dived < TUNING.diving_share * self.work:
                    dived -= self.work
                    yield from self._diving(master.heir())
                    dived += self.work
            heapq.heappop(self._open)
            for child in children:
                if len(self._open) * (child.columns.nbytes + 2 * child.point.nbytes) > TUNING.room:
                    child = replace(self._open[-1][2], low=child.low, high=child.high, bound=child.bound)
                heapq.heappush(self._open, (-child.bound, -next(order), child))

    def _diving(self, node: Node) -> Iterator[None]:
        """Depth first and with no proofs, always taking what the point nearly takes."""
        stack, failures = [node], 0
        while stack and failures < TUNING.failures:
            settled = yield from self._settling(stack.pop())
            if settled and settled[1] > self._cutoff:
                stack += self._children(settled[0], 2, 1.0)
            else:
                failures += 1

    def _settling(self, node: Node) -> Generator[None, None, tuple[Master, float] | None]:
        """Column generation. Returns the master and its estimate of the bound, or None if that is all."""
        program, values, (least, most) = self._program, [math.inf], TUNING.rounds
        if node.bound <= self._cutoff or not program.propagated(node.low, node.high):
            return None
        if (node.low == node.high).all():
            self._offer(node.low)
            return None
        master, self.nodes, penalty = Master(program, node), self.nodes + 1, TUNING.penalty[1]
        while True:
            if len(values) > 1 or len(node.columns):
                master.solve(penalty * program.usual)
            tolerance, effort = self._tolerance(node), max(TUNING.effort, node.effort * TUNING.effort_share)
            known, value, _ = self._price(node, master, tolerance / 2, effort)
            if np.abs(master.point - master.point.round()).max() < 0.3:
                self._offer(master.point.round().clip(node.low, node.high))
            yield
            if node.bound <= self._cutoff:
                return None
            penalty = np.clip(penalty * TUNING.factors[value < values[-1]], *TUNING.penalty[::2])
            values.append(value)
            spread = max(values[-least:]) - min(known, *values[-least:])
            if spread <= max(tolerance, self._cutoff - max(values[-least:])) or len(values) > most:
                return master, value

    def _price(self, node: Node, master: Master, slack: float, effort: float) -> list[float]:
        values = master.price(slack, effort, self._job.budget)
        node.bound, self.work, master.work = min(node.bound, values[2]), self.work + int(master.work), 0
        return values

    def _children(self, master: Master, power: float, sizes: Floats | float) -> list[Node]:
        """Orbital branching (Ostrowski and others, 2011): a variable's counterparts are all 0, or it is 1."""
        left, taken = master.heir(), master.heir()
        scores = master.point**power * (1.000001 - master.point) * sizes
        variable = np.where(left.low < left.high, scores, -np.inf).argmax()
        left.high[master.images == master.images[variable]], taken.low[variable] = 0, 1
        return [left, taken]

    def _offer(self, point: np.ndarray) -> None:
        model = self._job.model
        stages = point[self._program.variables[:, : model.n]].astype(np.int8)
        x, loads = stages[0], np.broadcast_to(stages[-model.omega :], (model.omega, model.n))
        if model.fits(x) and model.legal(x, loads).all():
            self._incumbent.offer(x, model.value(x, loads), loads)
