"""What it means when the scenarios all want the same decision, said once for a whole command."""

from __future__ import annotations

from collections.abc import Sequence

from tssqkp.app.output.ending import Ending
from tssqkp.methods.clustering.grouping import NO_DISTANCES


def agreement_note(jobs: Sequence[tuple[str, Ending]]) -> str:
    """Each job is its family and its ending. A quick consensus is news only on the default family."""
    clustered = [family for family, ending in jobs if NO_DISTANCES in ending.notices]
    hedged = [ending for family, ending in jobs if family == "paper" and "iterations" in ending.numbers]
    signs = []
    if hedged and all(each.numbers["iterations"] <= 1 and each.numbers.get("converged") for each in hedged):
        signs.append("Hedging agreed within one iteration.")
    if clustered:
        among = f" in {len(clustered)} of {len(jobs)} jobs" * (len(jobs) > 1)
        signs.append(f"All distances between scenarios are zero{among}, so the clusters are arbitrary.")
    if signs:
        signs.append("The scenarios want nearly the same items, so a method has little to do.")
        signs += ["To see the methods differ, try instance=projects omega=30."] * bool(
            hedged or "paper" in clustered
        )
    return " ".join(signs)
