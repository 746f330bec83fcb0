"""The Fisher information of anyone's linear model, as a SciPy operator."""

import numpy as np
from numpy.typing import ArrayLike

from app.api.caller.quantities import has_unit
from app.errors import InputError
from app.models.noise import WhitenedFactor, checked_root
from app.models.products import Products
from estimators import Factor
from estimators.arguments import numeric_array
from estimators.operators import LinearMap


class Fisher(Products):
    """H₀ = G*G, for a factor G. `trace_logdet` looks for the attribute `factor`."""

    def __init__(self, factor: Factor, dtype: object = float) -> None:
        def product(x: np.ndarray) -> np.ndarray:
            return factor._adjoint(factor._apply(x))

        super().__init__((factor.shape[1],) * 2, product, product, dtype)
        self.factor = factor


def fisher_of(forward: object, prior_factor: object, noise: ArrayLike) -> Fisher:
    """Return H₀ = G*G with G = diag(1/σ) F S.

    F is `forward`, from the unknown to the readings. S is `prior_factor`, with SS* the prior's
    covariance. σ is `noise`, the deviation of all readings' errors or of each one's. If it
    is their covariance matrix, its Cholesky factor takes the place of diag(σ).
    """
    try:
        F = LinearMap(forward, "forward")
        S = LinearMap(prior_factor, "prior_factor")
        if has_unit(noise):
            raise ValueError("noise must be plain numbers, in the unit of the readings")
        sigma = numeric_array("noise", noise).copy()
        is_covariance = sigma.ndim == 2
        _check_fit(F, S, np.ones(()) if is_covariance else sigma)
        root = _covariance_root(sigma, F.shape[0]) if is_covariance else None
    except ValueError as error:
        raise InputError(str(error)) from None
    sigma = np.ones(()) if is_covariance else sigma.reshape(-1, 1)

    def product(x: np.ndarray) -> np.ndarray:
        return np.asarray(F @ (S @ x) / sigma)

    def adjoint_product(y: np.ndarray) -> np.ndarray:
        return S.adjoint(F.adjoint(y / sigma))

    dtype = np.result_type(F.dtype, S.dtype, float)
    G = Factor(Products((F.shape[0], S.shape[1]), product, adjoint_product, dtype))
    G._eps = max(F.eps, S.eps)
    return Fisher(G if root is None else WhitenedFactor(G, root), dtype)


def _covariance_root(covariance: np.ndarray, readings: int) -> np.ndarray:
    if covariance.shape != (readings, readings) or not np.isrealobj(covariance):
        raise ValueError(f"noise as a covariance must be a real {readings} × {readings} matrix")
    return checked_root(covariance)


def _check_fit(F: LinearMap, S: LinearMap, sigma: np.ndarray) -> None:
    """Raise `ValueError` unless FS exists, and `sigma` is a positive noise for its rows."""
    are_matrices = len(F.shape) == 2 and len(S.shape) == 2
    if not are_matrices or F.shape[1] != S.shape[0] or 0 in F.shape + S.shape:
        raise ValueError(f"forward {F.shape} and prior_factor {S.shape} do not fit together")
    is_positive = np.isrealobj(sigma) and (np.isfinite(sigma) & (sigma > 0)).all()
    if sigma.shape not in ((), F.shape[:1]) or not is_positive:
        raise ValueError(
            f"noise must be positive: one number, or one for each of {F.shape[0]} rows"
        )
