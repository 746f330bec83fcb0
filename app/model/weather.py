"""The winds of a site, solved for or taken from the cache."""

from app.model import wind  # isort: skip

from dataclasses import dataclass

import numpy as np

from app.errors import Warn
from app.model.backends import KernelBackend, PetscBackend
from app.model.boundary import sliding_walls
from app.model.site import Site
from app.runtime.cache import Arrays, Cache, digest, source_digest


@dataclass(frozen=True)
class Wind:
    label: str
    weight: float  # its probability
    velocity: np.ndarray  # at the nodes
    key: str  # changes with anything that the velocity depends on


def site_winds(
    site: Site, backend: KernelBackend | PetscBackend, cache: Cache, warn: Warn
) -> list[Wind]:
    problem = sliding_walls(site.mesh, site.problem.reynolds or 0)

    def solve() -> Arrays:
        (velocity,) = backend.team.deal(wind.solve_wind, [(backend.space, problem)])
        return {"velocity": velocity}

    key = digest(site.mesh.digest, *vars(problem).values(), source_digest(__file__, "wind"))
    return [Wind("sliding walls", 1.0, cache.fetch(key, solve)["velocity"], key)]
