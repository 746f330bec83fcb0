"""The error bounds of Saibaba, Alexanderian and Ipsen, as functions of a spectrum.

`spectrum` holds all n eigenvalues of A, in any order. With k = `rank`, Λ₂ holds the n − k smallest
and γ = λ_{k+1} / λ_k. Ω has ℓ = k + p columns, with p = `oversampling`, and q = `power`. Ω₁ and Ω₂
are its components along the first k eigenvectors and along the rest, and `coupling` is ‖Ω₂Ω₁†‖₂.
Bounds are on the absolute errors trace(A) − trace(T) and logdet(I + A) − logdet(I + T).
"""

from math import ceil, e, log, pi, sqrt
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from estimators.arguments import fraction, real_array, real_number, whole_number
from estimators.sketches import check_kind

__all__ = [
    "Errors",
    "gaussian_concentration",
    "gaussian_expectation",
    "iterations_needed",
    "logdet_of_a_upper",
    "monte_carlo_samples",
    "rademacher_concentration",
    "rademacher_samples",
    "structural_lower",
    "structural_upper",
    "tail_fraction_upper",
]


class Errors(NamedTuple):
    trace: float
    logdet: float


def structural_lower(spectrum: ArrayLike, columns: int) -> Errors:
    """No sketch with this many columns does better than to miss the smallest eigenvalues."""
    missed = _sorted(spectrum)[whole_number("columns", columns, least=1) :]
    return Errors(float(missed.sum()), float(np.log1p(missed).sum()))


def structural_upper(spectrum: ArrayLike, rank: int, coupling: float, power: int = 1) -> Errors:
    """Holds for every Ω whose Ω₁ has full rank. Each is the better of the paper's two forms."""
    least, gamma, tail = _split(spectrum, rank)
    linear, quadratic = trace_factors(gamma, coupling, power)
    return _errors(tail, min(linear, quadratic), quadratic * min(1, 1 / least))


def logdet_of_a_upper(spectrum: ArrayLike, rank: int, coupling: float, power: int = 1) -> float:
    """The bound b in 0 ≤ logdet(A) − logdet(T) ≤ b, for eigenvalues of at least 1.

    The paper states it for every positive definite A, but both inequalities can fail below 1.
    Divide A by a lower bound on its eigenvalues first.
    """
    if _sorted(spectrum)[-1] < 1:
        raise ValueError("the bound on logdet(A) needs every eigenvalue to be at least 1")
    least, gamma, tail = _split(spectrum, rank)
    factor = trace_factors(gamma, coupling, power)[1] / least
    return float(np.log(tail).sum() + np.log1p(factor * tail).sum())


def gaussian_expectation(
    spectrum: ArrayLike, rank: int, oversampling: int = 20, power: int = 1
) -> Errors:
    """Bounds the mean errors of a Gaussian sketch with p ≥ 2."""
    constant = expectation_constant(len(_sorted(spectrum)), rank, oversampling)
    return _probabilistic(spectrum, rank, power, constant)


def gaussian_concentration(
    spectrum: ArrayLike, rank: int, oversampling: int = 20, power: int = 1, delta: float = 0.01
) -> Errors:
    """Holds with probability 1 − δ for a Gaussian sketch with p ≥ 2."""
    constant = gaussian_constant(len(_sorted(spectrum)), rank, oversampling, delta)
    return _probabilistic(spectrum, rank, power, constant)


def rademacher_samples(size: int, rank: int, delta: float = 0.01, rho: float = 8 / 9) -> int:
    """The columns that `rademacher_concentration` assumes. Far fewer do in practice."""
    delta, rho = fraction("delta", delta), fraction("rho", rho)
    n, k = _size_and_rank(size, rank)
    return ceil(2 / rho**2 * (sqrt(k) + sqrt(8 * log(4 * n / delta))) ** 2 * log(4 * k / delta))


def rademacher_concentration(
    spectrum: ArrayLike,
    rank: int,
    columns: int | None = None,
    power: int = 1,
    delta: float = 0.01,
    rho: float = 8 / 9,
) -> Errors:
    """Holds with probability 1 − δ for a sign sketch of `rademacher_samples` columns or more."""
    constant = _rademacher_constant(len(_sorted(spectrum)), rank, columns, delta, rho)
    return _probabilistic(spectrum, rank, power, constant)


def iterations_needed(
    spectrum: ArrayLike,
    rank: int,
    epsilon: float,
    delta: float = 0.01,
    oversampling: int = 20,
    sketch: str = "gaussian",
) -> int:
    """The q that makes the trace's relative error at most ε with probability 1 − δ.

    It exists only if ε exceeds Δ = trace(Λ₂) / trace(A), and γ < 1. A Rademacher sketch is taken to
    have `rademacher_samples` columns. The products with A number ℓ(q + 1).
    """
    check_kind(sketch)
    _, gamma, tail = _split(spectrum, rank)
    n, floor = len(_sorted(spectrum)), tail.sum() / _sorted(spectrum).sum()
    if not floor < real_number("epsilon", epsilon) <= 1:
        raise ValueError(f"epsilon must be at most 1 and above the tail's share {floor:.3g}")
    if sketch == "gaussian":
        constant = gaussian_constant(n, rank, oversampling, delta)
    else:
        constant = _rademacher_constant(n, rank, None, delta, 8 / 9)
    excess = constant * floor / (epsilon - floor)
    if gamma * excess <= 1:
        return 1
    if gamma == 1:
        raise ValueError(f"there is no gap after eigenvalue {rank}")
    return ceil((1 + log(excess) / log(1 / gamma)) / 2)


def tail_fraction_upper(size: int, rank: int, gap: float) -> float:
    """A bound on Δ = trace(Λ₂) / trace(A) from γ = `gap` alone."""
    n, k = _size_and_rank(size, rank)
    gap = real_number("gap", gap)
    if not 0 <= gap <= 1:
        raise ValueError(f"gap must lie in [0, 1], not {gap!r}")
    return (n - k) * gap / (n * gap + k * (1 - gap))


def monte_carlo_samples(
    epsilon: float, delta: float = 0.01, sketch: str = "rademacher", rank: int | None = None
) -> int:
    """Samples that give `hutchinson` a relative error of at most ε with probability 1 − δ.

    These are Roosta-Khorasani and Ascher's counts. Given A's `rank`, they are the older and larger
    ones of Avron and Toledo.
    """
    epsilon, delta = fraction("epsilon", epsilon), fraction("delta", delta)
    k = 1 if rank is None else whole_number("rank", rank, least=1)
    check_kind(sketch)
    if sketch == "gaussian":
        return ceil((8 if rank is None else 20) / epsilon**2 * log(2 / delta))
    return ceil(6 / epsilon**2 * log(2 * k / delta))


def trace_factors(gamma: float, coupling: float, power: int) -> tuple[float, float]:
    """θ in the paper's two bounds (1 + θ) trace(Λ₂)."""
    q = whole_number("power", power, least=1)
    coupling = real_number("coupling", coupling)
    if not 0 <= coupling < np.inf:
        raise ValueError(f"coupling must be finite and not negative, not {coupling!r}")
    return gamma ** (q - 1) * coupling, gamma ** (2 * q - 1) * coupling**2


def pseudo_inverse_moment(k: int, p: int) -> float:
    """The paper's bound on E‖Ω₁†‖². It is too small at k = p = 2; see docs/reference/paper.md."""
    return (p + 1) / (p - 1) * (2 * pi * (p + 1)) ** (-2 / (p + 1)) * e**2 * (k + p) / (p + 1) ** 2


def expectation_constant(n: int, k: int, p: int) -> float:
    """C_ge. It exceeds k / (p − 1), which suffices for the mean, so the theorem stands."""
    return (_mu(n, k, p) + sqrt(2)) ** 2 * pseudo_inverse_moment(k, p)


def gaussian_constant(n: int, k: int, p: int, delta: float) -> float:
    """Return the paper's C_g, which bounds ‖Ω₂Ω₁†‖² for a Gaussian Ω with probability 1 − δ."""
    delta = fraction("delta", delta)
    spread = (_mu(n, k, p) + sqrt(2 * log(2 / delta))) ** 2
    return float(spread * e**2 * (k + p) / (p + 1) ** 2 * (2 / delta) ** (2 / (p + 1)))


def _rademacher_constant(n: int, k: int, columns: int | None, delta: float, rho: float) -> float:
    """Return the counterpart of `gaussian_constant` for a sketch of random signs."""
    least = rademacher_samples(n, k, delta, rho)
    if k >= n:
        raise ValueError(f"rank must be below the size {n}")
    ell = least if columns is None else whole_number("columns", columns, least)
    spread = (sqrt(n - k) + sqrt(8 * log(4 * ell / delta))) ** 2
    return (1 + 3 / ell * spread * log(4 * (n - k) / delta)) / (1 - rho)


def _mu(n: int, k: int, p: int) -> float:
    """Return μ = √(n − k) + √(k + p), which bounds the mean of ‖Ω₂‖ for a Gaussian Ω."""
    if whole_number("rank", k, least=1) + whole_number("oversampling", p, least=2) > n:
        raise ValueError(f"rank + oversampling must not exceed the size {n}")
    return sqrt(n - k) + sqrt(k + p)


def _probabilistic(spectrum: ArrayLike, rank: int, power: int, constant: float) -> Errors:
    """Return the bounds on the errors, given a `constant` that stands for ‖Ω₂Ω₁†‖²."""
    _, gamma, tail = _split(spectrum, rank)
    factor = trace_factors(gamma, sqrt(constant), power)[1]
    return _errors(tail, factor, factor)


def _errors(tail: np.ndarray, trace_factor: float, logdet_factor: float) -> Errors:
    """Return (1 + a) trace(Λ₂) and logdet(I + Λ₂) + logdet(I + bΛ₂), for the factors a and b."""
    logdet = np.log1p(tail).sum() + np.log1p(logdet_factor * tail).sum()
    return Errors(float((1 + trace_factor) * tail.sum()), float(logdet))


def _sorted(spectrum: ArrayLike) -> np.ndarray:
    """Return a checked spectrum in decreasing order."""
    values = real_array("the spectrum", spectrum)
    if values.ndim != 1 or not values.size or values.min() < 0:
        raise ValueError("the spectrum must be a list of finite numbers, none negative")
    return np.sort(values)[::-1]


def _split(spectrum: ArrayLike, rank: int) -> tuple[float, float, np.ndarray]:
    """Cut the spectrum after eigenvalue k = `rank`, and return λ_k, γ and the diagonal of Λ₂."""
    values = _sorted(spectrum)
    if whole_number("rank", rank, least=1) > np.count_nonzero(values):
        raise ValueError(f"rank {rank} exceeds the number of positive eigenvalues")
    return (
        float(values[rank - 1]),
        float(values[rank:].max(initial=0) / values[rank - 1]),
        values[rank:],
    )


def _size_and_rank(size: int, rank: int) -> tuple[int, int]:
    k = whole_number("rank", rank, least=1)
    return whole_number("size", size, least=k), k
