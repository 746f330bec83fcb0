"""The same subspace iteration for A = G*G, carried out in the range of G.

With K = GG* and Z = orth(K^{q−1} G Ω), the columns of G*Z span A^q Ω. So Q = G*Z W is an
orthonormal basis for any W with W*(Z*KZ)W = I, and T = Q*AQ = B*B with B = KZ W.
"""

import numpy as np

from estimators.basis import Basis
from estimators.layout import Layout
from estimators.operators import Factor, Operator
from estimators.sketches import Draw
from estimators.spectrum import Spectrum, decompose


class FactoredSubspace:
    """Has the interface of `Subspace`. `root` is B, so BB* is the Nyström approximation of K."""

    def __init__(self, factor: Factor, power: int) -> None:
        self.layout = Layout.whole(factor.shape[0])
        self.dimension = factor.shape[0]
        self.basis = Basis(self.layout)
        self._G = factor
        self._power = power
        self._samples = 0
        self._K = Operator(factor._gram, self.layout)
        self._K.eps = factor._eps
        self._KZ = self._spare = np.empty((self.dimension, 0))

    @property
    def matvecs(self) -> int:
        """A product with G or G* counts as half."""
        return self._K.matvecs + -(-self._samples // 2)

    def grow(self, draw: Draw, probes: Draw) -> float:
        """Add the last probes and `draw` to the sketch. Return the mean of g*PAPg over `probes`.

        P = I − QQ*, so that mean estimates the part of trace(A) that the subspace misses.
        """
        self.sample(draw, probes)
        return self.settle()

    def sample(self, draw: Draw, probes: Draw) -> None:
        """Extend Z, which for `power` 1 takes one pass of G."""
        # The probes' columns follow the sketch's, so one pass of G serves both.
        both = Draw(draw.entropy, range(draw.columns.start, probes.columns.stop), draw.signs)
        y = self._G._sample(both)
        if not np.isfinite(y).all():
            raise ValueError("a product with the factor contains NaN or infinity")
        self._samples += len(both)
        self.basis.grow(np.hstack([self._spare, y[:, : len(draw)]]), self._K, self._power - 1)
        self._spare = y[:, len(draw) :]

    def outlook(self) -> tuple[Spectrum, float]:
        """Guesses from the last probes alone: the spectrum, and the least that `settle` may return.

        Heuristic: what Q misses was 3% to 35% of what Z misses, in the puff's designs.
        """
        y = self._spare
        count = y.shape[1]
        missed = np.linalg.norm(self.basis.project_out(y.copy())) ** 2 / count
        values = np.linalg.svd(y, compute_uv=False) ** 2 / count
        return Spectrum(values, 0.0), float(0.05 * missed)

    def settle(self) -> float:
        """Find T, and return the mean of g*PAPg over the last probes."""
        self._restrict()
        y = self._spare
        self.misses = y - self.root @ (self.whitener.conj().T @ self.basis.coordinates(y))  # GPg
        return float((np.abs(self.misses) ** 2).sum(axis=0).mean())

    def complete(self) -> None:
        """Take Z = I. No random column is needed, so the pass of G over Ω is skipped."""
        self.basis.complete()
        missing_columns = self.dimension - self._KZ.shape[1]
        K = self._G._whole_gram(missing_columns)
        if K is not None:
            self._K.matvecs += missing_columns
        self._restrict(K)

    def eigenvectors(self) -> np.ndarray:
        """Return orthonormal approximate eigenvectors of A, in the order of `spectrum`."""
        right = np.linalg.svd(self.root, full_matrices=False)[2].conj().T
        vectors = self._G._adjoint(self.basis.combine(self.whitener @ right))
        # Householder's QR keeps the columns' directions, and completes them for zero eigenvalues.
        padding = len(self.spectrum.values) - vectors.shape[1]
        return np.asarray(
            np.linalg.qr(np.pad(vectors[:, : len(vectors)], [(0, 0), (0, padding)]))[0]
        )

    def _restrict(self, K: np.ndarray | None = None) -> None:
        """Extend KZ to Z's new columns, by `K` if given, and update W, B and the spectrum."""
        new = np.hstack(self.basis.blocks)[:, self._KZ.shape[1] :]
        if new.size:
            self._KZ = np.hstack([self._KZ, (self._K if K is None else K) @ new])
        inner, vectors = decompose(self.basis.coordinates(self._KZ), self._K.eps)
        # Z*KZ is singular when G's rows repeat or the sketch exceeds its rank.
        seen = inner.values > 0
        self.whitener = vectors[:, seen] / np.sqrt(inner.values[seen])
        self.root = self._KZ @ self.whitener
        values = np.zeros(min(len(seen), self._G.shape[1]))
        squares = np.linalg.svd(self.root, compute_uv=False)[: len(values)] ** 2
        values[: len(squares)] = squares
        self.spectrum = Spectrum.of(values, inner.noise)
