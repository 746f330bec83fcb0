"""A user's mesh as a site: where sensors may stand, and what maps show."""

from dataclasses import dataclass

import basix
import numpy as np

from app.models.pde.cells import MeshCells
from app.site.meshed import MeshedSite
from mesh.frames import Frame
from mesh.locate import Locator
from mesh.shapes import Shape, shapely

_DEGREE = {2: 100, 3: 36}  # of the quadrature that samples a cut cell, by dimension


@dataclass(frozen=True, eq=False)
class DomainSite(MeshedSite):
    """Its mesh is the user's, cut into straight simplices."""

    bulge: float = 0.0  # how far the user's curved cells may reach beyond those

    @property
    def tolerance(self) -> float:
        """How far outside the straight mesh a point may lie, given that cells may be curved.

        The bulge is measured only in the middles of edges and faces, so a tenth is added.
        """
        return self.locator.tolerance + 1.1 * self.bulge


def site_of(cells: MeshCells) -> DomainSite:
    """The site whose open air is the user's domain."""
    mesh = cells.mesh
    return DomainSite(Locator(mesh), frame=Frame.plain(mesh.dimension), bulge=cells.bulge)


def masses_within(cells: MeshCells, site: DomainSite, region: Shape) -> np.ndarray:
    """Each cell's mass matrix of the parameter, for the part of the cell that lies in a region.

    A cut cell is sampled at many points, and the sum is scaled to that part's true volume.
    """
    cell_of_simplex, _ = cells.simplices
    volumes = site.mesh.volumes
    inside = np.bincount(cell_of_simplex, volumes * site.shares_of(region))
    shares = inside / np.bincount(cell_of_simplex, volumes)
    masses = cells.masses * shares[:, None, None]

    reference, weights = basix.make_quadrature(cells.cell_type, _DEGREE[site.mesh.dimension])
    basis = cells.element.tabulate(0, reference)[0, ..., 0]
    for cell in np.flatnonzero((shares > 1e-9) & (shares < 1 - 1e-9)):
        x, y, *_ = cells.pushed_forward(reference, np.array([cell]))[0].T
        counted = weights * shapely.intersects_xy(region, x, y)
        if counted.any():
            sampled = basis.T @ (counted[:, None] * basis)
            masses[cell] = sampled * masses[cell].sum() / sampled.sum()
    return np.asarray(masses)
