import highspy
import numpy as np
import pytest

from tests import brute_force
from tssqkp import Budget, InputError, Instance, MipSolver, generate
from tssqkp.problem.instance import formulation_of
from tssqkp.solvers.mip.files import write_model
from tssqkp.solvers.mip.model import model_size


def read_back(path):
    highs = highspy.Highs()
    highs.silent()
    highs.setOptionValue("mip_rel_gap", 0.0)
    assert highs.readModel(str(path)) == highspy.HighsStatus.kOk
    highs.run()
    return highs


@pytest.mark.parametrize("suffix", [".lp", ".mps"])
@pytest.mark.parametrize("linearisation", ["tight", "paper"])
def test_highs_reads_the_file_back_to_the_same_optimum(tmp_path, suffix, linearisation):
    drawn = generate(n=6, omega=3, seed=2, family="balanced")
    signs = np.where(np.add.outer(range(6), range(6)) % 3 == 1, -1, 1)
    instance = Instance(
        capacity=drawn.capacity, w=drawn.w, Q=drawn.Q * signs, a=drawn.a, T=drawn.T, R=drawn.R
    )
    write_model(instance, tmp_path / f"é model{suffix}", linearisation)
    highs = read_back(tmp_path / f"é model{suffix}")
    assert highs.getObjectiveValue() == pytest.approx(brute_force.optimum(instance))
    size, estimate = (
        (highs.getNumCol(), highs.getNumRow()),
        model_size(formulation_of(instance), linearisation),
    )
    assert size == estimate if linearisation == "paper" else np.less_equal(size, estimate).all()


@pytest.mark.parametrize("suffix", [".lp", ".mps"])
def test_an_instance_of_zeros_is_written(tmp_path, suffix):
    write_model(Instance(capacity=0, w=[0], Q=[[0]], a=[[0]], T=[[[0]]], R=[[[0]]]), tmp_path / f"m{suffix}")
    assert read_back(tmp_path / f"m{suffix}").getModelStatus() == highspy.HighsModelStatus.kOptimal


def test_the_papers_linearisation_has_the_papers_size():
    n, omega = 10, 50
    binaries = n * (n + 1) * (2 * omega + 1) // 2
    rows = 1 + 3 * n * (n - 1) // 2 + omega * (3 * n**2 - n + 1)
    assert model_size(formulation_of(generate(n, omega)), "paper") == (binaries, rows)


def test_a_model_that_is_too_large_is_refused(tmp_path):
    instance = generate(n=200, omega=100, density=0)
    with pytest.raises(InputError, match=r"would need about \d+.* GB"):
        write_model(instance, tmp_path / "model.lp", "paper")
    with pytest.raises(InputError, match=r"would need about \d+.* GB"):
        MipSolver(linearisation="paper").solve(instance, Budget())
    assert list(tmp_path.iterdir()) == []


def test_a_wrong_suffix_is_refused(tmp_path):
    with pytest.raises(InputError, match=r"\.lp or \.mps"):
        write_model(generate(n=2, omega=1), tmp_path / "model.nl")
