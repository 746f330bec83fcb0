"""The PETSc back end: MUMPS by default, on one rank or distributed over a group."""

import numpy as np
from scipy.sparse import csr_array

from app.errors import RunError
from app.runtime.collectives import Group
from app.runtime.libraries import PETSc, petsc_errors
from app.solver.ksp import direct_solver, has_failed, has_user_options, inaccuracy_error
from app.solver.pencil import Matrices, Product, Source, invert_numbering

_MAX_BACKWARD_ERROR = 1e-10


class PetscPencil:
    """A `Pencil` whose rows are spread over a group, with S = operator + shift × mass.

    PETSc's options can name a method that does not solve, such as one pass of ILU, or one that
    ignores a transposition. So a trial solve's residual is checked each way, and under such options
    every solve's.
    """

    def __init__(
        self, group: Group, nodes: np.ndarray, matrices: Matrices, shift: float, prefix: str
    ) -> None:
        """Assemble S and the mass matrix, set up the solver, and try it on S and on Sᵀ.

        `nodes` are those of this rank's rows, and `prefix` that of the solver's PETSc options. If
        the transposed solve fails, Sᵀ gets a solver of its own.
        """
        self.group = group
        self.nodes = nodes
        self._prefix = prefix
        self.row_of = invert_numbering(nodes, group.sum(len(nodes)))
        sizes = [(len(nodes), len(self.row_of))] * 2
        pattern = [a.astype(PETSc.IntType) for a in (matrices.start, matrices.column)]
        self._s, self._m = (
            PETSc.Mat().createAIJ(sizes, csr=(*pattern, values), comm=group.comm)
            for values in (matrices.operator + shift * matrices.mass, matrices.mass)
        )
        self._norm = self._s.norm(PETSc.NormType.INFINITY)
        self._solvers = [direct_solver(self._s, prefix)]  # of S, and if need be of Sᵀ
        self._checked = True
        trial = np.cos(np.outer(nodes, [1, 2]))
        self._solve(trial, False)
        try:
            self._solve(trial, not matrices.symmetric)
        except RunError:
            s_transposed = self._s.transpose(PETSc.Mat())
            self._solvers.append(direct_solver(s_transposed, prefix))
            s_transposed.destroy()  # the solver keeps its own reference
            self._solve(trial, True)
        self._checked = has_user_options()

    def step(
        self,
        x: np.ndarray,
        alpha: float = 1.0,
        beta: float = 0.0,
        source: Source | None = None,
        transposed: bool = False,
    ) -> None:
        """Set x ← S⁻¹(α M x + source) + β x, or the same with Sᵀ and Mᵀ."""
        right = self.multiply(x, transposed)
        right *= alpha
        if source is not None:
            rows, values = source
            right[rows] += values
        x *= beta
        x += self._solve(right, transposed)

    def solve(self, x: np.ndarray) -> None:
        """Set x ← S⁻¹x."""
        x[...] = self._solve(x, False)

    def multiply(self, x: np.ndarray, transposed: bool = False) -> np.ndarray:
        """Return M x, or Mᵀx, as a new panel."""
        dense = self._dense(x)
        result = self._m.transposeMatMult(dense) if transposed else self._m.matMult(dense)
        return _unpack(result, dense)

    def product(self, start: np.ndarray, column: np.ndarray, value: np.ndarray) -> Product:
        """Return a function that multiplies panels by this matrix in compressed rows."""
        return lambda x: csr_array((value, column, start), (len(start) - 1, len(x))) @ x

    def destroy(self) -> None:
        """Free PETSc's matrices and factors. Every rank of the group must call this."""
        for solver in self._solvers:
            solver.destroy()
        self._s.destroy()
        self._m.destroy()

    def _solve(self, x: np.ndarray, transposed: bool) -> np.ndarray:
        """Return S⁻¹x or S⁻ᵀx, and raise `RunError` if the solve failed or is inaccurate."""
        solver = self._solvers[-1] if transposed else self._solvers[0]
        right = self._dense(x)
        result = right.duplicate()
        reuses_factors = transposed and len(self._solvers) == 1
        solve = solver.matSolveTranspose if reuses_factors else solver.matSolve
        with petsc_errors(f"the {self._prefix} solver"):
            solve(right, result)
        solved = _unpack(result, right)
        error = np.inf if has_failed(solver) else 0.0
        if self._checked and not error:
            error = self._backward_error(x, solved, transposed)
        if not error <= _MAX_BACKWARD_ERROR:
            raise inaccuracy_error(self._prefix, error)
        return solved

    def _backward_error(self, right: np.ndarray, solved: np.ndarray, transposed: bool) -> float:
        """Return the backward error of one mixture of the columns, each scaled to the same size."""
        sizes = self.group.sum(np.einsum("ij,ij->j", right, right)) ** 0.5
        # The cosines are arbitrary weights that all ranks agree on. A vanishing column gets none.
        mix = np.cos(np.arange(len(sizes))) / np.where(sizes > 1e-140, sizes, np.inf)
        x, residual = self._s.createVecs()
        x.array[:] = solved @ mix
        residual.array[:] = -right @ mix
        max_norm = PETSc.NormType.INFINITY
        scale = self._norm * x.norm(max_norm) + residual.norm(max_norm)
        multiply_add = self._s.multTransposeAdd if transposed else self._s.multAdd
        multiply_add(x, residual, residual)
        error = residual.norm(max_norm) / (scale or 1)
        x.destroy()
        residual.destroy()
        return float(error) if np.isfinite(scale) else np.inf

    def _dense(self, x: np.ndarray) -> PETSc.Mat:
        """Return this rank's rows of a block as part of a dense PETSc matrix, with S's layout."""
        sizes = (self._s.getSizes()[0], (PETSc.DECIDE, x.shape[1]))
        dense = PETSc.Mat().createDense(sizes, array=x.ravel("F"), comm=self._s.comm)
        dense.assemble()
        return dense


def _unpack(result: PETSc.Mat, operand: PETSc.Mat) -> np.ndarray:
    """Copy `result` into a panel, and destroy both matrices."""
    panel = np.array(result.getDenseArray(readonly=True), order="C")
    result.destroy()
    operand.destroy()
    return panel
