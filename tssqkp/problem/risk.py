"""Aversion to risk: a mix of the expected profit and the mean profit of the worst cases, or CVaR."""

from dataclasses import dataclass

import numpy as np

from tssqkp.errors import InputError
from tssqkp.problem.arrays import Floats
from tssqkp.settings import check_settings, setting


@dataclass(frozen=True)
class Risk:
    """Maximise (1 − weight) E[f] + weight CVaR, where CVaR is the mean profit of the worst `tail`."""

    weight: float = setting(0, "how much the worst cases count, from 0 to 1", least=0, most=1)
    tail: float = setting(0.1, "the share of the probability that is the worst cases", above=0, most=1)

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            if isinstance(value, int | float) and 1 < value <= 100:
                raise InputError(
                    f"risk.{name} must be a share, not {value:g}. For {value:g}%, write {value / 100:g}"
                )
        check_settings(self, "risk.")


NEUTRAL = Risk()
_ROUNDING = 2.0**-48


def tail_shares(profits: Floats, probabilities: Floats, tail: float) -> Floats:
    """Each scenario's share of the tail: the q ≤ p / tail under which the expected profit is least."""
    if tail == 1:
        return probabilities
    order, shares = np.argsort(profits, kind="stable"), np.empty(len(profits))
    room = tail - np.append(0.0, np.cumsum(probabilities[order][:-1]))
    # What rounding leaves of the tail must not reach the next scenario, whose profit may be huge.
    shares[order] = np.where(room > _ROUNDING * tail, np.minimum(probabilities[order], room), 0.0)
    return shares / float(shares.sum())


def tail_profit(profits: Floats, probabilities: Floats, tail: float) -> float:
    return _mean(profits, tail_shares(profits, probabilities, tail))


def objective(profits: Floats, probabilities: Floats, risk: Risk) -> float:
    """What is maximised. It never falls when a scenario's profit rises, so bounds on those bound it."""
    if not risk.weight:
        return _mean(profits, probabilities)
    return _mean(profits, mixed(probabilities, tail_shares(profits, probabilities, risk.tail), risk))


def mixed(probabilities: Floats, shares: Floats, risk: Risk) -> Floats:
    """Probabilities under which no decision's expected profit is below its objective."""
    return (1 - risk.weight) * probabilities + risk.weight * shares


def _mean(profits: Floats, weights: Floats) -> float:
    counted = weights > 0  # a bound may be infinite
    return float(weights[counted] @ profits[counted])
