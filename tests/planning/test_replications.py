"""The confidence interval on a decision's gap to the true optimum."""

import numpy as np
import pytest
from scipy import stats

from tests import brute_force
from tssqkp import InputError, LocalExecutor, estimate_gap, generate

ONE = LocalExecutor(1)
# Its 30 scenarios are the true distribution, so the true optimum is known.
TRUTH = generate(6, 30, seed=3, family="projects")


def resampler(seed, size):
    random = np.random.default_rng(seed)
    return lambda _: TRUTH.subset(random.integers(TRUTH.omega, size=size))


def ranked(instance):
    pairs = [(brute_force.value(instance, x), x.tolist()) for x in brute_force.decisions(instance)]
    return sorted(pairs, reverse=True)


def test_each_gap_and_the_interval_match_brute_force():
    x, draw = ranked(TRUTH)[2][1], resampler(0, 4)
    samples = [draw(k) for k in range(6)]
    found = estimate_gap(TRUTH, x, lambda k: samples[k - 1], replications=6, confidence=0.9)
    gaps = [ranked(sample)[0][0] - brute_force.value(sample, np.array(x)) for sample in samples]
    assert (found.gaps, found.unsolved) == (pytest.approx(gaps), 0)
    assert np.std(gaps) > 0
    assert found.upper == pytest.approx(np.mean(gaps) + stats.t.ppf(0.9, 5) * stats.sem(gaps))


def test_the_interval_covers_the_true_gap_as_often_as_it_says():
    order = ranked(TRUTH)
    (optimum, _), (value, x) = order[0], order[3]
    trials = [
        estimate_gap(TRUTH, x, resampler(seed, 20), replications=8, executor=ONE) for seed in range(100)
    ]
    covered = sum(trial.upper >= optimum - value for trial in trials)
    assert covered >= 90  # at a true rate of 95%, fewer has a chance of 1%
    # It is the margin that does it, and the interval is still of use.
    assert sum(trial.mean >= optimum - value for trial in trials) < 85
    assert np.median([trial.upper for trial in trials]) < 2 * (optimum - value)


def test_unsolved_replications_only_widen_their_gaps():
    def draw(number):
        return generate(14, 10, family="balanced", replication=number)

    instance, x = draw(0), [0] * 14
    hurried, solved = (estimate_gap(instance, x, draw, replications=3, time_limit=t) for t in (0, 60))
    assert (hurried.unsolved, solved.unsolved) == (3, 0)
    assert all(wide > gap for wide, gap in zip(hurried.gaps, solved.gaps, strict=True))


def test_the_optimum_honours_exclude():
    everything = list(range(TRUTH.n))
    assert estimate_gap(TRUTH, [0] * 6, resampler(0, 4), replications=2, exclude=everything).upper == 0
    assert estimate_gap(TRUTH, [0] * 6, resampler(0, 4), replications=2).upper > 0


@pytest.mark.parametrize("family", ["paper", "orders", "pallets"])
def test_replications_share_the_first_stage_and_no_scenario(family):
    draws = [generate(8, 5, family=family, replication=number) for number in range(4)]
    assert draws[0].hash == generate(8, 5, family=family).hash
    assert len({(draw.capacity, draw.w.tobytes(), draw.Q.tobytes()) for draw in draws}) == 1
    assert len({row.tobytes() for draw in draws for row in draw.a}) == 20


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"replications": 1}, "replications"),
        ({"confidence": 95}, "confidence must be between"),
        ({"draw": lambda k: generate(6, 3, seed=k)}, "the instance's own capacity"),
        ({"draw": [TRUTH]}, "draw must be a function"),
    ],
)
def test_wrong_arguments_are_named(keywords, message):
    with pytest.raises(InputError, match=message):
        estimate_gap(TRUTH, [0] * 6, **{"draw": resampler(0, 2), **keywords})
