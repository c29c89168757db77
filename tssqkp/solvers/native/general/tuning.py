"""The values that tune the two searches. No bound depends on them for its truth."""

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
    dual_step: float = 1.2
    """As a share of an item's size."""
    relaxation_steps: int = 600

    # The master problem
    new_columns: int = 6
    """The most that one search of a block adds."""
    penalty: float = 0.55
    today_penalty: float = 0.008
    """As shares of an item's size: of all scenarios together, and of today's block."""
    penalty_rise: float = 3.0
    """The first multipliers are good and the first columns are not. So the penalty starts low, and rises by
    this in each round, divided by the number of items."""
    master_steps: int = 6
    """Between two pricings. More would trust the few columns too far."""
    exchanges: int = 3
    """Of weight between two columns, for each block and step."""

    # Pricing
    block_nodes: int = 150
    """In a block's search, at first."""
    today_effort: int = 10
    """Today's block gets so many times as much."""
    slack: float = 0.03
    """The share of the distance from a node's bound to the master's estimate that pricing may leave open."""

    # Branching
    tailing_off: float = 5.0
    """A node is split once its bound is this near to the master's estimate, in units of the estimate's own
    gap."""
    root_rounds: int = 1000
    node_rounds: int = 40

    # Rounding
    trial_period: int = 2
    """In rounds."""


TUNING = Tuning()
