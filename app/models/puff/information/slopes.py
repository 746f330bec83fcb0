"""The exact gradient in the sensors' positions, from one forward sweep for each sensor.

The gradient needs each reading's derivative for only one field. With the coefficients a and b of
`SlopeGrams`, the field of reading r is

    X_r = C FᵀDᵀ a_r + C W C FᵀDᵀ b_r

The criterion's value has already given C FᵀDᵀ, and a forward sweep reads all the axes at once.

The symbols are defined in the docstring of `app.models.field`.
"""

from collections.abc import Callable
from functools import partial

import numpy as np

from app.models.field.factor import ObservationFactor, Weight
from app.models.field.goals import LinearGoals
from app.models.field.jacobian import FieldJacobian
from app.models.jacobian import Goal, SlopeGrams
from app.models.puff.ranks import transport_tasks


class SlopeJacobian(FieldJacobian):
    """G with its derivatives in the positions below it."""

    def __init__(
        self,
        G: ObservationFactor,
        with_slopes: ObservationFactor,
        weight_of: Callable[[Goal], Weight],
    ) -> None:
        """`G` is the first block of `with_slopes`, with the same time integration."""
        super().__init__(with_slopes, weight_of)
        self._G = G

    def slope_grams(self, goal: Goal, sensors: int, readings: int) -> SlopeGrams:
        """Return G's own K and J, and leave the derivatives to a forward sweep for each sensor.

        If the value does not take an adjoint sweep for each sensor, the general way is cheaper.
        """
        if not self._G.sweeps_each_sensor:
            return super().slope_grams(goal, sensors, readings)
        weight = self._weight_of(goal)
        K, J, fields = self._G.exact_with_fields(weight)
        return SlopeGrams(K, J, partial(self._slopes, fields, weight))

    def _slopes(
        self, fields: np.ndarray, weight: Weight, on_K: np.ndarray, on_J: np.ndarray | None
    ) -> np.ndarray:
        """`SlopeGrams.slopes`, where `fields` is C FᵀDᵀ."""
        G = self._G
        sensors, times = G.scale.shape

        def combine(coefficients: np.ndarray, part: slice) -> np.ndarray:
            """The fields of these sensors' readings, with the axes (time, node, sensor)."""
            by_sensor = coefficients.reshape(sensors, times, -1)[part] * G.scale[part, :, None]
            by_time = by_sensor.swapaxes(0, 1).reshape(-1, fields.shape[1])
            return (fields @ by_time.T).reshape(len(fields), times, -1).swapaxes(0, 1)

        if on_J is not None and isinstance(weight, LinearGoals):  # C W C FᵀDᵀ = C c (D F C c)ᵀ
            fields = np.hstack([fields, G.in_panel_order(weight.fields)])
            on_K = np.hstack([on_K, on_J @ G.covariance(weight)])
            on_J = None

        def arguments(part: slice) -> tuple[object, ...]:
            """The arguments of `position_slopes` for this part of the sensors, after the model."""
            if on_J is None:
                return part, sensors, combine(on_K, part)
            return part, sensors, combine(on_K, part), combine(on_J, part), weight

        task = transport_tasks.position_slopes
        return np.vstack(self.factor.deal(task, sensors, arguments, G.sensors_per_panel))
