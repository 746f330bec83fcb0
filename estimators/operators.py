"""One interface, a product with a block of vectors, for every kind of operator."""

from collections.abc import Callable
from typing import Any

import numpy as np

from estimators.layout import Layout
from estimators.sketches import Draw

_BLOCK_BYTES = (
    2**27
)  # the largest block of vectors that is passed to an operator, if over 8 columns


class Operator:
    """A square operator. It counts its products, checks them, and learns their precision."""

    def __init__(
        self, product: Callable[[np.ndarray], Any], layout: Layout, dtype: Any = None
    ) -> None:
        self.layout, self.matvecs = layout, 0
        self.eps = float(np.finfo(float).eps)
        self.width = max(8, _BLOCK_BYTES // (8 * layout.size))
        self._product = product
        self._single = dtype is not None and np.dtype(dtype) in (np.float32, np.complex64)

    def __matmul__(self, x: np.ndarray) -> np.ndarray:
        """A new array in double precision. The product gets a copy of x, which it may spoil."""
        single = np.complex64 if np.iscomplexobj(x) else np.float32
        y = np.asarray(self._product(x.astype(single if self._single else x.dtype)))
        if y.shape != x.shape:
            raise ValueError(f"A is not square: it maps shape {x.shape} to {y.shape}")
        self.matvecs += x.shape[1]
        self.eps = max(self.eps, precision_of(y.dtype))
        if self.layout.sum(int(not np.isfinite(y).all())):
            raise ValueError("a product with A contains NaN or infinity")
        return y.astype(complex if np.iscomplexobj(y) else float)

    def blocks(self, count: int) -> list[slice]:
        """Cut `count` columns into blocks of a size that adds little to the memory in use."""
        return [slice(j, min(j + self.width, count)) for j in range(0, count, self.width)]


class Factor:
    """The operator A = G*G, given by its m × n factor G.

    G is a NumPy array, a SciPy sparse array, or a `LinearOperator` with `rmatvec`. The estimate
    equals that for A itself, but its arrays have m rows, not n, and it takes one pass of G fewer.
    """

    def __init__(self, G: Any) -> None:
        G = G if hasattr(G, "shape") and not isinstance(G, np.matrix) else np.asarray(G)
        if len(G.shape) != 2 or 0 in G.shape:
            raise ValueError(f"the factor must be a matrix with entries, not of shape {G.shape}")
        self._G = G
        self.shape: tuple[int, int] = (int(G.shape[0]), int(G.shape[1]))
        self._eps = precision_of(getattr(G, "dtype", None) or float)

    # A model that never forms vectors of length n overrides `_sample` and `_gram`.

    def _apply(self, x: np.ndarray) -> np.ndarray:
        return _by_column(self._G.matvec)(x) if _vectors_only(self._G) else np.array(self._G @ x)

    def _adjoint(self, y: np.ndarray) -> np.ndarray:
        if not hasattr(self._G, "rmatmat"):
            return np.asarray(self._G.T @ y.conj()).conj()
        try:
            if _vectors_only(self._G):
                return _by_column(self._G.rmatvec)(y)
            return np.array(self._G.rmatmat(y))
        except (NotImplementedError, TypeError) as error:
            raise ValueError("a factor given as a LinearOperator needs rmatvec") from error

    def _sample(self, draw: Draw) -> np.ndarray:
        """G Ω."""
        rows = range(self.shape[1])
        return np.hstack([self._apply(draw[part].block(rows)) for part in self._parts(len(draw))])

    def _gram(self, z: np.ndarray) -> np.ndarray:
        """G G* Z."""
        return np.hstack([self._apply(self._adjoint(z[:, p])) for p in self._parts(z.shape[1])])

    def _whole_gram(self, columns: int) -> np.ndarray | None:
        """G G*, if a model has a way to it that is quicker than `_gram` on so many columns."""
        return None

    def _parts(self, count: int) -> list[slice]:
        width = max(1, _BLOCK_BYTES // (8 * self.shape[1]))
        return [slice(j, j + width) for j in range(0, count, width)]


def precision_of(dtype: Any) -> float:
    if np.dtype(dtype).kind not in "biufc":
        raise ValueError(f"A must have numeric entries, not {np.dtype(dtype)}")
    inexact = np.dtype(dtype).kind in "fc"
    return float(max(np.finfo(dtype if inexact else float).eps, np.finfo(float).eps))


def as_operator(A: Any, size: int | None = None) -> Operator:
    """Wrap a dense or sparse array, `LinearOperator`, PETSc `Mat`, `Factor` or function."""
    if size is not None:
        size = whole_number("size", size, least=1)
    if isinstance(A, Factor):
        n = _order((A.shape[1], A.shape[1]), size)
        operator = Operator(lambda x: A._adjoint(A._apply(x)), Layout.whole(n))
        operator.eps = A._eps
        return operator
    if hasattr(A, "getOwnershipRange"):
        return _from_petsc(A, _order(A.getSize(), size))
    if callable(A) and not hasattr(A, "shape"):
        if size is None:
            raise ValueError("A is a function, so give its dimension as size=n")
        return Operator(_by_column(A), Layout.whole(size))
    if not hasattr(A, "shape") or isinstance(A, np.matrix):
        A = np.asarray(A)
    layout = Layout.whole(_order(A.shape, size))
    dtype = getattr(A, "dtype", None)
    product = _by_column(A.matvec) if _vectors_only(A) else lambda x: A @ x
    operator = Operator(product, layout, dtype)
    operator.eps = precision_of(dtype or float)
    return operator


def whole_number(name: str, value: Any, least: int) -> int:
    if isinstance(value, bool) or not isinstance(value, int | np.integer) or value < least:
        raise ValueError(f"{name} must be an integer of at least {least}, not {value!r}")
    return int(value)


def _order(shape: tuple[int, ...], size: int | None) -> int:
    if len(shape) != 2 or shape[0] != shape[1]:
        raise ValueError(f"A is not square: its shape is {tuple(shape)}")
    if shape[0] == 0:
        raise ValueError("A is empty")
    if size not in (None, shape[0]):
        raise ValueError(f"size is {size}, but A has {shape[0]} rows")
    return int(shape[0])


def _vectors_only(A: Any) -> bool:
    """Is A a `LinearOperator` without a block product?

    SciPy's stand-in for one would keep a matvec's reused buffer, and pass it (n, 1) columns.
    """
    inherited = getattr(getattr(type(A), "_matmat", None), "__qualname__", "")
    custom = getattr(A, "_CustomLinearOperator__matmat_impl", True)
    return custom is None or inherited == "LinearOperator._matmat"


def _by_column(function: Callable[[np.ndarray], Any]) -> Callable[[np.ndarray], np.ndarray]:
    def product(x: np.ndarray) -> np.ndarray:
        return np.array([np.array(function(column.copy())).ravel() for column in x.T]).T

    return product


def _from_petsc(A: Any, size: int) -> Operator:
    if A.getLocalSize()[0] != A.getLocalSize()[1]:
        raise ValueError("A's rows and columns must be distributed alike")

    def matvec(column: np.ndarray) -> np.ndarray:
        x, y = A.createVecs()
        x.setArray(column)
        A.mult(x, y)
        result = np.array(y.getArray(readonly=True))
        x.destroy()
        y.destroy()
        return result

    comm = A.getComm().tompi4py() if A.getComm().size > 1 else None
    return Operator(_by_column(matvec), Layout(size, range(*A.getOwnershipRange()), comm))
