"""Factor a user's matrices: by our kernel if its factors are accurate, and otherwise by MUMPS.

The kernel does not pivot between supernodes, which saddle points need.
"""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from app.errors import RunError
from app.models.pde.sparse import SparsePattern
from app.runtime.cache import Arrays
from app.runtime.collectives import ALONE
from app.solver.kernel import KernelPencil, factorise
from app.solver.ksp import has_user_options
from app.solver.native import Kernel
from app.solver.pencil import Matrices, Pencil, copy_panel
from app.solver.petsc_pencil import PetscPencil
from app.solver.symbolic import analyse

# A solution's relative error, as one step of iterative refinement shows it.
_KERNEL_ERROR = 1e-8  # above this, pivoting may do better
_SINGULAR_ERROR = 1e-4  # above this, the criteria would have no digits that can be trusted


class Singular(ArithmeticError):
    """A matrix is singular, or so nearly that rounding decides the solution."""


@dataclass(frozen=True)
class Factors:
    """A factored matrix S with a matrix M, and the arrays from which any rank can have the same."""

    pencil: Pencil
    arrays: Arrays

    def solve(self, right: np.ndarray) -> np.ndarray:
        """S⁻¹ times a vector."""
        panel = copy_panel(right[:, None])
        self.pencil.solve(panel)
        return panel[:, 0].copy()


class Factoriser:
    """Factors matrices of one symmetric pattern.

    Its pencils have their rows in the order of elimination: row k is the pattern's `order[k]`.
    """

    def __init__(
        self, pattern: SparsePattern, order: np.ndarray, backend: str | None, name: str
    ) -> None:
        """`order` keeps the factors sparse. `name` is the prefix of the solver's PETSc options."""
        self.kernel = Kernel()
        self.analysis = analyse(self.kernel, pattern.start, pattern.column, order)
        self.order = self.analysis.arrays["nodes"]
        self.name = name
        self.uses_kernel = backend != "mumps"
        identity = np.arange(len(order), dtype=np.int32)
        self.arrays = self.analysis.arrays | {"nodes": identity, "row_of": identity}

    @property
    def factor_bytes(self) -> int:
        """The size of one matrix's factors, with its M."""
        return int(16 * self.arrays["offset"][-1] + 20 * len(self.arrays["column"]))

    def factor(self, s: np.ndarray, m: np.ndarray, symmetric: bool = False) -> Factors:
        """Factor S. `s` and `m` are the values of S and M on the pattern. It may be `Singular`."""
        take = self.analysis.take
        values = s[take]
        if self.uses_kernel:
            try:
                arrays = factorise(self.kernel, self.analysis, s, m, symmetric)
                factors = Factors(pencil_from(self.arrays, arrays, self.name), arrays)
                if self._error(factors, values) <= _KERNEL_ERROR:
                    return factors
            except RunError:  # its own check of the factors has failed
                pass
        arrays = {"operator": values, "mass": m[take]}
        try:
            factors = Factors(pencil_from(self.arrays, arrays, self.name), arrays)
            error = self._error(factors, values)
        except RunError as failure:
            if "inaccurate" not in str(failure) or has_user_options():
                raise
            raise Singular from None
        if not error <= _SINGULAR_ERROR:
            raise Singular
        self.uses_kernel = False
        return factors

    def _error(self, factors: Factors, values: np.ndarray) -> float:
        """The relative error of a trial solve. That of a singular matrix is near 1."""
        start = self.arrays["start"]
        matrix = csr_array((values, self.arrays["column"], start))
        row_sizes = np.maximum.reduceat(np.abs(values), start[:-1])
        right = row_sizes * (1 + np.cos(np.arange(len(row_sizes)) ** 2))
        with np.errstate(all="ignore"):
            solution = factors.solve(right)
            correction = factors.solve(right - matrix @ solution)
            return float(np.abs(correction).max() / np.abs(solution).max())


def pencil_from(pattern: Arrays, arrays: Arrays, name: str) -> Pencil:
    """The pencil for a factoriser's `arrays` and those of its `Factors`, on any rank.

    The kernel's factors are only read. MUMPS's cannot be shared, so it factors the matrix here.
    """
    if "lower" in arrays:
        return KernelPencil(pattern, arrays)
    matrices = Matrices(
        pattern["start"], pattern["column"], arrays["operator"], arrays["mass"], symmetric=False
    )
    return PetscPencil(ALONE, pattern["nodes"], matrices, 0.0, name)
