"""The criterion's gradient in the positions of the sensors."""

import numpy as np

from app.models.puff.discretisation import Discretisation
from app.models.puff.goals import MeshGoal
from app.models.puff.observations import PointSensors, sensors_at
from app.runtime import progress
from oed.criteria import criterion_slopes, criterion_value
from oed.design import Design
from oed.refinement import Slope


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
