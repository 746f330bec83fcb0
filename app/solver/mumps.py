"""The PETSc back end: MUMPS by default, on one rank or distributed over a group."""

import numpy as np
from scipy.sparse import csr_array

from app.errors import RunError
from app.runtime.team import Group
from app.solver.ksp import direct_solver
from app.solver.pencil import Product, Source, invert_numbering
from app.solver.petsc import PETSc

_MAX_BACKWARD_ERROR = 1e-10


class PetscPencil:
    """A `Pencil` whose rows are spread over a group. It takes over `s`, and borrows `m`."""

    def __init__(
        self, group: Group, nodes: np.ndarray, s: PETSc.Mat, m: PETSc.Mat, prefix: str
    ) -> None:
        self.group, self.nodes = group, nodes
        self.row_of = invert_numbering(nodes, s.getSize()[0])
        self._s, self._m = s, m
        self._solver = direct_solver(s, prefix)
        self._solver.setUp()
        self._check(prefix)

    def _check(self, prefix: str) -> None:
        """PETSc's options can name a method that does not solve, such as one pass of ILU."""
        (x, right), residual = self._s.createVecs(), self._s.createVecLeft()
        right.array[:] = np.cos(self.nodes)
        self._solver.solve(right, x)
        right.scale(-1)
        self._s.multAdd(x, right, residual)
        largest = PETSc.NormType.INFINITY
        error = residual.norm(largest) / (self._s.norm(largest) * x.norm(largest) or 1e-300)
        for vector in (x, right, residual):
            vector.destroy()
        if not error <= _MAX_BACKWARD_ERROR:
            raise RunError(
                f"PETSc's {prefix} solver is inaccurate (backward error {error:.1e}); use a direct "
                f"method, or an iterative one such as -{prefix}_ksp_type gmres with a tight rtol"
            )

    def step(
        self,
        x: np.ndarray,
        alpha: float = 1.0,
        beta: float = 0.0,
        source: Source | None = None,
        transposed: bool = False,
    ) -> None:
        right = self.multiply(x, transposed)
        right *= alpha
        if source is not None:
            right[source[0]] += source[1]
        x *= beta
        x += self._solve(right, transposed)

    def solve(self, x: np.ndarray) -> None:
        x[...] = self._solve(x, False)

    def multiply(self, x: np.ndarray, transposed: bool = False) -> np.ndarray:
        dense = self._dense(x)
        result = self._m.transposeMatMult(dense) if transposed else self._m.matMult(dense)
        return _unpack(result, dense)

    def product(self, start: np.ndarray, column: np.ndarray, value: np.ndarray) -> Product:
        return lambda x: csr_array((value, column, start), (len(start) - 1, len(x))) @ x

    def rows(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """This rank's compressed rows of S, with the columns numbered across the group."""
        start, column, value = self._s.getValuesCSR()
        return start, column, value

    def destroy(self) -> None:
        self._solver.destroy()
        self._s.destroy()

    def _solve(self, x: np.ndarray, transposed: bool) -> np.ndarray:
        right = self._dense(x)
        result = right.duplicate()
        (self._solver.matSolveTranspose if transposed else self._solver.matSolve)(right, result)
        if (reason := self._solver.getConvergedReason()) < 0:
            raise RunError(f"PETSc's linear solver failed (KSPConvergedReason {reason})")
        return _unpack(result, right)

    def _dense(self, x: np.ndarray) -> PETSc.Mat:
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
