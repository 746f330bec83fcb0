"""The parts that widen a plume, against the published formulas and against brute force."""

import numpy as np
import pytest
import shapely
from scipy.integrate import quad
from shapely import box

from app.models.leak.dispersion.meander import Turntable, turn_angles, turn_weights
from app.models.leak.dispersion.turbulence import (
    MOST_REGIMES,
    Regime,
    eddy_time,
    group_regimes,
    lateral_velocity,
)
from tests.app.models.leak.support import make_site


def friction_by_quadrature(speed, height, roughness, obukhov):
    """u*, with ψ_m as the integral of the Businger-Dyer function φ_m and not in closed form."""

    def phi(zeta):
        return 1 + 5 * zeta if zeta > 0 else (1 - 16 * zeta) ** -0.25

    psi, _ = quad(lambda zeta: (1 - phi(zeta)) / zeta, 0, height / obukhov)
    return 0.41 * speed / (np.log(1 + height / roughness) - psi)


@pytest.mark.parametrize("obukhov", [-10, -200, 1e9, 200, 30])
def test_the_lateral_velocity_follows_similarity(obukhov):
    friction = friction_by_quadrature(4, 10, 0.05, obukhov)
    convective = friction * (800 / (0.41 * -obukhov)) ** (1 / 3) if obukhov < 0 else 0
    expected = np.sqrt(3.6 * friction**2 + 0.35 * convective**2)
    velocity = lateral_velocity(np.array([4.0]), 10, 0.05, np.array([1 / obukhov]))
    assert velocity == pytest.approx([expected], rel=1e-6)


def test_extreme_air_keeps_a_finite_sway_of_at_least_the_floor():
    inverse_obukhov = np.array([-10, -1, 0, 1, 10.0])
    for roughness in (1e-4, 0.1, 3):
        velocity = lateral_velocity(np.ones(5), 10, roughness, inverse_obukhov)
        assert np.isfinite(velocity).all()
        assert velocity.min() >= 0.2
        assert (np.diff(velocity) <= 0).all()
    assert eddy_time(inverse_obukhov) == pytest.approx([1000, 1000, 300, 300, 300], rel=0.05)


def test_the_width_is_draxlers():
    """With u* = 0.25 m/s: σ_v is 0.5 m/s, T is 300 s, and 300 m at 4 m/s take 75 s."""
    width = 0.5 * 75 / (1 + 0.9 * (75 / 300) ** 0.5)
    angle = Regime(0, sway=2, eddy_length=75).angular_width(np.array(300.0), np.array(16.0))
    assert np.radians(angle) * 300 == pytest.approx(width)


def test_turn_weights_are_normal_distributions():
    deviations = np.array([0, 2, 7, 30.0])
    angles = turn_angles(30, 1.25)
    weights = turn_weights(angles, deviations)
    np.testing.assert_allclose(weights.sum(axis=0), 1, rtol=1e-6)
    np.testing.assert_array_equal(weights, weights[::-1])
    # Cutting off the tails takes 1.5% of the deviation.
    np.testing.assert_allclose(np.sqrt(angles**2 @ weights), deviations, rtol=0.02)


def test_no_direction_is_counted_twice():
    assert np.ptp(turn_angles(60, 2.5)) < 360


def test_few_winds_keep_their_regimes():
    regimes, index = group_regimes(np.zeros(3), np.array([2, 2.01, 2]), np.full(3, 90.0))
    assert len(regimes) == 2
    assert [regimes[k].sway for k in index] == pytest.approx([2, 2.01, 2])


def test_many_winds_are_grouped_with_little_change_to_their_widths():
    rng = np.random.default_rng(0)
    inverse_obukhov = rng.choice([-0.07, 0, 0.07], 5000)
    speed = np.maximum(5 * rng.weibull(2, 5000), 1)
    friction = 0.41 * speed / np.log(101)
    sway = lateral_velocity(speed, 10, 0.1, inverse_obukhov) / friction
    eddy_length = eddy_time(inverse_obukhov) * friction
    regimes, index = group_regimes(inverse_obukhov, sway, eddy_length)
    assert len(regimes) <= MOST_REGIMES
    assert [regimes[k].inverse_obukhov for k in index] == inverse_obukhov.tolist()
    grouped = np.array([regime.angular_width(100, 8) for regime in regimes])[index]
    exact = Regime(0, sway, eddy_length).angular_width(100, 8)
    errors = np.log(grouped / exact)
    # A group spans 12% in the sway, and a factor of 2 in T, which is 10% in the width here.
    assert np.abs(errors).max() < 0.15
    assert abs(errors.mean()) < 0.01


def test_a_point_turns_about_the_source_until_a_taller_wall_stops_it():
    yard = box(10, -25, 34, -5).difference(box(11, -24, 33, -6))
    fence = shapely.LineString([(-20, 5), (5, 22)]).buffer(0.05, cap_style="flat")
    site = make_site([yard, fence, box(12, 8, 20, 14)], [4, 3, 9])
    source = np.array([1.0, -2, 1])
    points = np.random.default_rng(1).uniform([-30, -30, 0], [35, 30, 10], (150, 3))
    angles = np.array([-170, -60, -9, 0, 9, 60, 170.0])
    turned = Turntable(site, source, points).turned(angles)

    stopped = 0
    for point, places in zip(points, turned.swapaxes(0, 1), strict=True):
        walls = shapely.union_all(shapely.boundary(site.footprints[site.heights > point[2]]))
        if shapely.dwithin(walls, shapely.Point(point[:2]), 0.05):
            continue
        arm = complex(*(point - source)[:2])
        for angle, place in zip(angles, places, strict=True):
            arc = arm * np.exp(1j * np.radians(np.linspace(0, angle, 400)))
            way = np.column_stack([arc.real, arc.imag]) + source[:2]
            is_stopped = shapely.LineString(way).intersects(walls)
            stopped += is_stopped
            expected = point[:2] if is_stopped else way[-1]
            np.testing.assert_allclose(place, [*expected, point[2]], atol=1e-9)
    assert stopped > 50


def test_a_point_on_a_wall_does_not_turn():
    site = make_site([box(10, -5, 10.1, 5)], [4])
    points = np.array([[10, 3, 2], [10.1, -3, 2.0]])
    turned = Turntable(site, np.array([0, 0, 1.0]), points).turned(np.array([-20, 20.0]))
    np.testing.assert_array_equal(turned, [points, points])
