"""The compiled back end: factors in narrow supernodes, applied to whole panels."""

from functools import partial

import numpy as np

from app.errors import RunError
from app.runtime.cache import Arrays
from app.runtime.collectives import ALONE
from app.solver.native import Kernel, Struct, csr
from app.solver.pencil import PANEL_UNIT, Product, Source, new_panel
from app.solver.symbolic import Pattern, blocks_struct

# Stable factorisations give about 1e-15. Beyond this, a long sweep could lose a stated digit.
_MAX_BACKWARD_ERROR = 1e-11
_NO_SOURCE = (np.empty(0, np.int32), np.empty(0))


def factorise(
    kernel: Kernel, pattern: Pattern, s: np.ndarray, m: np.ndarray, symmetric: bool = False
) -> Arrays:
    """Factor S, and return the arrays of a `KernelPencil` for S and M.

    `s` and `m` are their values in the order of the matrix that `pattern` was made from. Raises
    `RunError` if a trial solve shows that the factors are inaccurate.
    """
    start = pattern.arrays["start"]
    column = pattern.arrays["column"]
    arrays = _mass_arrays(start, column, m[pattern.take], m[pattern.take_transposed])
    arrays["lower"] = np.empty(pattern.arrays["offset"][-1])
    if symmetric:
        del arrays["mass_t"]
    else:
        arrays["upper"] = np.empty_like(arrays["lower"])
    values = s[pattern.take]
    factors = arrays["lower"], arrays.get("upper", arrays["lower"])
    blocks = blocks_struct(pattern.arrays)
    matrix = csr(start, column, values)
    if kernel("factor", blocks, matrix, s[pattern.take_transposed], *factors):
        raise MemoryError

    # The factorisation does not pivot between blocks, so see that it solves.
    pencil = KernelPencil(pattern.arrays, arrays, kernel)
    x = new_panel(len(start) - 1, 1)
    right = np.cos(np.arange(len(x)))
    x[:, 0] = right
    pencil.solve(x)
    residual = np.abs(pencil.product(start, column, values)(x)[:, 0] - right).max()
    error = residual / (np.abs(values).max() * np.abs(x[:, 0]).max())
    if not error <= _MAX_BACKWARD_ERROR:
        raise RunError(
            f"the kernel's factors are inaccurate for this problem (backward error {error:.1e}); "
            "run again with --backend mumps, which pivots"
        )
    return arrays


def _mass_arrays(start: np.ndarray, column: np.ndarray, m: np.ndarray, m_t: np.ndarray) -> Arrays:
    """Return M and Mᵀ without entries that are mere rounding: a quarter of a P2 mass matrix."""
    size = np.maximum(np.abs(m), np.abs(m_t))
    kept = size > 1e-15 * np.repeat(np.maximum.reduceat(size, start[:-1]), np.diff(start))
    starts = np.append(0, np.cumsum(kept))[start].astype(np.int32)
    return {"start": starts, "column": column[kept], "mass": m[kept], "mass_t": m_t[kept]}


class KernelPencil:
    """A `Pencil` on one rank. It only reads its arrays, so the ranks of a node can share them."""

    group = ALONE

    def __init__(self, pattern: Arrays, factors: Arrays, kernel: Kernel | None = None) -> None:
        """Wrap the factors and the mass matrix for the C kernel.

        `_factors` and `_mass` are pairs. Where `factors` has no "upper" or "mass_t", the matrix is
        symmetric, and the first of the pair serves twice.
        """
        self.nodes = pattern["nodes"]
        self.row_of = pattern["row_of"]
        self._kernel = kernel or Kernel()
        self._blocks = blocks_struct(pattern)
        self._factors = factors["lower"], factors.get("upper", factors["lower"])
        masses = factors["mass"], factors.get("mass_t", factors["mass"])
        self._mass = [csr(factors["start"], factors["column"], values) for values in masses]
        n = len(self.nodes)
        self._identity = csr(np.arange(n + 1), np.arange(n), np.ones(n))
        self._scratch = np.empty(0)

    def step(
        self,
        x: np.ndarray,
        alpha: float = 1.0,
        beta: float = 0.0,
        source: Source | None = None,
        transposed: bool = False,
    ) -> None:
        """Set x ← S⁻¹(α M x + source) + β x, or the same with Sᵀ and Mᵀ."""
        self._step(self._mass[transposed], x, alpha, beta, source or _NO_SOURCE, transposed)

    def solve(self, x: np.ndarray) -> None:
        """Set x ← S⁻¹x."""
        self._step(self._identity, x, 1.0, 0.0, _NO_SOURCE, False)

    def multiply(self, x: np.ndarray, transposed: bool = False) -> np.ndarray:
        """Return M x, or Mᵀx, as a new panel."""
        return self._multiply(self._mass[transposed], x)

    def product(self, start: np.ndarray, column: np.ndarray, value: np.ndarray) -> Product:
        """Return a function that multiplies panels by this matrix in compressed rows."""
        return partial(self._multiply, csr(start, column, value))

    def _multiply(self, matrix: Struct, x: np.ndarray) -> np.ndarray:
        """Return a new panel: `matrix`, whose first word is its count of rows, times x."""
        out = new_panel(int(matrix.words[0]), _width(x))
        self._kernel("multiply", matrix, _width(x), x, out)
        return out

    def _step(
        self, m: Struct, x: np.ndarray, alpha: float, beta: float, source: Source, transposed: bool
    ) -> None:
        """Set x ← S⁻¹(α m x + source) + β x in the C kernel, with Sᵀ for S if `transposed`."""
        if len(x) != len(self.nodes):
            raise ValueError(f"the panel has {len(x)} rows, not {len(self.nodes)}")
        if self._scratch.size < x.size:
            self._scratch = new_panel(*x.shape)
        down, up = self._factors[::-1] if transposed else self._factors
        rows, values = source
        arguments = (float(alpha), float(beta), len(rows), np.asarray(rows, np.int32), values)
        self._kernel("step", self._blocks, down, up, m, *arguments, _width(x), x, self._scratch)


def _width(panel: np.ndarray) -> int:
    """Return the number of columns of a panel, after checking that it is one."""
    if panel.dtype != np.float64 or panel.shape[1] % PANEL_UNIT:
        raise ValueError("not a panel: see new_panel")
    return int(panel.shape[1])
