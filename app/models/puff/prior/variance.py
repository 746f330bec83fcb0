"""The prior's variance at every node, and its trace.

C = A⁻¹MA⁻¹ is the derivative of −(A + εM)⁻¹ at ε = 0, so a central difference of two selected
inverses gives C's diagonal and tr(CM). No eigenvalue of M⁻¹A is below δ, so the relative error of
the difference is at most (ε/δ)². With rounding, both are right to about 1e-6.
"""

import numpy as np

from app.models.puff import SOURCE_FOLDER
from app.models.puff.discretisation import Discretisation
from app.models.puff.information.fisher import PRIOR
from app.models.puff.ranks.space import Space
from app.models.puff.ranks.spread import petsc_pencil
from app.runtime.cache import Arrays, Cache, code_digest, digest
from app.solver.inverse import interface_correction, selected_inverse
from app.solver.kernel import KernelPencil, factorise
from app.solver.native import Kernel
from app.solver.pencil import Matrices, gather_field
from app.solver.symbolic import analyse

_STEP = 3e-4  # ε/δ


def prior_variance(model: Discretisation, cache: Cache) -> tuple[np.ndarray, float]:
    """Return the prior's variance at each node, and its integral over the site, tr(CM)."""
    spread = model.spread
    (gamma, delta) = model.prior_coefficients

    def compute() -> Arrays:
        prior = spread.matrices(PRIOR.name)
        elimination_position = np.argsort(spread.order)
        return spread.run(
            _central_difference, spread.space, prior, elimination_position, _STEP * delta
        )

    key = digest(model.site.mesh.digest, gamma, delta, code_digest(SOURCE_FOLDER))
    stored = cache.fetch(key, compute)
    return stored["variance"], float(stored["trace"])


def _central_difference(
    space: Space, matrices: Matrices, elimination_position: np.ndarray, step: float
) -> Arrays:
    """Return the `variance` and the `trace` by a central difference with ε = `step`.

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
    variance = np.zeros(len(start) - 1)
    trace = 0.0
    for shift in (-step, step):
        factors = factorise(kernel, pattern, a + shift * m, m, symmetric=True)
        diagonal, product = selected_inverse(kernel, pattern.arrays, factors)
        parts = [(diagonal[pattern.arrays["row_of"]], product)]
        if group.comm.size > 1:
            whole_pencil = petsc_pencil(space, matrices, shift)
            block = KernelPencil(pattern.arrays, factors, kernel)
            parts.append(interface_correction(whole_pencil, block, matrices, shift))
            whole_pencil.destroy()
        for diagonal, product in parts:
            variance -= diagonal / (2 * shift)
            trace -= product / (2 * shift)
    whole_variance = gather_field(group, space.owned_nodes, variance)
    return {"variance": whole_variance, "trace": np.array(group.sum(trace))}
