"""PETSc linear solvers that users can reconfigure."""

from app.solver.petsc import PETSc


def direct_solver(matrix: PETSc.Mat, prefix: str) -> PETSc.KSP:
    """LU by MUMPS, unless PETSc options with this prefix, such as -wind_pc_type, differ."""
    solver = PETSc.KSP().create(matrix.comm)
    solver.setOptionsPrefix(f"{prefix}_")
    solver.setOperators(matrix)
    solver.setType("preonly")
    solver.setTolerances(rtol=1e-12)  # for a user who picks an iterative method
    solver.getPC().setType("lu")
    solver.getPC().setFactorSolverType("mumps")
    options = PETSc.Options(f"{prefix}_")
    if not options.hasName("mat_mumps_icntl_14"):
        options.setValue("mat_mumps_icntl_14", 50)  # room, in per cent, for delayed pivots
    solver.setFromOptions()
    return solver
