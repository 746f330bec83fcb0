"""A user's mesh as a site: where sensors may stand, and what maps show."""

from dataclasses import dataclass

import numpy as np

from app.models.pde.cells import MeshCells
from app.site.meshed import MeshedSite
from mesh.frames import Frame
from mesh.locate import Locator
from mesh.shapes import Shape


@dataclass(frozen=True, eq=False)
class DomainSite(MeshedSite):
    """Its mesh is the user's, cut into straight simplices."""

    bulge: float = 0.0  # how far the user's curved cells may reach beyond those

    @property
    def tolerance(self) -> float:
        return self.locator.tolerance + 1.1 * self.bulge


def site_of(cells: MeshCells) -> DomainSite:
    """The site whose open air is the user's domain."""
    mesh = cells.mesh
    return DomainSite(Locator(mesh), frame=Frame.plain(mesh.dimension), bulge=cells.bulge)


def cell_shares(cells: MeshCells, site: DomainSite, region: Shape) -> np.ndarray:
    """The share of each of the user's cells that lies in a region."""
    cell_of_simplex, _ = cells.simplices
    volumes = site.mesh.volumes
    inside = np.bincount(cell_of_simplex, volumes * site.shares_of(region))
    return np.asarray(inside / np.bincount(cell_of_simplex, volumes))
