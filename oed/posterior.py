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
    """A low-rank form of the posterior, which serves for any readings d.

    H₀ = GᵀG ≈ V diag(`values`) Vᵀ, where V = Gᵀ `lift` is orthonormal and `root` = GV.
    """

    values: np.ndarray
    root: np.ndarray
    lift: np.ndarray
    missed: float  # what V leaves of trace(H₀), or else the rounding error of an eigenvalue

    @classmethod
    def from_gram(cls, K: np.ndarray) -> "Posterior":
        """Build the posterior from the eigenvectors of the whole of K = GGᵀ."""
        spectrum, vectors = decompose(K, float(np.finfo(float).eps))
        kept = spectrum.values > _NEGLIGIBLE
        values = spectrum.values[kept]
        vectors = vectors[:, kept]
        return cls(values, vectors * values**0.5, vectors / values**0.5, spectrum.noise)

    @classmethod
    def from_sketch(cls, G: Factor) -> "Posterior":
        """Build the posterior from products with G and Gᵀ, by a randomized range finder.

        V grows until it misses less than `TOLERANCE` of trace(H₀), with probability 0.99, or until
        it passes `_MAX_RANK` columns. Either way, `missed` says what was reached.
        """
        space = FactoredSubspace(G, power=1)
        drawn = 0
        growth = 128
        for attempt in range(1, 100):
            stop = drawn + growth
            if stop + _PROBES >= space.dimension:
                space.complete()
                missed = 0.0
                break
            probes = Draw(_ENTROPY, range(stop, stop + _PROBES))
            missed = space.grow(Draw(_ENTROPY, range(drawn, stop)), probes)
            # The chances of failure, 0.01 / (k (k + 1)) at attempt k, add up to 1% at most.
            missed /= shortfall(_PROBES, 0.01 / (attempt * (attempt + 1)))
            drawn = probes.columns.stop
            growth = 32 * (1 + stop // 96)  # about a third more, in whole blocks
            if missed <= TOLERANCE or not space.spectrum.values[-1] or drawn > _MAX_RANK:
                break
        left, singular_values, right = np.linalg.svd(space.root, full_matrices=False)
        lift = space.basis.combine(space.whitener @ right.T)
        return cls(
            singular_values**2, left * singular_values, lift, max(missed, space.spectrum.noise)
        )

    def mean(self, d: np.ndarray) -> np.ndarray:
        """Return y such that Gᵀy is the posterior mean of z, for each column of readings d."""
        return np.asarray(self.lift @ self._coordinates(d))

    def fitted(self, d: np.ndarray) -> np.ndarray:
        """Return the readings that the posterior mean predicts, given the readings d."""
        return np.asarray(self.root @ self._coordinates(d))

    def reduction(self) -> np.ndarray:
        """Return Y such that the posterior covariance of z is I − WWᵀ, with W = GᵀY."""
        return np.asarray(self.lift * np.sqrt(self.values / (1 + self.values)))

    def divergence(self, d: np.ndarray) -> float:
        """Return the Kullback–Leibler divergence of the posterior from the prior, in nats."""
        shrinkage = np.log1p(self.values) - self.values / (1 + self.values)
        return float(shrinkage.sum() + (self._coordinates(d) ** 2).sum()) / 2

    def surprise(self, d: np.ndarray, rows: np.ndarray) -> float:
        """Return the mean squared error of d[rows] against what the other readings predict.

        The errors are scaled by their predicted covariance, so it is about 1 if the model fits.
        """
        residual = d[rows] - self.root[rows] @ self._coordinates(d)
        # The residuals have the covariance I − XXᵀ.
        X = self.root[rows] / np.sqrt(1 + self.values)
        left, singular_values, _ = np.linalg.svd(X, full_matrices=False)
        leverages = singular_values**2
        excess = leverages / np.maximum(1 - leverages, np.finfo(float).eps)
        return float(residual @ residual + excess @ (left.T @ residual) ** 2) / len(rows)

    def _coordinates(self, d: np.ndarray) -> np.ndarray:
        """Return the posterior mean of z along the columns of V.

        V holds the eigenvectors of GᵀG that are kept, `values` their eigenvalues, and `root` is GV.
        """
        return np.asarray((d.T @ self.root / (1 + self.values)).T)
