"""Point observations: B evaluates a field at the sensors, and Bᵀ turns readings into sources."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from app.solver.pencil import Pencil, Source

if TYPE_CHECKING:  # the workers do without it
    from app.site.meshed import MeshedSite


@dataclass(frozen=True)
class PointSensors:
    """For each sensor, the nodes of its cell and their weights.

    Each sensor has one cell and each node one owner, so a sensor on an edge, a wall or a
    partition boundary counts exactly once.
    """

    nodes: np.ndarray
    weights: np.ndarray

    def __len__(self) -> int:
        return len(self.nodes)

    def __getitem__(self, part: slice | np.ndarray) -> "PointSensors":
        return PointSensors(self.nodes[part], self.weights[part])


def sensors_at(site: "MeshedSite", points: np.ndarray) -> PointSensors:
    """Return sensors at these points. One just outside the mesh is read at the nearest wall."""
    located = site.locator.locate(points)
    return PointSensors(site.mesh.cell_nodes[located.cells], located.weights)


def sensors_with_slopes(site: "MeshedSite", points: np.ndarray, step: float) -> PointSensors:
    """Return sensors at these points, followed by a copy of them for each axis.

    A copy reads `step` times the field's derivative along its axis, which takes other weights in
    the same cell.
    """
    located = site.locator.locate(points)
    nodes = np.tile(site.mesh.cell_nodes[located.cells], (1 + site.mesh.dimension, 1))
    slopes = [step * gradient for gradient in site.locator.weight_gradients(located)]
    return PointSensors(nodes, np.vstack([located.weights, *slopes]))


class PointMap:
    """B and Bᵀ for the rows of a pencil that this rank owns."""

    def __init__(self, sensors: PointSensors, pencil: Pencil) -> None:
        rows = pencil.row_of[sensors.nodes]
        sensor, k = np.nonzero(rows >= 0)
        row = rows[sensor, k]
        weight = sensors.weights[sensor, k]
        sensor_starts = np.searchsorted(sensor, np.arange(len(rows) + 1))
        # `read` applies B to a panel. It gives only this rank's share: sum it over the group.
        self.read = pencil.product(sensor_starts, row, weight)
        order = np.argsort(row, kind="stable")
        self._rows, start = np.unique(row[order], return_index=True)
        self._scatter = pencil.product(np.append(start, len(row)), sensor[order], weight[order])

    def source(self, values: np.ndarray) -> Source:
        """Bᵀ applied to a panel with a row for each sensor."""
        return self._rows, self._scatter(np.ascontiguousarray(values))
