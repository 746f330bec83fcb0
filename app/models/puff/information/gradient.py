"""The criterion's gradient in the positions of the sensors.

The symbols are defined in the docstring of `app.models.field`.
"""

import numpy as np

from app.models.field.factor import ObservationFactor
from app.models.puff.discretisation import Discretisation, Integration
from app.models.puff.information.mesh_goals import MeshGoal
from app.models.puff.transport.point_sensors import sensors_at, sensors_with_slopes
from app.models.puff.transport.schedule import Schedule
from app.runtime import progress
from oed.criteria import criterion_slopes, criterion_value
from oed.design import Design
from oed.refinement import Slope


def slope_factors(
    model: Discretisation, design: Design, wind: int, step: float
) -> tuple[ObservationFactor, ObservationFactor]:
    """Return G, and G followed for each axis by `step` times its derivative in the positions."""
    integration = _integration(model, design, wind)
    scale = model.scale(design)
    G = model.factor(sensors_at(model.site, design.points), scale, integration, wind)
    return G, _with_slopes(model, design.points, scale, integration, wind, step)


def value_and_gradient(
    model: Discretisation, design: Design, criterion: str, goal: MeshGoal
) -> Slope:
    """Return a function from the sensors' positions to the criterion and its gradient.

    Both are averaged over the winds. The time series stays the one chosen for `design`, so that the
    function is smooth within cells.
    """
    axes = model.site.mesh.dimension
    scale = model.scale(design)
    m = scale.size  # readings of the sensors themselves, which come before their derivatives
    integrations = [_integration(model, design, k) for k in range(len(model.winds))]

    def slope(points: np.ndarray) -> tuple[float, np.ndarray]:
        """The criterion at these positions and its gradient, averaged over the winds.

        G has the `m` readings first, and then their derivatives along each axis.
        """
        value = 0.0
        gradient = np.zeros_like(points)
        for k, wind in enumerate(progress.each(model.winds)):
            G = _with_slopes(model, points, scale, integrations[k], k, step=1.0)
            K, J = G.exact(model.weight(goal, k))
            value += wind.weight * criterion_value(criterion, K[:m, :m], J[:m, :m])
            slopes = criterion_slopes(criterion, K[:, :m], J[:, :m])
            gradient += wind.weight * slopes.reshape(axes, len(points), -1).sum(axis=2).T
        return value, gradient

    return slope


def _integration(model: Discretisation, design: Design, wind: int) -> Integration:
    """Return the time integration that suits the design's own readings."""
    sensors = sensors_at(model.site, design.points)
    return model.integration(design, model.recorder(sensors, wind))


def _with_slopes(
    model: Discretisation,
    points: np.ndarray,
    scale: np.ndarray,
    integration: Integration,
    wind: int,
    step: float,
) -> ObservationFactor:
    """Return G for sensors at `points`, and for their copies that read the field's derivatives."""
    sensors = sensors_with_slopes(model.site, points, step)
    originals = np.arange(len(sensors)) % len(points)
    if isinstance(integration, Schedule):
        integration = integration.take(originals)
    return model.factor(sensors, scale[originals], integration, wind)
