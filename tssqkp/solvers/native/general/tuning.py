"""The values that tune the two searches. No bound depends on them for its truth."""

from __future__ import annotations

from dataclasses import dataclass


@dataclass(frozen=True)
class Tuning:
    many_items: int = 1500
    """With more, one program may be too large for the simplex, so the decomposition works beside it."""
    most_entries: int = 20_000_000
    """In all programs. More would take over a second to build, and gigabytes."""
    most_bytes: int = 1 << 28
    """For the columns in use, and again for what the open nodes keep."""

    # Turns
    turn_work: int = 2_000_000
    long_turn_work: int = 40_000_000
    turn_share: float = 0.12
    """Between those two, a turn on one program takes this share of the work so far."""
    blocks_per_turn: int = 64
    large_blocks_per_turn: int = 8

    # The linear relaxation
    dual_step: float = 0.5
    """As a share of an item's size."""
    relaxation_steps: int = 600

    # The master problem
    columns: int = 32
    """For each block."""
    penalty: float = 0.45
    today_penalty: float = 0.015
    """As shares of an item's size: of all scenarios together, and of today's block."""
    penalty_rise: float = 1.5
    """The first multipliers are good and the first columns are not. So the penalty starts low, and rises by
    this in each round, divided by the number of items."""
    master_steps: int = 5
    """Between two pricings. More would trust the few columns too far."""

    # Pricing
    block_nodes: int = 50
    """In a block's search, at first."""
    today_effort: int = 10
    """Today's block gets so many times as much."""
    slack: float = 0.05
    """The share of a node's gap that pricing may leave open."""

    # Branching
    first_tailing_off: float = 3.0
    last_tailing_off: float = 0.5
    tailing_off_nodes: int = 10
    """A node is split once its bound is this near to the master's estimate, in units of the estimate's own
    gap. The longer the search, the more its bounds matter, so that distance halves after so many nodes."""
    root_rounds: int = 1000
    node_rounds: int = 40

    # Rounding
    trial_period: int = 4
    """In rounds."""


TUNING = Tuning()
