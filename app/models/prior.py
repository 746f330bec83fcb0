"""The unknown of a model, and its Gaussian prior."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Protocol

import numpy as np

from app.site.meshed import MeshedSite
from mesh import elements

if TYPE_CHECKING:  # SciPy takes 0.1 s to import, and the puff's `eval` does without
    from scipy.sparse import csr_array
    from scipy.sparse.linalg import LinearOperator

type Matrix = np.ndarray | csr_array | LinearOperator


class Unknowns(Protocol):
    """The n numbers that make up the unknown. This is plain data, which every rank may hold."""

    @property
    def points(self) -> np.ndarray:
        """Where each of them sits, in the site's own coordinates, with a row for each."""

    @property
    def mass(self) -> "csr_array":
        """M, n × n. The squared size of a vector u of unknowns is uᵀMu."""


class Prior(Protocol):
    """A Gaussian distribution of the unknowns."""

    @property
    def unknowns(self) -> Unknowns:
        """The numbers whose distribution this is."""

    @property
    def factor(self) -> Matrix:
        """S, n × k, which maps white noise to a draw from the prior less its mean."""

    @property
    def covariance(self) -> Matrix:
        """C = SSᵀ, n × n."""


@dataclass(frozen=True)
class PointUnknowns:
    """One number at each of some points, such as the rate of each source."""

    points: np.ndarray

    @property
    def mass(self) -> "csr_array":
        """The identity, since separate numbers have no volumes to be weighted by."""
        from scipy.sparse import eye_array

        return eye_array(len(self.points), format="csr")


@dataclass(frozen=True)
class FieldUnknowns:
    """A field on a site's mesh, given by its values at the nodes of quadratic elements."""

    site: MeshedSite

    @property
    def points(self) -> np.ndarray:
        return np.array(self.site.frame.to_user(self.site.mesh.nodes))

    @property
    def mass(self) -> "csr_array":
        """The finite element mass matrix, so that uᵀMu is the integral of the field's square."""
        mesh = self.site.mesh
        blocks = mesh.volumes[:, None, None] * elements.mass(mesh.dimension)
        return assemble_blocks(mesh.cell_nodes, mesh.cell_nodes, blocks)


@dataclass(frozen=True)
class IndependentPrior:
    """Unknowns at points that are independent, and have one standard deviation."""

    unknowns: PointUnknowns
    deviation: float

    @property
    def factor(self) -> "csr_array":
        """The deviation times the identity, which is the mass matrix of point unknowns."""
        return self.deviation * self.unknowns.mass

    @property
    def covariance(self) -> "csr_array":
        """The variance times the identity, which is the mass matrix of point unknowns."""
        return self.deviation**2 * self.unknowns.mass


def assemble_blocks(rows: np.ndarray, columns: np.ndarray, blocks: np.ndarray) -> "csr_array":
    """Add up small dense matrices. `blocks[c]` has the rows `rows[c]` and columns `columns[c]`."""
    from scipy.sparse import csr_array

    i, j = np.broadcast_arrays(rows[:, :, None], columns[:, None])
    return csr_array((blocks.ravel(), (i.ravel(), j.ravel())))
