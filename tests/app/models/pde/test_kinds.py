"""Problems of many kinds, against finite differences and dense algebra."""

import numpy as np
import pytest
from scipy.optimize import least_squares

from plumetrace import Problem
from tests.app.models.pde.kinds import KINDS, Dense


def order_of(problem):
    """For each of DOLFINx's dofs, its place in our vectors."""
    return problem.function(np.arange(len(problem.points))).x.array.astype(int)


@pytest.mark.parametrize("kind", KINDS)
def test_the_derivative_and_the_criteria(kind):
    given = KINDS[kind]()
    problem, dense = Problem(**given), Dense(given)
    order = order_of(problem)
    J = dense.derivative(dense.mean())
    F = problem.forward(dense.places)
    tolerance = 1e-6 * np.abs(J).max()
    np.testing.assert_allclose((F @ np.eye(F.shape[1]))[:, order], J, atol=tolerance)
    np.testing.assert_allclose((F.T @ np.eye(F.shape[0]))[order], J.T, atol=tolerance)

    C, M = dense.prior()
    gain = C @ J.T / 0.01
    K = J @ gain / 0.01
    exact = problem.evaluate(dense.places, method="exact")
    logdet = np.linalg.slogdet(np.eye(len(K)) + K)[1]
    assert (exact.trace, exact.logdet) == pytest.approx((np.trace(K), logdet), rel=1e-6)
    removed = np.trace(np.linalg.solve(np.eye(len(K)) + K, gain.T @ M @ gain))
    assert exact.variance_removed == pytest.approx(removed, rel=1e-6)
    assert problem.evaluate(dense.places).logdet == pytest.approx(logdet, rel=1e-6)
    assert problem.check()


@pytest.mark.parametrize("kind", ["nonlinear observation", "reaction", "initial state"])
def test_the_map_point_and_its_laplace_approximation(kind):
    given = KINDS[kind]()
    problem, dense = Problem(**given), Dense(given)
    C, _ = dense.prior()
    S = np.linalg.cholesky(C)
    rng = np.random.default_rng(1)
    readings = dense.readings(dense.mean() + S @ rng.normal(size=len(S)))
    readings += 0.01 * rng.normal(size=len(readings))

    def residuals(z):
        return np.append((dense.readings(dense.mean() + S @ z) - readings) / 0.01, z)

    best = least_squares(residuals, np.zeros(len(S)), jac="3-point", xtol=1e-9, ftol=1e-12)
    J = dense.derivative(dense.mean() + S @ best.x) / 0.01
    covariance = np.linalg.inv(J.T @ J + np.linalg.inv(C))

    result = problem.invert(dense.places, readings, samples=3000)
    order = order_of(problem)
    assert result.converged
    assert result.cost == pytest.approx(best.cost, rel=1e-7)
    posterior = result.posterior
    np.testing.assert_allclose(posterior.mean[order], dense.mean() + S @ best.x, atol=1e-4)
    np.testing.assert_allclose(posterior.std[order], covariance.diagonal() ** 0.5, rtol=1e-4)
    deviations = (np.array(posterior.samples) - posterior.mean)[:, order]
    white = np.linalg.solve(np.linalg.cholesky(covariance), deviations.T)
    assert np.abs(white @ white.T / 3000 - np.eye(len(S))).max() < 0.1


@pytest.mark.parametrize("kind", ["reaction", "unsteady wind"])
def test_steps_that_do_not_fit_in_memory_are_assembled_anew(kind, monkeypatch):
    given = KINDS[kind]()
    places = Dense(given).places
    stored = Problem(**given).evaluate(places, method="exact")
    monkeypatch.setattr("app.models.pde.trajectory._MATRICES_SHARE", 0)
    problem = Problem(**given)
    assert problem.evaluate(places, method="exact").logdet == pytest.approx(stored.logdet, rel=1e-9)
    assert problem.check()


def test_mumps_gives_the_same():
    given = KINDS["unsteady wind"]()
    places = Dense(given).places
    kernel, mumps = (
        Problem(**given, backend=each).evaluate(places) for each in ("kernel", "mumps")
    )
    assert mumps.backend == "mumps" != kernel.backend
    assert mumps.logdet == pytest.approx(kernel.logdet, rel=1e-9)
