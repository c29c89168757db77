"""What it means when the scenarios all want the same decision, said once for a whole command."""

from __future__ import annotations

from collections.abc import Sequence

from tssqkp.app.output.ending import Ending
from tssqkp.methods.clustering.grouping import NO_DISTANCES


def agreement_note(jobs: Sequence[tuple[str, Ending]]) -> str | None:
    """Each job is its family and its ending. A quick consensus is news only on the default family."""
    clustered = [family for family, ending in jobs if NO_DISTANCES in ending.notices]
    hedged = [ending for family, ending in jobs if family == "paper" and "iterations" in ending.numbers]
    signs = []
    if hedged and all(ending.numbers["iterations"] <= 1 and _agreed(ending) for ending in hedged):
        signs.append("hedging agreed within one iteration")
    if clustered:
        among = f" in {len(clustered)} of {len(jobs)} jobs" if len(jobs) > 1 else ""
        signs.append(f"all distances between scenarios are zero{among}, so the clusters are arbitrary")
    if not signs:
        return None
    text = ", and ".join(signs)
    note = f"{text.capitalize()}. The scenarios want nearly the same items, so a method has little to do."
    is_default = "paper" in clustered or signs[0].startswith("hedging")
    return note + " To see the methods differ, try instance=projects omega=30." * is_default


def _agreed(ending: Ending) -> bool:
    return ending.status in ("converged", "optimal")
