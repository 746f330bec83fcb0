import numpy as np
import pytest

from estimators import Factor, hutchinson, hutchpp, lanczos_logdet, xnystrace
from estimators.sketches import Draw
from tests.estimators.support import truth, with_spectrum

VALUES = 20 / np.arange(1, 121)
METHODS = [hutchinson, hutchpp, xnystrace, lanczos_logdet]


def target(method, values):
    return truth(values)[method is lanczos_logdet]


@pytest.mark.parametrize("complex", [False, True])
@pytest.mark.parametrize("method", METHODS)
def test_unbiased_with_an_honest_standard_error(method, complex):
    A = with_spectrum(VALUES, complex=complex)
    options = {"steps": 10} if method is lanczos_logdet else {}
    results = [method(A, 60, rng=seed, **options) for seed in range(150)]
    values = np.array([r.value for r in results])
    assert abs(values.mean() - target(method, VALUES)) < 4 * values.std() / 150**0.5
    least = 0.5 if method is xnystrace else 0.8  # its samples are correlated
    assert least < np.mean([r.standard_error for r in results]) / values.std() < 1.5
    assert {r.matvecs for r in results} == {60}


@pytest.mark.parametrize("scale", [0, 1e-150, 1, 1e150])
@pytest.mark.parametrize("method", [hutchpp, xnystrace])
@pytest.mark.parametrize("matvecs", [18, 500])
def test_exact_at_low_rank(method, scale, matvecs):
    values = scale * np.pad([5.0, 3, 1], (0, 97))
    estimate = method(with_spectrum(values), matvecs, rng=1).value
    assert estimate == pytest.approx(values.sum(), rel=1e-11, abs=0)


def test_xnystrace_is_the_mean_of_its_leave_one_out_estimates():
    A, omega, samples = with_spectrum(VALUES), Draw(4, range(9)).block(range(120)), []
    for i in range(9):
        rest = np.delete(omega, i, axis=1)
        nystrom = A @ rest @ np.linalg.solve(rest.T @ A @ rest, rest.T @ A)
        z = omega[:, i] - rest @ np.linalg.lstsq(rest, omega[:, i])[0]
        samples.append(np.trace(nystrom) + (120 - 8) * z @ (A - nystrom) @ z / (z @ z))
    assert xnystrace(A, 9, rng=4).value == pytest.approx(np.mean(samples), rel=1e-10)


@pytest.mark.parametrize("values", [VALUES, np.zeros(9), np.repeat([3.0, 0], 20), [2.0]], ids=len)
def test_quadrature_is_exact_for_a_diagonal_matrix(values):
    """A vector of signs has no sampling error there."""
    estimate = lanczos_logdet(np.diag(values), 120, steps=60, rng=0).value
    assert estimate == pytest.approx(truth(values)[1], rel=1e-10)


@pytest.mark.parametrize("method", METHODS)
def test_all_take_the_same_operators(method):
    A = with_spectrum(VALUES)
    forms = A, lambda x: A @ x, Factor(np.linalg.cholesky(A).T)
    estimates = [method(form, 30, rng=0, size=120).value for form in forms]
    assert estimates == pytest.approx([estimates[0]] * 3, rel=1e-9)
    for bad, message in ((np.triu(A), "Hermitian"), (-A, "indefinite")):
        with pytest.raises(ValueError, match=message):
            method(bad, 30, rng=0)
