"""What sensors read of a state, and the derivative of that in the state."""

import numpy as np
from scipy.sparse import csr_array

from app.errors import InputError
from app.models.pde.assembly import Assembly
from app.models.pde.local import LocalProblem
from app.models.pde.locating import locate
from app.models.pde.pointwise import Leaf
from app.runtime.libraries import fem
from app.site.meshed import MeshedSite
from mesh.simplices import format_point


class StateSensors:
    """Sensors at some points. A reading has a row for each sensor and a column for each component.

    Each sensor lies in exactly one cell, which does not depend on the mesh's partition.
    """

    def __init__(
        self, assembly: Assembly, site: MeshedSite, points: np.ndarray, with_slopes: bool
    ) -> None:
        """If `with_slopes`, `derivative` has further sensors: the slopes of all along each axis."""
        self._local = assembly.local
        self._reading = assembly.local.reading
        self._slope = assembly.local.reading_slope
        self._points = points
        self._state_size = assembly.state_size
        gathered = assembly.cells.gathered
        cells, reference = locate(assembly.cells, site, points)
        self._dofs = gathered.state_dofs[cells]
        ranks = gathered.ranks[cells]
        samples = assembly.call(
            LocalProblem.sample, ranks, gathered.indices[cells], reference, with_slopes
        )
        self._slopes = [self._slope, *(assembly.local.slopes_in_position if with_slopes else ())]
        row_of_sensor = np.argsort(np.argsort(ranks, kind="stable"))
        self._samples = {key: values[row_of_sensor] for key, values in samples.items()}

    def __len__(self) -> int:
        return len(self._points)

    @property
    def is_linear(self) -> bool:
        """Whether the derivative is the same at every state."""
        leaves = [leaf for slope in self._slopes for leaf in slope.leaves]
        return not any(leaf.terminal is self._local.symbols.u for leaf in leaves)

    def read(self, u: np.ndarray) -> np.ndarray:
        """The readings of a state. They may hold NaN, as for the logarithm of a negative state."""
        components = self._reading.evaluate(lambda leaf: self._value(leaf, u))
        return np.hstack([np.broadcast_to(values, (len(self), 1)) for values in components])

    def derivative(self, u: np.ndarray, sensors: np.ndarray | slice = slice(None)) -> csr_array:
        """B, with a row for each of these sensors and each component, and a column for each dof."""
        blocks = []
        for slope in self._slopes:
            components = slope.evaluate(lambda leaf: self._value(leaf, u))
            blocks.append(
                np.stack([np.broadcast_to(c, self._dofs.shape) for c in components], axis=1)
            )
        weights = np.vstack(blocks)[sensors]
        original = np.tile(np.arange(len(self)), len(blocks))[sensors]
        is_undefined = ~np.isfinite(weights).all(axis=(1, 2))
        if is_undefined.any():
            point = format_point(self._points[original[is_undefined][0]])
            raise InputError(
                f"what observe returns has no finite derivative at the sensor at {point}; check "
                "any division, root or logarithm"
            )
        columns = np.broadcast_to(self._dofs[original, None], weights.shape)
        rows = weights.shape[0] * weights.shape[1]
        starts = weights.shape[2] * np.arange(rows + 1)
        return csr_array((weights.ravel(), columns.ravel(), starts), (rows, self._state_size))

    def _value(self, leaf: Leaf, u: np.ndarray) -> np.ndarray | float:
        """A leaf at the sensors, as a column. The direction has a column for each dof of a cell."""
        terminal = leaf.terminal
        if isinstance(terminal, fem.Constant):
            return float(terminal.value[leaf.component])
        if not isinstance(terminal, fem.Function):  # it is x
            return self._points[:, leaf.component]
        values = self._samples[self._local.leaf_key(terminal, leaf.order)][:, *leaf.component]
        if terminal is self._local.direction:
            return values
        if terminal is self._local.symbols.u:
            return np.asarray((values * u[self._dofs]).sum(axis=1, keepdims=True))
        return values[:, None]
