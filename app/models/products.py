"""A SciPy operator that is known only through its products with blocks of columns."""

from collections.abc import Callable
from typing import NoReturn, Self

import numpy as np
from scipy.sparse.linalg import LinearOperator

from app.errors import InputError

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
        """Return the operator itself, which never changes.

        Without this method, `copy.deepcopy` would try `__reduce__`, which refuses.
        """
        return self

    def _matmat(self, x: np.ndarray) -> np.ndarray:
        """Multiply a block of columns, for SciPy's `@`.

        A real operator takes the real and the imaginary part of a complex block one at a time.
        """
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
