"""What a result says of the run itself."""

import json

import numpy as np
import pytest

from tssqkp import DualDecomposition, FullMIP, Medoid, Method, Outcome, TssqkpError, generate, solve
from tssqkp.methods.result import primal_integral

INSTANCE = generate(8, 5, family="projects")


class Measuring(Method):
    name = "measuring"

    def __init__(self, metrics):
        self.metrics = metrics

    def run(self, instance, context):
        return Outcome(np.zeros(instance.n, np.int8), metrics=self.metrics)


def test_the_primal_integral_is_berthold_s():
    assert primal_integral([(1, -5), (2, 50), (4, 100)], 100, 10) == 1 + 1 + 2 * 0.5
    assert primal_integral([(1, -200)], -100, 3) == 1 + 2 * 0.5
    assert primal_integral([(1, 0)], 0, 3) == 1
    assert primal_integral([], 7, 3) == 3


def test_a_result_has_its_improvements_its_nodes_and_its_integral():
    result = solve(INSTANCE, DualDecomposition())
    stored = json.loads(json.dumps(result.to_dict()))
    assert stored["incumbents"][-1][1] == pytest.approx(result.lower_bound)
    assert stored["incumbents"][0][0] <= stored["primal_integral"] <= result.seconds
    assert stored["nodes"] >= result.iterations >= 1 and stored["bins"] is None
    assert solve(INSTANCE, Medoid(clusters=2)).primal_integral is None


def test_cpu_time_includes_the_mip_solvers_process(monkeypatch):
    monkeypatch.setattr("time.process_time", lambda: 0.0)
    assert solve(generate(10, 8, family="projects"), FullMIP()).cpu_seconds > 0


def test_a_methods_own_metrics_are_kept():
    result = solve(INSTANCE, Measuring({"cuts": np.int64(3), "depth": 2.5}))
    assert result.metrics == result.to_dict()["metrics"] == {"cuts": 3, "depth": 2.5}


@pytest.mark.parametrize("metrics", [{"lower_bound": 1}, {"gap_percent": 0}, {"seconds_x": 1}, {"a": "b"}])
def test_a_metric_is_a_number_with_a_name_of_its_own(metrics):
    with pytest.raises(TssqkpError, match="metric"):
        solve(INSTANCE, Measuring(metrics))
