"""SciPy operators from products with blocks, and the Fisher information of anyone's model."""

from collections.abc import Callable
from typing import NoReturn, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse.linalg import LinearOperator

from app.api.caller_units import has_unit
from app.errors import InputError
from estimators import Factor
from estimators.arguments import numeric_array
from estimators.operators import LinearMap

type Product = Callable[[np.ndarray], np.ndarray]


class Products(LinearOperator):
    """An operator from its products with blocks of columns, and its adjoint's."""

    def __init__(
        self, shape: tuple[int, int], product: Product, adjoint: Product, dtype: object = float
    ) -> None:
        super().__init__(dtype, shape)
        self._products = product, adjoint

    def __reduce__(self) -> NoReturn:
        raise TypeError(
            "a plumetrace operator cannot be pickled, as it is no matrix but a way to take "
            "products; pickle a product such as F.T @ numpy.eye(F.shape[0]), or make it anew"
        )

    def __copy__(self) -> Self:
        return self  # it never changes

    def __deepcopy__(self, memo: object) -> Self:
        return self

    def _matmat(self, x: np.ndarray) -> np.ndarray:
        x = np.asarray(x.toarray() if hasattr(x, "toarray") else x)
        if not np.isfinite(x).all():
            raise InputError("the vector contains NaN or infinity")
        if not x.size:
            return np.zeros((self.shape[0], 0))
        if np.iscomplexobj(x) and self.dtype.kind != "c":
            return self._matmat(x.real) + 1j * self._matmat(x.imag)
        return self._products[0](x.astype(np.result_type(x, float), copy=False))

    def _rmatmat(self, y: np.ndarray) -> np.ndarray:
        return self._adjoint()._matmat(y)

    def _adjoint(self) -> "Products":
        return Products(self.shape[::-1], self._products[1], self._products[0], self.dtype)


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
