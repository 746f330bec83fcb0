"""The wind and a plume on 200 seeded random sites, extents and directions. None may diverge."""

from dataclasses import replace

import numpy as np
import shapely
from shapely import affinity, box

from app.models.leak.dispersion.interpolation import interpolation_matrix
from app.models.leak.dispersion.transport import solve_plume, transport_in_wind
from app.models.leak.flow.grid import ALONG, make_grid
from tests.app.models.leak.support import fresh_wind, make_site
from tests.benchmarks.harness import conclude, report

SITES = 200
MOST_CELLS = 30_000, 200_000  # each grid's limit is drawn from this range


def cube(rng):
    side = rng.uniform(4, 30)
    return [box(0, 0, side, side)], [side]


def tower(rng):
    side = rng.uniform(6, 20)
    return [box(0, 0, side, side * rng.uniform(0.5, 2))], [side * rng.uniform(3, 8)]


def thin_walls(rng):
    """A straight wall, an L, a U or a closed yard."""
    corners = np.array([[0, 0], [1, 0], [1, 1], [0, 1], [0, 0]]) * rng.uniform(10, 50, 2)
    line = shapely.LineString(corners[: rng.integers(2, 6)])
    return [line.buffer(rng.uniform(0.02, 0.5), join_style="mitre")], [rng.uniform(1, 8)]


def dense_blocks(rng):
    pitch = rng.uniform(12, 30)
    places = pitch * np.argwhere(np.ones(rng.integers(2, 5, 2)))
    blocks = [box(*place, *(place + pitch * rng.uniform(0.6, 0.97, 2))) for place in places]
    return blocks, rng.uniform(4, 30, len(blocks))


def scattered(rng):
    """Turned boxes of any proportions, which may overlap."""
    shapes = []
    for _ in range(rng.integers(2, 9)):
        corner = rng.uniform(0, 60, 2)
        shape = box(*corner, *(corner + np.exp(rng.uniform(-1.5, 3.5, 2))))
        shapes.append(affinity.rotate(shape, rng.uniform(0, 180)))
    return shapes, rng.uniform(2, 25, len(shapes))


KINDS = cube, tower, thin_walls, dense_blocks, scattered


def random_case(seed):
    """A site, a direction and a cell size. Half of the sites have a long, narrow extent."""
    rng = np.random.default_rng(seed)
    footprints, heights = KINDS[seed % len(KINDS)](rng)
    roughness = 10 ** rng.uniform(-2.5, -0.3)
    site = make_site(footprints, heights, 2 * max(heights), roughness, min(roughness, 0.03))
    if rng.random() < 0.5:
        west, south, east, north = shapely.total_bounds(footprints)
        margins = max(heights) * rng.uniform([0.5, 0.5, 5, 0.5], [4, 4, 30, 4])
        extent = box(*([west, south, east, north] + margins * [-1, -1, 1, 1]))
        site = replace(site, core=extent)
    direction = rng.choice([rng.uniform(0, 360), 45.0 * rng.integers(8)])
    most_cells = rng.uniform(*MOST_CELLS)
    cell = 0.5
    while make_grid(site, direction, cell).cells > most_cells:
        cell *= 1.05
    return site, float(direction), cell


def gas_balance(site, wind):
    """The share of a leak beside the buildings that leaves through the outlet."""
    source = np.array([[*shapely.total_bounds(site.footprints)[:2] - 1, 1.0]])
    shares = interpolation_matrix(wind.grid, wind.air, source).toarray()
    plume = solve_plume(transport_in_wind(wind), wind.grid, shares, 1e-6)
    return (wind.flux[ALONG, -1] * plume[-2]).sum() * wind.grid.cell**2


if __name__ == "__main__":
    diverged = 0
    recovered = 0
    unconverged = 0
    steps = []
    imbalances = []
    for seed in range(SITES):
        site, direction, cell = random_case(seed)
        wind = fresh_wind(site, direction, cell)
        if not wind.converged or wind.step_size < 1:
            print(
                f"  seed {seed}: change {wind.change:.2g}, step size {wind.step_size}", flush=True
            )
        if not np.isfinite(wind.change):
            diverged += 1
            continue
        recovered += wind.step_size < 1
        unconverged += not wind.converged
        steps.append(wind.steps)
        imbalances.append(abs(gas_balance(site, wind) - 1))
    print(
        f"  of {SITES} winds, {recovered} needed smaller steps and {unconverged} did not converge; "
        f"the median took {np.median(steps):.0f} steps, and the slowest {max(steps)}"
    )
    report("winds that diverge", diverged, at_most=0)
    report("largest error of the gas balance", max(imbalances), at_most=1e-4)
    conclude()
