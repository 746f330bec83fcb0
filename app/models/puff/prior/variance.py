"""The release's prior variance at every node, by the method of `app.models.field.variance`.

The symbols are defined in the docstring of `app.models.field`.
"""

import numpy as np

from app.models.field.variance import variance_and_trace
from app.models.puff import SOURCE_FOLDERS
from app.models.puff.discretisation import Discretisation
from app.models.puff.ranks.space import Space
from app.models.puff.ranks.spread import PRIOR, petsc_pencil
from app.runtime.cache import Arrays, Cache, code_digest, digest
from app.solver.inverse import interface_correction, selected_inverse
from app.solver.kernel import KernelPencil, factorise
from app.solver.native import Kernel
from app.solver.pencil import Matrices, gather_field
from app.solver.symbolic import analyse


def prior_variance(model: Discretisation, cache: Cache) -> tuple[np.ndarray, float]:
    """Return the prior's variance at each node, and its integral over the site, tr(CM)."""
    spread = model.spread
    operator = model.prior_operator

    def compute() -> Arrays:
        """Compute the `variance` and the `trace` on the ranks, if the cache lacks them.

        The mesh's nodes are eliminated in `spread.order`, so its argsort is each node's turn.
        """
        prior = spread.matrices(PRIOR.name)
        elimination_position = np.argsort(spread.order)
        return spread.run(
            _central_difference, spread.space, prior, elimination_position, operator.delta
        )

    key = digest(model.site.mesh.digest, operator, *map(code_digest, SOURCE_FOLDERS))
    stored = cache.fetch(key, compute)
    return stored["variance"], float(stored["trace"])


def _central_difference(
    space: Space, matrices: Matrices, elimination_position: np.ndarray, delta: float
) -> Arrays:
    """Return the `variance` and the `trace` of the prior whose δ is `delta`.

    `matrices` are A and M, and `elimination_position` is given by mesh node.
    """
    kernel = Kernel()
    group = space.group
    count = len(space.owned_nodes)
    column = matrices.column - group.sum_before(count)
    in_block = (column >= 0) & (column < count)  # this rank's diagonal block
    start = np.append(0, np.cumsum(in_block))[matrices.start]
    column = column[in_block]
    a = matrices.operator[in_block]
    m = matrices.mass[in_block]
    pattern = analyse(kernel, start, column, np.argsort(elimination_position[space.owned_nodes]))

    def inverse(shift: float) -> tuple[np.ndarray, float]:
        """This rank's part of the diagonal of Z = (A + `shift` M)⁻¹, and of tr(ZM).

        It inverts the rank's own diagonal block, then corrects for the coupling to other ranks.
        """
        factors = factorise(kernel, pattern, a + shift * m, m, symmetric=True)
        diagonal, trace = selected_inverse(kernel, pattern.arrays, factors)
        diagonal = diagonal[pattern.arrays["row_of"]]
        if group.comm.size == 1:
            return diagonal, trace
        whole_pencil = petsc_pencil(space, matrices, shift)
        block = KernelPencil(pattern.arrays, factors, kernel)
        more_diagonal, more_trace = interface_correction(whole_pencil, block, matrices, shift)
        whole_pencil.destroy()
        return diagonal + more_diagonal, trace + more_trace

    variance, trace = variance_and_trace(inverse, delta)
    whole_variance = gather_field(group, space.owned_nodes, variance)
    return {"variance": whole_variance, "trace": np.array(group.sum(trace))}
