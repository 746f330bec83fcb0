"""What one rank needs to apply G and Gᵀ to a panel.

The symbols are defined in the docstring of `app.models.field`.
"""

from abc import ABC, abstractmethod
from math import ceil

import numpy as np

from app.solver.pencil import PANEL_UNIT, Pencil, gather_field, new_panel
from estimators.sketches import Draw


class MassRoot(ABC):
    """L, with LLᵀ = M. It is built from the cells' own mass matrices."""

    noises: int  # its columns: one for each node of each cell

    @abstractmethod
    def apply(self, white: np.ndarray) -> np.ndarray:
        """L times one vector of white noise."""

    @abstractmethod
    def transposed(self, fields: np.ndarray) -> np.ndarray:
        """Lᵀ times columns of values at the nodes."""


def prior_draws(root: MassRoot, prior: Pencil, draw: Draw) -> np.ndarray:
    """Return the panel A⁻¹LΩ: the prior less its mean, for the white noise Ω of `draw`."""
    panel = new_panel(len(prior.nodes), len(draw))
    rows = range(root.noises)
    for start in range(0, len(draw), PANEL_UNIT):  # writes whole cache lines
        part = draw[start : start + PANEL_UNIT]
        columns = [root.apply(part[j : j + 1].block(rows).ravel()) for j in range(len(part))]
        panel[:, start : start + len(part)] = np.column_stack(columns)[prior.nodes]
    prior.solve(panel)
    return panel


class LocalMap(ABC):
    """A model's F for some sensors. Its panels of fields have the rows of the `prior`'s pencil.

    `scale` is D, with a row for each sensor and a column for each of its readings, such as those at
    several times. It is 0 for no reading.
    """

    def __init__(self, root: MassRoot, prior: Pencil, scale: np.ndarray) -> None:
        self.root = root
        self.prior = prior
        self.scale = scale

    @abstractmethod
    def read(self, theta: np.ndarray) -> np.ndarray:
        """Return Fθ, with the axes (sensor, reading, column). This may overwrite θ."""

    @abstractmethod
    def adjoint(self, readings: np.ndarray) -> np.ndarray:
        """Return the panel Fᵀy, for y with the axes (sensor, reading, column)."""

    @abstractmethod
    def sensor_rows(self, part: slice) -> dict[int, np.ndarray]:
        """Return, for the index of each reading, a panel whose columns are these sensors' rows."""

    def observe(self, theta: np.ndarray, columns: int) -> np.ndarray:
        """Return the scaled readings D F θ of a panel's first `columns`. This may overwrite θ."""
        readings = self.read(theta)[..., :columns]
        return np.asarray((readings * self.scale[..., None])[self.scale > 0])

    def trace_back(self, y: np.ndarray) -> np.ndarray:
        """Return the panel Fᵀ Dᵀ y, for columns y of scaled readings, by an adjoint sweep."""
        width = ceil(y.shape[1] / PANEL_UNIT) * PANEL_UNIT
        readings = np.zeros((*self.scale.shape, width))
        taken = self.scale > 0
        readings[taken, : y.shape[1]] = y * self.scale[taken, None]
        return self.adjoint(readings)

    def respond(self, y: np.ndarray) -> np.ndarray:
        """Return the panel C Fᵀ Dᵀ y: the field's covariance with the readings, times y."""
        panel = self.trace_back(y)
        self.prior.solve(panel)
        self.prior.step(panel)
        return panel

    def gather(self, values: np.ndarray) -> np.ndarray:
        """Gather the ranks' rows in the order of the nodes, on the group's first rank."""
        return gather_field(self.prior.group, self.prior.nodes, values)
