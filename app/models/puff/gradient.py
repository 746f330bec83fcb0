"""`--refine`: the criterion's gradient in the sensors' positions, and where they may go."""

from dataclasses import replace

import numpy as np

from app.models.puff.discretisation import Discretisation
from app.models.puff.goals import MeshGoal
from app.models.puff.observations import PointSensors, sensors_at
from app.runtime import progress
from app.site.site import Site
from mesh.shapes import Shape
from oed.criteria import criterion_slopes, criterion_value
from oed.design import Design
from oed.refinement import Slope, refine

ROUNDS = 25


def value_and_gradient(
    model: Discretisation, design: Design, criterion: str, aim: MeshGoal
) -> Slope:
    """A reading's derivative along an axis is a reading with other weights in the same cell.

    The time series stays the one chosen for `design`, so that the function is smooth within cells.
    """
    site, times = model.site, np.array(model.physics.times)
    sets = 1 + site.mesh.dimension
    scale, start = design.scale(len(times)), sensors_at(site, design.points)
    stages = [model.stages(model.recorder(start, k), times, scale) for k in range(len(model.winds))]

    def slope(points: np.ndarray) -> tuple[float, np.ndarray]:
        found = site.locator.locate(points)
        weights = np.vstack([found.weights, *site.locator.weight_gradients(found)])
        sensors = PointSensors(np.tile(site.mesh.cell_nodes[found.cells], (sets, 1)), weights)
        value, gradient, m = 0.0, np.zeros_like(points), scale.size
        for k, wind in enumerate(progress.each(model.winds)):
            G = model.factor(sensors, np.tile(scale, (sets, 1)), stages[k], k)
            K, J = G.exact(model.weight(aim, k))
            value += wind.weight * criterion_value(criterion, K[:m, :m], J[:m, :m])
            slopes = criterion_slopes(criterion, K[:, :m], J[:, :m])
            gradient += wind.weight * slopes.reshape(sets - 1, len(points), -1).sum(axis=2).T
        return value, gradient

    return slope


def refined(
    site: Site, design: Design, slope: Slope, kept: int, spacing: float, forbidden: Shape | None
) -> Design:
    """`design` with all but its first `kept` sensors moved up the `slope`."""
    left = iter(range(ROUNDS, 0, -1))

    def counted(points: np.ndarray) -> tuple[float, np.ndarray]:
        with progress.part(1 / next(left)):
            return slope(points)

    def admit(points: np.ndarray, i: int, wish: np.ndarray) -> np.ndarray | None:
        place = site.nearest_air(wish[None])
        crowded = (np.linalg.norm(np.delete(points, i, axis=0) - place, axis=1) < spacing).any()
        return None if crowded or (forbidden and site.inside(forbidden, place)[0]) else place[0]

    movable, step = np.arange(len(design)) >= kept, np.ptp(site.focus, axis=0).max() / 100
    points = refine(design.points, movable, counted, admit, step, ROUNDS)
    stated = np.where(movable[:, None], site.frame.to_user(points), design.stated)
    return replace(design, points=points, stated=stated)
