"""The rules that steer hedging, and those that are not the paper's."""

from dataclasses import dataclass
from typing import Protocol, runtime_checkable

import numpy as np
from numpy.typing import NDArray

from tssqkp.problem.formulation import Variable
from tssqkp.problem.instance import Decision, Floats, Instance, formulation_of

Marks = NDArray[np.bool_]

# Less takes more iterations. More loosens the bound, and makes cycles likelier.
_RHO_PER_PROFIT = 0.1
_HOLDING = 16  # times all that a scenario could earn
_PATIENCE = 5  # iterations in which α reaches no new low, before an item is fixed
_LATE, _LATE_STEPS = 60, 8  # after so many iterations, each fixes one in so many of the disputed items


@dataclass(frozen=True)
class HedgingState:
    """What a rule sees once an iteration's scenarios are solved. Those of probability 0 have no rows."""

    instance: Instance
    probabilities: Floats
    decisions: Decision
    """A row for each scenario, as in `prices`."""
    mean: Floats
    first_rho: float | Floats
    # The rest is as the iteration before left it.
    rho: float | Floats
    consensus: Floats
    fixed: Marks
    """The items that are held at their `consensus`."""
    prices: Floats
    alphas: tuple[float, ...]


@runtime_checkable
class PenaltyRule(Protocol):
    def __call__(self, state: HedgingState) -> float | Floats:
        """This iteration's ρ: one positive number, or one for each item."""


@runtime_checkable
class ConsensusRule(Protocol):
    def __call__(self, state: HedgingState) -> Floats | tuple[Floats, Marks]:
        """What the decisions are pushed towards, from 0 to 1. It may add the items to fix, at 0 or 1."""


def fixing(state: HedgingState) -> tuple[Floats, Marks]:
    """Watson and Woodruff's slamming. While α stalls, fix the disputed item that is nearest to agreement.

    Some scenario's decision has that value and all the fixed ones, so together they fit today.
    """
    mean, alphas, fixed = state.mean, state.alphas, state.fixed.copy()
    consensus = np.where(fixed, state.consensus, mean)
    disputed = np.ptp(state.decisions, axis=0) > 0
    agreement = np.where(disputed, np.abs(mean - 0.5), -1)
    if (refused := fixed & (state.decisions != consensus).any(axis=0)).any():
        item = refused.argmax()  # some scenario has no legal plan with its value
        consensus[item] = 1 - consensus[item]
    elif disputed.any() and len(alphas) > _LATE:  # the rest in a few iterations, as one scenario has them
        items = np.argsort(-agreement, kind="stable")[: -(-disputed.sum() // _LATE_STEPS)]
        nearest = (state.decisions @ (1 - 2 * mean)).argmin()
        consensus[items], fixed[items] = state.decisions[nearest, items], True
    elif disputed.any() and len(alphas) > _PATIENCE and min(alphas[-_PATIENCE:]) >= min(alphas[:-_PATIENCE]):
        item = agreement.argmax()
        consensus[item], fixed[item] = mean[item] > 0.5, True
    return consensus, fixed


def holding(state: HedgingState, linear: Floats) -> Floats:
    """With prices that hold the fixed items. Unlike constraints they suit any solver, and stay feasible."""
    if not state.fixed.any():
        return linear
    model = formulation_of(state.instance)
    greatest = (
        model.first_stage.greatest_values(1) + model.greatest_gains() + np.abs(linear).sum(axis=1).max()
    )
    # As a power of two it seldom changes, so that fewer scenarios have to be solved again.
    price = 2 ** np.ceil(np.log2(_HOLDING * greatest.max()))
    return np.where(state.fixed, (2 * state.consensus - 1) * price, linear)


def proportional_rho(instance: Instance) -> Floats:
    """Watson and Woodruff's cost-proportional ρ, for each item.

    An item's stake is its own profit, and its bonuses with as many of the others as fit. Negative pairs are
    left out, since a huge one is how users forbid a pair.
    """
    model, p = formulation_of(instance), instance.probabilities
    share = min(1.0, *(each.capacity / each.w.sum() if each.w.any() else 1.0 for each in instance.limits))
    later = (
        term.matrices.mean(p) for term in model.terms if term.variable in (Variable.TAKEN, Variable.LOADED)
    )
    own = bonuses = np.zeros(model.n)
    for each in (model.first_stage, *later):
        own = own + each.diagonal[0]
        bonuses = bonuses + np.bincount(each.pairs.ravel(), np.repeat(each.values[0].clip(0), 2), model.n)
    stakes = np.abs(own) + 2 * share * bonuses
    if not stakes.any():  # all profit comes in the second stage
        stakes = np.abs(model.gains.mean(p).row_sums()[0])
    # An item with nothing at stake still needs a push, or the scenarios would never agree on it.
    least = stakes[stakes > 0].min() if stakes.any() else 1.0
    return _RHO_PER_PROFIT * np.maximum(stakes, least)
