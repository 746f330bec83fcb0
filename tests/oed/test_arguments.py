"""Whatever a caller passes gives the right answer or a clear error."""

import numpy as np
import pytest
import scipy.sparse as sp
from scipy.sparse.linalg import LinearOperator, aslinearoperator

from oed import Bank, optimize
from tests.estimators.support import OnGrids, with_spectrum

F = np.random.default_rng(0).normal(size=(4, 6))
C, W = with_spectrum(np.arange(6.0)), np.diag(1.0 + np.arange(6))
BANK = Bank.from_model(np.diag([1.0, 2, 3, 4]), np.eye(4))  # candidate i adds log(1 + (i + 1)²)
FORMS = {
    "sparse": sp.csr_matrix,
    "operator": aslinearoperator,
    "matvec only": lambda A: LinearOperator(A.shape, A.__matmul__),
    "on grids": lambda A: OnGrids(A, (2, 3), (2, -(-len(A) // 2))),
    "complex type": lambda A: A + 0j,
    "nothing masked": np.ma.masked_array,
    "objects": lambda A: A.astype(object),
}


def criteria(F, C, W):
    K, J = F @ (C @ F.T), (C @ F.T).T @ (W @ (C @ F.T))
    spread = np.eye(len(K)) + K
    return pytest.approx([np.linalg.slogdet(spread)[1], np.linalg.solve(spread, J).trace()])


def scores(bank, chosen):
    return [bank.score(chosen, criterion) for criterion in ("logdet", "variance")]


@pytest.mark.parametrize("form", FORMS.values(), ids=FORMS)
def test_forms_of_the_model(form):
    bank = Bank.from_model(form(F), form(C), 0.5, form(W))
    assert scores(bank, [0, 2]) == criteria(2 * F[[0, 2]], C, W)


def test_a_sparse_matrix_for_each_candidate():
    bank = Bank.from_model([sp.csr_array(F[:2]), sp.csr_array(F[2:])], C, weight=W)
    assert scores(bank, [1]) == criteria(F[2:], C, W)


def test_a_large_prior_is_never_formed():
    n = 100_000
    forward = sp.eye_array(5, n, format="csr") + sp.eye_array(5, n, k=2)
    prior = sp.diags_array([1.0, 3, 1], offsets=[-1, 0, 1], shape=(n, n))
    weight = sp.diags_array(1.0 + np.arange(n) % 3)
    bank = Bank.from_model(forward, prior, weight=weight)
    assert scores(bank, [1, 4]) == criteria(forward[[1, 4]].toarray(), prior, weight)
    with pytest.raises(ValueError, match=r"weight .* indefinite"):
        Bank.from_model(forward, prior, weight=-weight)


@pytest.mark.parametrize("scale", [1e-150, 1e10, 1e150])
def test_extreme_scales(scale):
    bank = Bank.from_model(scale * np.ones((3, 2)), np.eye(2))
    signal = 6 * scale**2
    expected = np.log1p(signal), signal / (1 + signal)
    assert scores(bank, range(3)) == pytest.approx(expected, rel=1e-12, abs=0)


@pytest.mark.parametrize(
    "chosen", [[False, True, False, True], [1.0, 3.0], {1, 3}, range(1, 4, 2), np.array([[1], [3]])]
)
def test_ways_to_choose(chosen):
    assert BANK.score(chosen) == pytest.approx(np.log(5 * 17))
    assert optimize(BANK, 2, keep=chosen).chosen == (1, 3)
    assert optimize(BANK, 2, exclude=chosen).chosen == (0, 2)


def test_repeats_and_nothing():
    assert BANK.score([1, 1]) == pytest.approx(np.log(1 + 4 + 4))
    assert scores(BANK, []) == [0, 0]
    assert optimize(BANK, 2, keep=[0, 0]).chosen == (0, 3)


@pytest.mark.parametrize(
    "chosen",
    [
        *([1.5], [-1], [4], [np.nan], [np.inf], [1j], ["1"], None, [True, False], [True, 2]),
        *([0, 1, 1, 0], [[0, 1], [2, 3]], np.ma.masked_equal([1, 2], 2)),
    ],
    ids=repr,
)
def test_bad_indices(chosen):
    with pytest.raises(ValueError, match="chosen"):
        BANK.score(chosen)
    for name in ("keep", "exclude"):
        with pytest.raises(ValueError, match=name):
            optimize(BANK, 2, **{name: chosen})


@pytest.mark.parametrize(
    "call, message",
    [
        (lambda: Bank.from_model(F * (1 + 1j), C), "forward is complex"),
        (lambda: Bank.from_model(F, aslinearoperator(C + 1j * np.eye(6))), "prior is complex"),
        (lambda: Bank.from_model(np.ma.masked_less(F, 0), C), "masked"),
        (lambda: Bank.from_model(list(np.ma.masked_less(F, 0)), C), "masked"),
        (lambda: Bank.from_model(F, np.triu(C)), "not symmetric"),
        (lambda: Bank.from_model(F, lambda x: x), "prior must have numeric"),
        (lambda: Bank.from_model(F, C, "0.1"), "noise"),
        (lambda: Bank.from_model(F, C, True), "noise"),
        (lambda: Bank.from_model(F, C, 1e-200), "overflows"),
        (lambda: Bank(F, None, np.zeros(4)), "axes"),
        (lambda: Bank(F[:, None] * np.nan, None, np.zeros(4)), "NaN"),
        (lambda: Bank(F[:, None], -W, np.zeros(4)), "semi-definite"),
        (lambda: Bank(F[:, None], W[1:], np.zeros(4)), "shape"),
        (lambda: Bank(F[:, None], W, -np.ones(4)), "residual"),
        (lambda: optimize(F, 2), "must be a Bank"),
        (lambda: optimize([BANK], 2), "must be a Bank"),
        (lambda: optimize([("1", BANK)], 2), "probability"),
        (lambda: optimize(BANK, budget="3", cost=np.ones(4)), "budget"),
        (lambda: optimize(BANK, 2, points=np.arange(4) * 1j), "points is complex"),
        (lambda: optimize(BANK, 2, points=np.arange(4), min_spacing=True), "min_spacing"),
        (lambda: optimize(Bank.from_model(np.ones((5, 1)), [[1e40]]), 3), "rounding"),
    ],
)
def test_refusals(call, message):
    with pytest.raises(ValueError, match=message):
        call()


def test_files_that_are_no_banks(tmp_path):
    np.save(tmp_path / "a.npy", F)
    (tmp_path / "b.npz").write_text("factor")
    np.savez(tmp_path / "c.npz", bank_format=1, factor=F[:, None] * np.nan, residual=np.zeros(4))
    np.savez(tmp_path / "d.npz", bank_format=[1, 1])
    for path in tmp_path.iterdir():
        with pytest.raises(ValueError, match=f"{path.name} is not a complete"):
            Bank.load(path)
