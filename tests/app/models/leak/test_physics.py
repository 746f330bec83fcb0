"""The grid, the wind and the plume against exact solutions and identities."""

import numpy as np
import pytest
import scipy.sparse
import scipy.sparse.linalg
import shapely
from shapely import box

from app.models.leak.dispersion.interpolation import interpolation_matrix
from app.models.leak.dispersion.transport import assemble_transport, solve_plume, transport_in_wind
from app.models.leak.flow import k_epsilon
from app.models.leak.flow.grid import AFTER, INNER, Grid, make_grid
from app.models.leak.flow.porosity import find_porosity
from app.models.leak.flow.turbulent_wind import solve_wind
from app.runtime.cache import Cache
from tests.app.models.leak.support import fresh_wind, make_site

YARD = box(0, 0, 24, 24).difference(box(8, 8, 16, 16))
SITE = make_site([YARD, box(30, 2, 40, 12), box(35, 8, 45, 20.02)], [9, 6, 12], margin=12)


@pytest.fixture(scope="module")
def wind():
    return fresh_wind(SITE, 235, 3.0)


def test_the_logarithmic_profile_survives_open_ground():
    site = make_site([], [], ground=0.1)
    flow = k_epsilon.KEpsilonSolver(make_grid(site, 270, 5.0), site)
    flow.iterate(1e-30)
    z = np.broadcast_to(flow.grid.centres[1], flow.grid.shape)[INNER]
    u, _, _, _, k, epsilon = (values[INNER] for values in flow.state)
    np.testing.assert_allclose(u, np.log((z + 0.1) / 0.1) / 0.41, rtol=1e-3)
    np.testing.assert_allclose(k, 1 / 0.3, rtol=1e-3)
    np.testing.assert_allclose(epsilon / 5, 1 / (0.41 * (z + 0.1)), rtol=1e-3)
    assert flow.steps == k_epsilon.MAX_STEPS


def test_the_logarithmic_profile_survives_far_from_a_shed():
    """A grid this small starts from the wind on open ground, and not from a coarser grid's."""
    wind = fresh_wind(make_site([box(40, 50, 46, 56)], [3], ground=0.1), 270, 4.0)
    z = wind.grid.centres[1].ravel()[1:-1]
    far_side = wind.velocity[0, 1:-1, 1:-1, 1]
    np.testing.assert_allclose(far_side / (np.log((z + 0.1) / 0.1) / 0.41), 1, rtol=0.01)


def test_cells_hold_the_true_volume_of_air(wind):
    built = ((1 - wind.air.cells) * wind.grid.volumes)[INNER].sum()
    true = YARD.area * 9 + 10 * 10 * 6 + 10 * 12.02 * 12 - 5 * 4 * 6
    assert built == pytest.approx(true, rel=0.03)


def test_fluxes_are_free_of_divergence_and_pass_no_wall(wind):
    net = sum(wind.flux[d][INNER] - wind.flux[d][AFTER[d]] for d in range(3))
    assert wind.converged and np.abs(net).max() < 1e-11 * np.abs(wind.flux).max()
    assert not wind.flux[wind.air.faces == 0].any()


@pytest.mark.parametrize("stability", [-0.07, 0.07])
def test_gas_is_conserved_and_never_negative_and_the_adjoint_is_exact(wind, stability):
    grid, rng = wind.grid, np.random.default_rng(0)
    at = np.array([[12, 12, 0], [24, 5, 1], [40, 15, 12], [50, 30, 2], [29.9, 3, 3.0]])
    S = interpolation_matrix(grid, wind.air, at)
    q, y = (rng.uniform(size=5) @ S for _ in range(2))
    forward, back = (transport_in_wind(wind, stability, adjoint) for adjoint in (False, True))
    c = forward.solve(q.reshape(grid.shape), 1e-12)
    assert c.min() > -1e-11 * c.max()
    assert (wind.flux[0, -1] * c[-2]).sum() == pytest.approx(q.sum(), rel=1e-10)
    assert y @ c.ravel() == pytest.approx(
        q @ back.solve(y.reshape(grid.shape), 1e-12).ravel(), rel=1e-11
    )


def test_multigrid_agrees_with_a_direct_solver():
    site = make_site([box(0, 0, 10, 10)], [6], margin=4)
    wind = fresh_wind(site, 200, 5.0)
    balance, n = transport_in_wind(wind), wind.air.cells.size
    (lower, upper), strides = balance._couplings, np.array(wind.air.cells.strides) // 4
    bands = [-own[d].ravel()[s:] for own in (lower, upper) for d, s in enumerate(strides)]
    A = scipy.sparse.diags(
        [balance._diagonal.ravel(), *bands], [0, *-strides, *strides], (n, n), "csr"
    )
    free = np.flatnonzero(balance._diagonal)
    q = interpolation_matrix(wind.grid, wind.air, np.array([[11, 5, 1.0]])).toarray().ravel()
    direct = scipy.sparse.linalg.spsolve(A[free][:, free], q[free])
    found = balance.solve(q.reshape(wind.grid.shape), 1e-11).ravel()[free]
    np.testing.assert_allclose(found, direct, atol=1e-9 * direct.max())


def test_the_plume_converges_to_the_analytic_one():
    """A point source over a reflecting floor, in a uniform wind with a constant diffusivity."""
    source, at = (
        np.array([[0.0, 0, 2]]),
        np.array([[8.0, 0, 2], [12, 2, 1], [6, -2, 4], [3, 1, 0.9]]),
    )
    radii = (np.linalg.norm(at - source * [1, 1, side], axis=1) for side in (1, -1))
    exact = sum(np.exp(-(r - at[:, 0]) / 1.2) / (4 * np.pi * 0.6 * r) for r in radii)

    def error(h):
        ends = (-8, 22), (0, 16), (-14, 14)
        grid = Grid(tuple(np.arange(a - h, b + 1.5 * h, h) for a, b in ends), h, 270)
        air, flux = find_porosity(grid, make_site([], [])), np.zeros((3, *grid.shape))
        flux[0, 1:, 1:-1, 1:-1], K = 1, np.full(grid.shape, 0.6 / h)
        c = solve_plume(
            assemble_transport(grid, air, flux, K, K),
            grid,
            interpolation_matrix(grid, air, source).toarray(),
            1e-8,
        )
        return np.abs(interpolation_matrix(grid, air, at) @ c.ravel() / exact - 1).max()

    errors = [error(h) for h in (1, 0.5, 0.25)]
    assert errors[-1] < 0.01 and -np.diff(np.log2(errors)).max() > 1.6


def test_points_sit_at_their_true_places_and_on_their_own_side_of_a_thin_wall():
    site = make_site([box(0, -30, 8, -22), box(4.9, -20, 5.9, 20)], [10, 10])
    grid = make_grid(site, 270, 3.0)
    air, at = find_porosity(grid, site), np.array([[-7.3, 1.1, 2.2], [4.8, 0, 1], [6.1, 0, 1]])
    x, z, y = (
        interpolation_matrix(grid, air, at) @ np.broadcast_to(c, grid.shape).ravel()
        for c in grid.centres
    )
    assert [x[0], y[0], z[0]] == pytest.approx(at[0])
    assert x[1] < 4.9 and x[2] > 5.9
    assert not air.faces[0, np.searchsorted(grid.edges[0], 5.5), 1, len(grid.edges[2]) // 2 + 2]


def test_a_courtyard_is_open_to_the_sky(wind):
    c = solve_plume(
        transport_in_wind(wind),
        wind.grid,
        interpolation_matrix(wind.grid, wind.air, np.array([[12, 12, 1.0]])).toarray(),
        1e-6,
    )
    inside, beyond = (
        interpolation_matrix(wind.grid, wind.air, np.array([[10, 14, 2], [50, 40, 2.0]]))
        @ c.ravel()
    )
    assert inside > 10 * beyond > 0


def test_only_a_converged_wind_is_cached(monkeypatch, tmp_path):
    monkeypatch.setenv("PLUMETRACE_CACHE", str(tmp_path))
    site, cache = make_site([shapely.box(0, 0, 10, 10)], [6], margin=4), Cache("airflow")
    with monkeypatch.context() as hurried:
        hurried.setattr(k_epsilon, "MAX_STEPS", 4)
        assert not solve_wind(site, 200, 5.0, cache).converged
    assert not list(tmp_path.glob("airflow*"))
    first, again = (solve_wind(site, 200, 5.0, cache) for _ in range(2))
    assert np.array_equal(first.flux, again.flux)
    for other in (
        make_site(site.footprints, [6.01], 4),
        make_site(site.footprints, [6], 4, ground=0.02),
    ):
        solve_wind(other, 200, 5.0, cache)
    assert len(list(tmp_path.glob("airflow*"))) == 3
