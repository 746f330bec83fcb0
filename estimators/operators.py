"""One interface, a product with a block of vectors, for every kind of operator."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np

from estimators.arguments import numeric_array, whole_number
from estimators.layout import Layout
from estimators.sketches import Draw

_BLOCK_BYTES = 2**27  # the largest block that is passed to an operator, if over 8 columns
_PETSC_FAULTS = {56: "does not have this product", 73: "is not assembled"}

Product = Callable[[np.ndarray], np.ndarray]


class NoAdjoint(ValueError):
    """The operator has no product with its adjoint."""


class LinearMap:
    """Anyone's m × n matrix or operator, as products with blocks of whole vectors.

    A is an array, a sparse array, a PETSc `Mat`, or has `shape` and `matvec` (SciPy, PyLops) or
    `@`. Products are new arrays and leave their argument alone. Those of a `distributed` matrix
    are collective, and need the same block on every process. Errors call it `name`.
    """

    def __init__(self, A: Any, name: str) -> None:
        """Find the shape, the type and the products of A and its adjoint. `name` is for errors.

        A may be a PETSc matrix, an operator with `matvec`, a sparse matrix or another object with
        `@`, or anything that converts to an array.
        """
        self.name = name
        self.distributed = False
        self.array: np.ndarray | None = None  # A, if it is dense
        if _is_petsc(A):
            shape = A.getSize()
            self.distributed = A.getComm().size > 1
            dtype = np.asarray(A.createVecLeft()).dtype
            self._products = _whole_petsc(A, "mult"), _whole_petsc(A, "multHermitian")
        elif hasattr(A, "matvec") and hasattr(A, "shape"):
            shape, dtype = A.shape, getattr(A, "dtype", None)
            self._products = _method(A, "mat"), _method(A, "rmat")
        else:
            if hasattr(A, "__matmul__") and (hasattr(A, "nnz") or not hasattr(A, "__array__")):
                shape, dtype = getattr(A, "shape", ()), getattr(A, "dtype", None)
            else:
                A = self.array = numeric_array(name, A)
                shape, dtype = A.shape, A.dtype
            self._products = (lambda x: A @ x), (lambda y: (A.T @ y.conj()).conj())
        self.shape: tuple[int, ...] = tuple(map(int, shape))
        self.dtype = np.dtype(dtype or float)
        self.eps = precision_of(self.dtype)
        self.complex_linear: bool = getattr(A, "clinear", True)  # PyLops' real FFT is not

    def __matmul__(self, x: np.ndarray) -> np.ndarray:
        return self._product(self._products[0], x, self.shape[0])

    def adjoint(self, y: np.ndarray) -> np.ndarray:
        """Return A* y, or raise `NoAdjoint` if A has no such product."""
        try:
            return self._product(self._products[1], y, self.shape[1])
        except (NotImplementedError, TypeError, AttributeError) as error:
            raise NoAdjoint(f"{self.name} needs a product with its adjoint, rmatvec") from error

    def dense(self) -> np.ndarray:
        """The entries, by the fewest products that A allows."""
        if self.array is not None:
            return self.array
        m, n = self.shape
        if m < n and self.complex_linear:
            with suppress(NoAdjoint):
                return _entries(self.adjoint, m, n).conj().T
        return _entries(self.__matmul__, n, m)

    def _product(self, product: Product, x: np.ndarray, rows: int) -> np.ndarray:
        """Apply A or its adjoint to a block, and check that the result has so many `rows`."""
        if self.array is not None:
            return product(x)
        # Operators often work in arrays of their own type, or of their argument's.
        if np.iscomplexobj(x) and self.dtype.kind != "c":
            return self._product(product, x.real, rows) + 1j * self._product(product, x.imag, rows)
        widen = self.dtype.kind == "c" and self.complex_linear
        x = x.astype(np.result_type(x, 1j) if widen else x.dtype)
        y = numeric_array(f"a product with {self.name}", product(x))
        if y.shape != (rows, x.shape[1]):
            raise ValueError(f"{self.name} has shape {self.shape}, but maps {x.shape} to {y.shape}")
        return y.copy(order="K")


class Operator:
    """A square operator. It counts its products, checks them, and learns their precision."""

    def __init__(self, product: Product, layout: Layout, dtype: Any = None) -> None:
        self.layout = layout
        self.matvecs = 0
        self.eps = float(np.finfo(float).eps)
        self.width = max(8, _BLOCK_BYTES // (8 * layout.size))
        self._product = product
        self._single = dtype is not None and np.dtype(dtype) in (np.float32, np.complex64)

    def __matmul__(self, x: np.ndarray) -> np.ndarray:
        """A new array in double precision. The product gets a copy of x, which it may spoil."""
        single = np.complex64 if np.iscomplexobj(x) else np.float32
        y = self._product(x.astype(single if self._single else x.dtype))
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

    G is a NumPy array, a SciPy sparse array, a PETSc `Mat` on one process, or a SciPy or PyLops
    operator with `rmatvec`. The estimate equals that for A itself, but its arrays have m rows, not
    n, and it takes one pass of G fewer.
    """

    def __init__(self, G: Any) -> None:
        self._G = G = LinearMap(G, "the factor")
        if len(G.shape) != 2 or 0 in G.shape:
            raise ValueError(f"the factor must be a matrix with entries, not of shape {G.shape}")
        if G.distributed:
            raise ValueError("the factor is spread over processes; pass G*G as a Mat instead")
        if G.dtype.kind == "c" and not G.complex_linear:
            raise ValueError("the factor is linear over the reals only; pass G.H @ G instead")
        self.shape: tuple[int, int] = (G.shape[0], G.shape[1])
        self._eps = G.eps

    # A model that never forms vectors of length n overrides `_sample` and `_gram`.

    def _apply(self, x: np.ndarray) -> np.ndarray:
        return self._G @ x

    def _adjoint(self, y: np.ndarray) -> np.ndarray:
        return self._G.adjoint(y)

    def _sample(self, draw: Draw) -> np.ndarray:
        """Return G Ω, where Ω is the random matrix of `draw`."""
        rows = range(self.shape[1])
        return np.hstack([self._apply(draw[part].block(rows)) for part in self._parts(len(draw))])

    def _gram(self, z: np.ndarray) -> np.ndarray:
        """Return G G* z, for columns z of length m."""
        return np.hstack([self._apply(self._adjoint(z[:, p])) for p in self._parts(z.shape[1])])

    def _whole_gram(self, columns: int) -> np.ndarray | None:
        """G G*, if a model has a way to it that is quicker than `_gram` on so many columns."""
        return None

    def _parts(self, count: int) -> list[slice]:
        width = max(1, _BLOCK_BYTES // (8 * self.shape[1]))
        return [slice(j, j + width) for j in range(0, count, width)]


def factor_of(A: Any) -> Any:
    """Return the `Factor` that A offers as `A.factor`, which is cheaper to use, or else A."""
    factor = getattr(A, "factor", None)
    return factor if isinstance(factor, Factor) else A


def precision_of(dtype: Any) -> float:
    """Return the relative rounding error of products that come in this numeric type."""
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
    if _is_petsc(A):
        _order(A.getSize(), size)
        return _from_petsc(A)
    if callable(A) and not hasattr(A, "shape"):
        if size is None:
            raise ValueError("A is a function, so give its dimension as size=n")
        return Operator(_by_column(A), Layout.whole(size))
    A = LinearMap(A, "A")
    operator = Operator(A.__matmul__, Layout.whole(_order(A.shape, size)), A.dtype)
    operator.eps = A.eps
    return operator


def _order(shape: tuple[int, ...], size: int | None) -> int:
    """Return the n of an n × n `shape`, which must agree with the caller's `size` if given."""
    if len(shape) != 2 or shape[0] != shape[1]:
        raise ValueError(f"A is not square: its shape is {tuple(shape)}")
    if shape[0] == 0:
        raise ValueError("A is empty")
    if size not in (None, shape[0]):
        raise ValueError(f"size is {size}, but A has {shape[0]} rows")
    return int(shape[0])


def _entries(product: Product, columns: int, rows: int) -> np.ndarray:
    """Return the matrix of a `product`, by applying it to blocks of the identity."""
    width = max(1, _BLOCK_BYTES // (8 * max(columns, rows)))
    starts = range(0, columns, width)
    return np.hstack([product(np.eye(columns, min(width, columns - j), -j)) for j in starts])


def _method(A: Any, side: str) -> Product:
    """`side` is "mat" for the product with A, and "rmat" for that with its adjoint."""
    if _takes_blocks(A, side):
        return lambda x: getattr(A, f"{side}mat")(x)
    return _by_column(lambda x: getattr(A, f"{side}vec")(x))


def _takes_blocks(A: Any, side: str) -> bool:
    """Does A have a block product of its own, as do all the operators that it is made of?

    The libraries' stand-ins would keep a matvec's reused buffer, and pass it (n, 1) columns.
    `side` is "mat" for products with A, and "rmat" for products with its adjoint.
    """

    def inherited(name: str) -> bool:
        return getattr(getattr(type(A), name, None), "__qualname__", "") == f"LinearOperator.{name}"

    if hasattr(A, "dims") or not hasattr(A, f"{side}mat"):  # PyLops' blocks depend on `dims`
        return False
    if inherited(f"_{side}mat"):  # SciPy then turns to the adjoint operator, if there is one
        by_adjoint = side == "rmat" and inherited("_rmatvec") and not inherited("_adjoint")
        return by_adjoint and _takes_blocks(A.H, "mat")
    parts = [part for part in getattr(A, "args", ()) if hasattr(part, "matvec")]
    custom = getattr(A, f"_CustomLinearOperator__{side}mat_impl", True)
    return custom is not None and all(_takes_blocks(p, s) for p in parts for s in ("mat", "rmat"))


def _by_column(function: Product) -> Product:
    """Turn a product with one vector into a product with a block of columns."""

    def product(x: np.ndarray) -> np.ndarray:
        columns = (numeric_array("a product", function(column.copy())).flatten() for column in x.T)
        return np.array(list(columns)).T

    return product


def _is_petsc(A: Any) -> bool:
    """Tell whether A is a PETSc matrix, without importing PETSc. Refuse one that is unusable."""
    if not hasattr(A, "getOwnershipRangeColumn"):
        return False
    if not (A.handle and A.getType()):  # PETSc would crash on it
        raise ValueError("the PETSc matrix is destroyed or not yet set up")
    return True


def _petsc_product(A: Any, method: str, column: np.ndarray, whole: bool = False) -> np.ndarray:
    """This process's rows of the product. `column` holds its rows too, unless it is `whole`."""
    x, y = A.createVecs() if method == "mult" else A.createVecs()[::-1]
    try:
        x.setArray(column[slice(*x.getOwnershipRange())] if whole else column)
        getattr(A, method)(x, y)
        return np.array(y.getArray(readonly=True))
    except RuntimeError as error:
        fault = _PETSC_FAULTS.get(getattr(error, "ierr", 0))
        if fault:
            kind = ValueError if method == "mult" else NoAdjoint
            raise kind(f"{method} failed: the PETSc matrix {fault}") from error
        raise
    finally:
        x.destroy()
        y.destroy()


def _petsc_layout(A: Any) -> Layout:
    comm = A.getComm().tompi4py() if A.getComm().size > 1 else None
    return Layout(A.getSize()[0], range(*A.getOwnershipRange()), comm)


def _whole_petsc(A: Any, method: str) -> Product:
    collect = _petsc_layout(A).collect
    return _by_column(lambda x: np.concatenate(collect(_petsc_product(A, method, x, whole=True))))


def _from_petsc(A: Any) -> Operator:
    layout = _petsc_layout(A)
    if layout.sum(int(A.getLocalSize()[0] != A.getLocalSize()[1])):
        raise ValueError("A's rows and columns must be distributed alike")
    return Operator(_by_column(lambda x: _petsc_product(A, "mult", x)), layout)
