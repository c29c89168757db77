"""Searches with chosen engines."""

import math
from dataclasses import replace

from tssqkp import Budget
from tssqkp.solvers.native.engine import Job
from tssqkp.solvers.native.roster import ROSTER
from tssqkp.solvers.native.search import search


def roster_of(*folders):
    """The engines of these folders, all from the start. The general one takes over where they cannot."""
    return [
        replace(entry, waits=lambda _, waits=0 if folder in folders else math.inf: waits)
        for entry in ROSTER
        if (folder := entry.name.partition(".")[0]) in (*folders, "general")
    ]


def searched(instance, *folders, within=None):
    return search(Job.of(instance, Budget(60), within=within), roster=roster_of(*folders))
