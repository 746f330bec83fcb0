"""The puff's site: a mesh, and what moves its air."""

from dataclasses import dataclass, replace

from app.models.puff.setup.air import Air
from app.site.meshed import MeshedSite
from mesh.locate import Locator


@dataclass(frozen=True, eq=False, kw_only=True)
class PuffSite(MeshedSite):
    """A meshed site, and what moves its air.

    `size` is also the length in the Reynolds number and in the defaults of the physics.
    """

    air: Air
    coarser: tuple[Locator, ...] = ()  # ever coarser meshes, whose winds are good first guesses

    def refined(self) -> "PuffSite":
        """The same site with every cell cut up."""
        finer = Locator(self.mesh.refined())
        return replace(self, locator=finer, coarser=(self.locator, *self.coarser))
