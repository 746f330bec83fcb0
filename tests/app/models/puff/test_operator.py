"""H₀ against a dense construction with the matrix exponential."""

import numpy as np
import pytest

from app.models.field import factor
from app.models.puff.prior.mass import QuadraticMassRoot
from app.models.puff.ranks.space import mesh_arrays
from estimators import trace_logdet
from mesh.builtin import square_mesh
from mesh.simplices import Mesh
from oed.criteria import exact_estimate, variance_removed
from tests.app.support import built, dense, operator, write_mesh

POINTS = np.array([[0.1, 0.2], [0.5, 0.5], [0, 0.4], [1, 1], [0.83, 0.31], [0.4, 0.93]])
NOISE = np.array([0.005, 0.01, 0.002, 0.005, 0.1, 0.005])


@pytest.fixture(scope="module")
def small(tmp_path_factory):
    """An uneven mesh of 441 unknowns."""
    mesh = square_mesh(10)
    inside = ((mesh.points > 0) & (mesh.points < 1)).all(axis=1, keepdims=True)
    points = mesh.points + inside * np.random.default_rng(0).uniform(-0.02, 0.02, (121, 2))
    return write_mesh(tmp_path_factory.mktemp("mesh") / "small.vtu", Mesh(points, mesh.cells))


def truth(model, noise=NOISE):
    matrices, times = dense(model), model.physics.times
    F = matrices.F(POINTS, times) / np.repeat(noise, len(times))[:, None]
    return matrices, F, F @ matrices.C @ F.T


@pytest.mark.parametrize("backend", ["kernel", "mumps"])
def test_every_route_gives_the_dense_operator(small, backend, monkeypatch):
    with built(backend, mesh=small, kappa=0.01) as model:
        G = operator(model, POINTS, NOISE)
        matrices, F, K = truth(model)
        J = F @ matrices.C @ matrices.M @ matrices.C @ F.T
        routes = [G.exact()]
        monkeypatch.setattr(factor, "_ROWS_BYTES", 0)  # as on a mesh too large to hold G's rows
        routes.append(G.exact())
        sketched = trace_logdet(G, rank=18, oversampling=0, rng=0)
    for found_K, found_J in routes:
        np.testing.assert_allclose(found_K, K, atol=1e-5 * K.max())  # the series' accuracy
        np.testing.assert_allclose(found_J, J, atol=1e-5 * J.max())
    np.testing.assert_allclose(routes[0], routes[1], atol=1e-11 * K.max())

    root = np.linalg.cholesky(matrices.C)
    H0 = root.T @ F.T @ F @ root
    assert sketched.trace == pytest.approx(np.trace(H0), rel=1e-4)
    assert sketched.logdet == pytest.approx(np.linalg.slogdet(np.eye(len(H0)) + H0)[1], rel=1e-4)
    posterior = root @ np.linalg.solve(np.eye(len(H0)) + H0, root.T)
    removed = np.trace((matrices.C - posterior) @ matrices.M)
    assert variance_removed(*routes[0]) == pytest.approx(removed, rel=1e-4)


@pytest.mark.parametrize(
    "problem, noise",
    [
        ({"times": (0.1, 5.0, 20.0)}, 1),
        ({"times": (0.0, 1e-4, 0.7, 3e3)}, 1),
        ({"times": (0.003,)}, 1),
        ({"times": (0.0,)}, 1),
        ({"times": (150.0,), "kappa": 0.003}, 1),
        ({"times": tuple(np.linspace(0.25, 4, 16))}, 1),
        ({"kappa": 2e-5}, 1),
        ({"kappa": 5.0}, 1),
        ({"reynolds": 0.0}, 1e3),
        ({"reynolds": 500.0}, 1e-3),
    ],
    ids=str,
)
def test_default_time_integration_is_converged(small, problem, noise):
    with built(mesh=small, **problem) as model:
        G = operator(model, POINTS, noise * NOISE)
        found, K = exact_estimate(G.exact()[0]), truth(model, noise * NOISE)[2]
    assert found.trace == pytest.approx(np.trace(K), rel=1e-4)
    assert found.logdet == pytest.approx(np.linalg.slogdet(np.eye(len(K)) + K)[1], rel=1e-4)


def test_cellwise_root_squares_to_the_mass_matrix(small):
    with built(mesh=small) as model:
        root = QuadraticMassRoot(mesh_arrays(model.site.mesh))
        L = np.column_stack([root.apply(e) for e in np.eye(root.noises)])
        np.testing.assert_allclose(L @ L.T, dense(model).M, atol=1e-16)


@pytest.mark.parametrize("scheme", [[], ["--scheme", "crank-nicolson", "--dt", 0.25]])
def test_back_ends_agree_and_say_who_they_are(coarse, scheme):
    kernel, mumps = (coarse("--rank", 20, "--backend", b, *scheme) for b in ("kernel", "mumps"))
    assert "back end: kernel (" in kernel.stdout
    assert mumps.result["backend"] == "mumps"
    for key in ("trace", "logdet", "logdet_interval"):
        assert kernel.design[key] == pytest.approx(mumps.design[key], rel=1e-10)
