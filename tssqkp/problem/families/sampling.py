"""Stochastic instances around the first stage of a deterministic knapsack."""

import numpy as np

from tssqkp.errors import InputError
from tssqkp.problem import checks, limits
from tssqkp.problem.arrays import frozen
from tssqkp.problem.families.generator import MAX_SEED
from tssqkp.problem.families.shapes import positive_part
from tssqkp.problem.formulation import AT_THE_END, Formulation
from tssqkp.problem.instance import Floats, Instance, formulation_of, restated, with_scenario_source
from tssqkp.problem.matrices import Matrices
from tssqkp.problem.notices import NO_SCENARIOS, OF_SECOND_STAGE
from tssqkp.problem.sizes import array_scenarios, check_sparse_size


def sample(
    base: Instance,
    omega: int = 100,
    seed: int = 0,
    *,
    weight_noise: float = 0.2,
    profit_noise: float = 0.2,
    addition_factor: float = 0.5,
    removal_factor: float = 1.5,
) -> Instance:
    """Keep the first stage of `base`, and draw `omega` equally likely scenarios around it.

    Each weight is multiplied by its own uniform factor in 1 ± `weight_noise`. Whole weights stay whole.
    T is `addition_factor` times the positive part of Q, and R is `removal_factor` times it, with each
    pair multiplied by its own uniform factor in 1 ± `profit_noise`.

    Limits and rules stay, and an item has one factor for all limits. A change that has a fee keeps it. Fees,
    profits, capacities and no-shows that vary are those of one of the base's scenarios, picked at random.
    """
    omega, seed = checks.whole_number("omega", omega, 1), checks.whole_number("seed", seed, 0, MAX_SEED)
    weight_noise = _fraction("weight_noise", weight_noise)
    profit_noise = _fraction("profit_noise", profit_noise)
    factors = (
        checks.number("addition_factor", addition_factor),
        checks.number("removal_factor", removal_factor),
    )
    model, n = formulation_of(base), base.n
    Q = Matrices.of_diagonal(model.Q.diagonal) if model.pairs_count == AT_THE_END else model.Q
    pairs, profits = positive_part(Q)
    check_sparse_size(n, omega, model.Q.pair_count, omega * ((len(model.limits) + 1) * n + 2 * len(pairs)))
    checks.number("the greatest entry of T or R", max(factors) * profits.max() * (1 + profit_noise))

    random = np.random.RandomState([n, seed])  # without omega, so that a larger sample extends a smaller
    span = 1 - profit_noise, 1 + profit_noise
    places, in_full = np.append(np.arange(n) * (n + 1), pairs @ [n, 1]), array_scenarios(n)
    sizes = np.empty((omega, n))
    recourse = [(factor * profits, np.empty((omega, n)), np.empty((omega, len(pairs)))) for factor in factors]
    for scenario in range(omega):
        sizes[scenario] = random.uniform(1 - weight_noise, 1 + weight_noise, n)
        for centres, diagonal, values in recourse:
            # Picking from n × n draws is part of the identity of every sample that has arrays.
            if scenario < in_full:
                drawn = centres * random.uniform(*span, n * n)[places]
            else:
                drawn = centres * random.uniform(*span, len(places))
            diagonal[scenario], values[scenario] = drawn[:n], drawn[n:]

    kept = _resampled(model, omega, seed)
    for fees, (_, diagonal, _) in zip((kept.add_fee, kept.remove_fee), recourse, strict=True):
        diagonal *= fees is None or np.isnan(fees)
    T, R = (Matrices(diagonal, pairs, values).compact() for _, diagonal, values in recourse)
    shows = True if kept.profits is None else np.any([limit.a for limit in kept.limits], axis=0)
    uses = tuple(limits.changed(each, a=_sized(each.w, sizes, shows)) for each in kept.limits)
    sampled = with_scenario_source(restated(base, kept.changed(T=T, R=R, limits=uses)), None)
    sampled.name, sampled.scenarios = f"{base.name or 'sampled'}-omega{omega}-seed{seed}", None
    sampled.notices = tuple(notice for notice in base.notices if not notice.startswith(OF_SECOND_STAGE))
    if base.omega > 1 or model.T.totals().any() or model.R.totals().any():
        sampled.notices += (
            "The add profits and remove costs were replaced: addition_factor and removal_factor set them."
            if NO_SCENARIOS in base.notices
            else "The instance's own scenarios were replaced by the sampled ones.",
        )
    if model.extensions & {"fees", "scenario capacities", "scenario profits"}:
        sampled.notices += ("Fees, profits and capacities are those of the instance's own scenarios.",)
    return sampled


def _resampled(model: Formulation, omega: int, seed: int) -> Formulation:
    """Scenarios picked from the model's own by their probabilities, for all that is not drawn anew."""
    nothing = Matrices.of_diagonal(np.zeros(model.n))
    picks = np.random.RandomState([model.n, seed, 1]).choice(model.omega, omega, p=model.probabilities)
    return model.changed(T=nothing, R=nothing).of_scenarios(picks, np.full(omega, 1 / omega))


def _sized(w: Floats, sizes: Floats, shows: np.ndarray | bool) -> Floats:
    a = w * sizes
    if (w % 1 == 0).all():
        np.maximum(np.rint(a, out=a), w > 0, out=a)  # rounding must not make an item weightless
    a *= shows
    checks.number("the greatest sampled weight", a.max())
    return frozen(a)


def _fraction(label: str, value: float) -> float:
    fraction = checks.number(label, value)
    if fraction > 1:
        raise InputError(f"{label} is a fraction from 0 to 1, not {fraction:g}: for 20%, write 0.2")
    return fraction
