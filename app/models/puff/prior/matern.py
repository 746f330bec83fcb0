"""The release's Matérn prior on the puff's mesh. `app.models.matern` defines it."""

import numpy as np
from ufl import TestFunction, TrialFunction, dx

from app.errors import InputError
from app.models.matern import MaternOperator
from app.models.puff.ranks.space import Space
from app.models.puff.setup.parameters import Physics
from app.runtime.cache import Arrays
from app.site.meshed import MeshedSite
from app.solver.pencil import Matrices
from app.values.in_memory import Formula


def prior_matrices(space: Space, arrays: Arrays, operator: MaternOperator) -> Matrices:
    """Assemble A and M. If `arrays` has a `region`, each cell's share of it weights M."""
    u = TrialFunction(space.scalars)
    w = TestFunction(space.scalars)
    M = space.cell_field(arrays["region"]) * u * w * dx if "region" in arrays else u * w * dx
    return space.matrices(operator.form(space.scalars), M, symmetric=True)


def mean_at_nodes(physics: Physics, site: MeshedSite) -> np.ndarray:
    """Return the prior's mean at each of the mesh's nodes."""
    if not isinstance(physics.prior_mean, Formula):
        return np.full(site.mesh.node_count, physics.prior_mean)
    mean = physics.prior_mean.sample(site.frame.to_user(site.mesh.nodes), 1)[:, 0]
    if np.isnan(mean).any():
        raise InputError("the prior's mean must have a finite value everywhere on the site")
    return mean
