"""The prior's variance at every node, and its trace.

C = A⁻¹MA⁻¹ is the derivative of −(A + εM)⁻¹ at ε = 0, so a central difference of two selected
inverses gives C's diagonal and tr(CM). No eigenvalue of M⁻¹A is below δ, so the relative error of
the difference is at most (ε/δ)². With rounding, both are right to about 1e-6.
"""

from pathlib import Path

import numpy as np

from app.models.puff.discretisation import Discretisation
from app.models.puff.fisher import PRIOR
from app.models.puff.space import Space
from app.models.puff.spread import petsc_pencil
from app.runtime.cache import Arrays, Cache, code_digest, digest
from app.solver.inverse import interface_correction, selected_inverse
from app.solver.kernel import KernelPencil, factorise
from app.solver.native import Kernel
from app.solver.pencil import Matrices, gather_field
from app.solver.symbolic import analyse

_STEP = 3e-4  # ε/δ


def prior_variance(model: Discretisation, cache: Cache) -> tuple[np.ndarray, float]:
    spread, (gamma, delta) = model.spread, model.prior_coefficients

    def compute() -> Arrays:
        prior, turn = spread.matrices(PRIOR.name), np.argsort(spread.order)
        return spread.run(_difference, spread.space, prior, turn, _STEP * delta)

    key = digest(model.site.mesh.digest, gamma, delta, code_digest(Path(__file__).parent))
    stored = cache.fetch(key, compute)
    return stored["variance"], float(stored["trace"])


def _difference(space: Space, matrices: Matrices, turn: np.ndarray, step: float) -> Arrays:
    """`turn` is each node's place in the order of elimination."""
    kernel, group = Kernel(), space.group
    count = len(space.owned_nodes)
    column = matrices.column - group.sum_before(count)
    own = (column >= 0) & (column < count)  # this rank's diagonal block
    start = np.append(0, np.cumsum(own))[matrices.start]
    column, a, m = column[own], matrices.operator[own], matrices.mass[own]
    pattern = analyse(kernel, start, column, np.argsort(turn[space.owned_nodes]))
    variance, trace = np.zeros(len(start) - 1), 0.0
    for shift in (-step, step):
        factors = factorise(kernel, pattern, a + shift * m, m, symmetric=True)
        diagonal, product = selected_inverse(kernel, pattern.arrays, factors)
        parts = [(diagonal[pattern.arrays["row_of"]], product)]
        if group.comm.size > 1:
            whole = petsc_pencil(space, matrices, shift)
            block = KernelPencil(pattern.arrays, factors, kernel)
            parts.append(interface_correction(whole, block, matrices, shift))
            whole.destroy()
        for diagonal, product in parts:
            variance -= diagonal / (2 * shift)
            trace -= product / (2 * shift)
    whole_variance = gather_field(group, space.owned_nodes, variance)
    return {"variance": whole_variance, "trace": np.array(group.sum(trace))}
