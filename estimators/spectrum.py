"""Eigenvalues of a small restriction of A, with the rounding error that they carry."""

from dataclasses import dataclass

import numpy as np

Interval = tuple[float, float]


@dataclass(frozen=True)
class Spectrum:
    """Eigenvalues, largest first, each known to about ± `noise`. Those below it are set to zero."""

    values: np.ndarray
    noise: float

    @classmethod
    def of(cls, values: np.ndarray, noise: float) -> "Spectrum":
        """Return the spectrum of these decreasing values, with those up to `noise` set to zero."""
        return cls(np.where(values > noise, values, 0.0), noise)

    @property
    def trace(self) -> float:
        """The sum of the eigenvalues."""
        return float(self.values.sum())

    @property
    def logdet(self) -> float:
        """The sum of log(1 + λ) over the eigenvalues λ."""
        return float(np.log1p(self.values).sum())

    def intervals(self, residual: float = 0.0, dimension: int = 0) -> tuple[Interval, Interval]:
        """Bounds on trace(A) and logdet(I + A), if trace(PAP) ≤ `residual`, with P = I − QQ*.

        By Fischer's inequality logdet(I + A) − logdet(I + T) ≤ logdet(I + PAP). The right side is
        largest when PAP's eigenvalues, at most `dimension` of them nonzero, are all equal.
        """
        low, high = np.maximum(self.values - self.noise, 0), self.values + self.noise
        rest = dimension * np.log1p(residual / dimension) if dimension else 0.0
        return (
            (float(low.sum()), float(high.sum() + residual)),
            (float(np.log1p(low).sum()), float(np.log1p(high).sum() + rest)),
        )


def decompose(t: np.ndarray, eps: float, scale: float = 0.0) -> tuple[Spectrum, np.ndarray]:
    """The spectrum and eigenvectors of t = X*AX, which is Hermitian and semi-definite if A is.

    Departures from that are rounding if small against t and `scale`, and an error otherwise. The
    line between them, the cube root of the precision, leaves room for inexact inner solves.
    """
    scale = max(scale, float(np.abs(t).max(initial=0)))
    skew = float(np.abs(t / 2 - t.conj().T / 2).max(initial=0))
    if skew > eps ** (1 / 3) * scale:
        raise ValueError(
            f"A is not Hermitian (symmetric): x*Ay and (Ax)*y differ by {2 * skew / scale:.1e} "
            "of their size"
        )
    values, vectors = np.linalg.eigh(t / 2 + t.conj().T / 2)
    least, most = values.min(initial=0), values.max(initial=0)
    if least < -(eps ** (1 / 3)) * max(scale, most):
        raise ValueError(f"A is indefinite, not positive semi-definite: x*Ax reached {least:.3g}")
    noise = float(max(4 * eps * most, 2 * skew, -2 * least))
    return Spectrum.of(values[::-1], noise), vectors[:, ::-1]
