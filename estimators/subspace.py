"""Randomized subspace iteration for a general operator: the paper's Algorithm 1, in rounds."""

import numpy as np

from estimators.basis import Basis, assign
from estimators.operators import Operator
from estimators.sketches import Draw
from estimators.spectrum import decompose


class Subspace:
    """Q = orth(A^q Ω) and T = Q*AQ. Only Q and one block of vectors are in memory at a time."""

    def __init__(self, operator: Operator, power: int) -> None:
        self.layout = operator.layout
        self.dimension = operator.layout.size
        self.basis = Basis(self.layout)
        self._A = operator
        self._power = power
        self._T = np.empty((0, 0))
        self._spare = np.empty((len(self.layout.rows), 0))  # the last probes' products

    @property
    def matvecs(self) -> int:
        return self._A.matvecs

    def grow(self, draw: Draw, probes: Draw) -> float:
        """Add the last probes and `draw` to the sketch. Return the mean of g*PAPg over `probes`."""
        A = self._A
        rows = self.layout.rows
        kept = self._spare.shape[1]
        y = np.empty((len(rows), kept + len(draw)), self._spare.dtype)
        y[:, :kept] = self._spare
        self._spare = y[:0].copy()
        for part in A.blocks(len(draw)):
            y = assign(y, slice(kept + part.start, kept + part.stop), A @ draw[part].block(rows))
        # T alone would miss some faults: it is zero for a matrix with A² = 0.
        few = draw[:4].block(rows)
        decompose(self.layout.inner(few, y[:, kept : kept + few.shape[1]]), A.eps)
        self._restrict(self.basis.grow(y, A, self._power - 1))

        g = self.basis.project_out(probes.block(rows))
        self._spare = A @ g
        seen = self.layout.inner(g, self._spare)
        decompose(seen, A.eps, scale=self.spectrum.values[0])  # checks A outside the subspace too
        return max(0.0, float(seen.diagonal().real.mean()))

    def complete(self) -> None:
        """Take the whole space, which makes T similar to A."""
        self._restrict(self.basis.complete())

    def eigenvectors(self) -> np.ndarray:
        """Return this process's rows of A's approximate eigenvectors, ordered as `spectrum`."""
        return self.basis.combine(self._vectors)

    def _restrict(self, new: np.ndarray) -> None:
        """Extend T = Q*AQ by these `new` columns of Q, and update the spectrum."""
        parts = [self.basis.coordinates(self._A @ new[:, p]) for p in self._A.blocks(new.shape[1])]
        if parts:
            old = len(self._T)
            columns = np.hstack(parts)
            self._T = np.hstack([np.vstack([self._T, columns[:old].conj().T]), columns])
        self.spectrum, self._vectors = decompose(self._T, self._A.eps)
