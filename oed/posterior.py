"""The posterior of z ~ N(0, I) given readings d = Gz + e with unit noise.

All is expressed through vectors y with an entry per reading, which stand for Gᵀy. The caller turns
them into fields, so nothing here is as large as z.
"""

from dataclasses import dataclass

import numpy as np

from estimators import Factor
from estimators.factored import FactoredSubspace
from estimators.probes import shortfall
from estimators.sketches import Draw
from estimators.spectrum import decompose

TOLERANCE = 1e-5  # on the signal's variance that a sketch may miss, summed over all readings
_NEGLIGIBLE = 1e-10  # an eigenvalue this small removes at most that share of any prior variance
_PROBES = 32
_MAX_RANK = 3072
_ENTROPY = 0x9057  # fixed, so that a posterior depends on its problem alone


@dataclass(frozen=True)
class Posterior:
    """H₀ = V diag(`values`) Vᵀ, with V = Gᵀ `lift` orthonormal and `root` = GV."""

    values: np.ndarray
    root: np.ndarray
    lift: np.ndarray
    missed: float  # what V leaves of trace(H₀), or else the rounding error of an eigenvalue

    @classmethod
    def from_gram(cls, K: np.ndarray) -> "Posterior":
        spectrum, vectors = decompose(K, float(np.finfo(float).eps))
        kept = spectrum.values > _NEGLIGIBLE
        values, vectors = spectrum.values[kept], vectors[:, kept]
        return cls(values, vectors * values**0.5, vectors / values**0.5, spectrum.noise)

    @classmethod
    def from_sketch(cls, G: Factor) -> "Posterior":
        """V grows until it misses less than `TOLERANCE`, with probability 0.99."""
        space, drawn, growth = FactoredSubspace(G, power=1), 0, 128
        for turn in range(1, 100):
            stop = drawn + growth
            if stop + _PROBES >= space.dimension:
                space.complete()
                missed = 0.0
                break
            probes = Draw(_ENTROPY, range(stop, stop + _PROBES))
            missed = space.grow(Draw(_ENTROPY, range(drawn, stop)), probes)
            missed /= shortfall(_PROBES, 0.01 / (turn * (turn + 1)))
            drawn, growth = probes.columns.stop, 32 * (1 + stop // 96)
            if missed <= TOLERANCE or not space.spectrum.values[-1] or drawn > _MAX_RANK:
                break
        left, roots, right = np.linalg.svd(space.root, full_matrices=False)
        lift = space.basis.combine(space.whitener @ right.T)
        return cls(roots**2, left * roots, lift, max(missed, space.spectrum.noise))

    def mean(self, d: np.ndarray) -> np.ndarray:
        """Gᵀ of this is the mean of z, for each column of d."""
        return np.asarray(self.lift @ self._coordinates(d))

    def fitted(self, d: np.ndarray) -> np.ndarray:
        """G times the mean of z."""
        return np.asarray(self.root @ self._coordinates(d))

    def reduction(self) -> np.ndarray:
        """The covariance of z is I − WWᵀ, where W is Gᵀ of this."""
        return np.asarray(self.lift * np.sqrt(self.values / (1 + self.values)))

    def divergence(self, d: np.ndarray) -> float:
        """The Kullback–Leibler divergence of the posterior from the prior, in nats."""
        shrinkage = np.log1p(self.values) - self.values / (1 + self.values)
        return float(shrinkage.sum() + (self._coordinates(d) ** 2).sum()) / 2

    def surprise(self, d: np.ndarray, rows: np.ndarray) -> float:
        """The mean square of d[rows] against what the others predict; about 1 if all fit."""
        residual = d[rows] - self.root[rows] @ self._coordinates(d)
        # The residuals have the covariance I − XXᵀ.
        x = self.root[rows] / np.sqrt(1 + self.values)
        left, values, _ = np.linalg.svd(x, full_matrices=False)
        excess = values**2 / np.maximum(1 - values**2, np.finfo(float).eps)
        return float(residual @ residual + excess @ (left.T @ residual) ** 2) / len(rows)

    def _coordinates(self, d: np.ndarray) -> np.ndarray:
        return np.asarray((d.T @ self.root / (1 + self.values)).T)
