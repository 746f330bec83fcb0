"""The flow behind a block twice as tall as it is wide: the Architectural Institute of Japan's."""

import numpy as np
import pytest
from shapely import box

from app.models.leak.dispersion.interpolation import interpolation_matrix
from tests.app.models.leak.support import fresh_wind, make_site
from tests.paths import shared_file

WIDTH, HEIGHT = 0.1, 0.2  # metres, in the wind tunnel
FRICTION = 3.3 * 0.41 / np.log1p(HEIGHT / 0.007449)  # for 3.3 m/s at the roof


@pytest.fixture(scope="module")
def wind():
    block = box(-WIDTH, -WIDTH / 2, 0, WIDTH / 2)
    return fresh_wind(make_site([block], [HEIGHT], 2 * HEIGHT, 0.007449, 0.0001), 270, WIDTH / 4)


def along(wind, points):
    """The velocity along the wind, in m/s."""
    return FRICTION * interpolation_matrix(wind.grid, wind.air, points) @ wind.velocity[0].ravel()


def test_the_flow_turns_back_behind_the_block_and_then_reattaches(wind):
    """Tunnels find about 1.4 widths behind such a block, and steady k-ε models 2 to 3.5."""
    x = WIDTH * np.linspace(0.25, 6, 116)
    u = along(wind, np.column_stack([x, 0 * x, np.full(len(x), HEIGHT / 16)]))
    reattachment = x[u < 0].max()
    assert 1.2 * WIDTH < reattachment < 3.5 * WIDTH
    assert (u[x <= reattachment] < 0).all()
    assert -0.4 * 3.3 < u.min() < -0.1 * 3.3


def test_the_wake_is_nearer_to_the_measured_one_than_no_wake_is(wind):
    """A wind with no building scores 1. Ours scores 0.51: like any steady wake it is too long."""
    table = np.genfromtxt(shared_file("field/one_building/points.csv"), delimiter=",", names=True)
    behind = (table["x"] > 0) & (np.abs(table["y"]) <= WIDTH) & (table["z"] <= HEIGHT)
    table = table[behind & np.isfinite(table["u"])]
    bare = FRICTION * np.log1p(table["z"] / 0.007449) / 0.41
    modelled = along(wind, np.column_stack([table["x"], table["y"], table["z"]]))
    assert np.linalg.norm(modelled - table["u"]) < 0.55 * np.linalg.norm(bare - table["u"])
