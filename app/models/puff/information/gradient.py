"""The criterion's gradient in the positions of the sensors."""

import numpy as np

from app.models.puff.discretisation import Discretisation
from app.models.puff.information.mesh_goals import MeshGoal
from app.models.puff.transport.point_sensors import PointSensors, sensors_at
from app.runtime import progress
from oed.criteria import criterion_slopes, criterion_value
from oed.design import Design
from oed.refinement import Slope


def value_and_gradient(
    model: Discretisation, design: Design, criterion: str, goal: MeshGoal
) -> Slope:
    """Return a function from the sensors' positions to the criterion and its gradient.

    Both are averaged over the winds. A reading's derivative along an axis is a reading with other
    weights in the same cell, so each sensor gets a copy for each axis. The time series stays the
    one chosen for `design`, so that the function is smooth within cells.
    """
    site = model.site
    times = np.array(model.physics.times)
    axes = site.mesh.dimension
    scale = design.scale(len(times))
    m = scale.size  # readings of the sensors themselves, which come before those of their copies
    start = sensors_at(site, design.points)
    stages = [model.stages(model.recorder(start, k), times, scale) for k in range(len(model.winds))]

    def slope(points: np.ndarray) -> tuple[float, np.ndarray]:
        located = site.locator.locate(points)
        nodes = np.tile(site.mesh.cell_nodes[located.cells], (1 + axes, 1))
        weights = np.vstack([located.weights, *site.locator.weight_gradients(located)])
        sensors = PointSensors(nodes, weights)
        value = 0.0
        gradient = np.zeros_like(points)
        for k, wind in enumerate(progress.each(model.winds)):
            G = model.factor(sensors, np.tile(scale, (1 + axes, 1)), stages[k], k)
            K, J = G.exact(model.weight(goal, k))
            value += wind.weight * criterion_value(criterion, K[:m, :m], J[:m, :m])
            slopes = criterion_slopes(criterion, K[:, :m], J[:, :m])
            gradient += wind.weight * slopes.reshape(axes, len(points), -1).sum(axis=2).T
        return value, gradient

    return slope
