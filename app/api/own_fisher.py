"""The Fisher information of anyone's linear model, as a SciPy operator."""

import numpy as np
from numpy.typing import ArrayLike

from app.api.caller_units import has_unit
from app.errors import InputError
from app.models.products import Products
from estimators import Factor
from estimators.arguments import numeric_array
from estimators.operators import LinearMap


class Fisher(Products):
    """G*G. `trace_logdet` looks for `factor`."""

    def __init__(self, factor: Factor, dtype: object = float) -> None:
        def product(x: np.ndarray) -> np.ndarray:
            return factor._adjoint(factor._apply(x))

        super().__init__((factor.shape[1],) * 2, product, product, dtype)
        self.factor = factor


def fisher_of(forward: object, prior_factor: object, noise: ArrayLike) -> Fisher:
    try:
        F, S = LinearMap(forward, "forward"), LinearMap(prior_factor, "prior_factor")
        if has_unit(noise):
            raise ValueError("noise must be plain numbers, in the unit of the readings")
        sigma = numeric_array("noise", noise).copy()
        if (
            len(F.shape) != 2
            or len(S.shape) != 2
            or F.shape[1] != S.shape[0]
            or 0 in F.shape + S.shape
        ):
            raise ValueError(f"forward {F.shape} and prior_factor {S.shape} do not fit together")
        positive = np.isrealobj(sigma) and (np.isfinite(sigma) & (sigma > 0)).all()
        if sigma.shape not in ((), F.shape[:1]) or not positive:
            raise ValueError(
                f"noise must be positive: one number, or one for each of {F.shape[0]} rows"
            )
    except ValueError as error:
        raise InputError(str(error)) from None
    sigma, dtype = sigma.reshape(-1, 1), np.result_type(F.dtype, S.dtype, float)
    shape = F.shape[0], S.shape[1]
    G = Factor(
        Products(
            shape, lambda x: F @ (S @ x) / sigma, lambda y: S.adjoint(F.adjoint(y / sigma)), dtype
        )
    )
    G._eps = max(F.eps, S.eps)
    return Fisher(G, dtype)
