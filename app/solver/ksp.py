"""PETSc linear solvers that users can reconfigure."""

from app.solver.petsc import PETSc

_SOLVER_OPTIONS = ("ksp_", "pc_", "sub_", "mg_", "mat_mumps_", "mat_superlu")


def direct_solver(matrix: PETSc.Mat, prefix: str) -> PETSc.KSP:
    """LU by MUMPS, unless PETSc options differ. -wind_pc_type goes before a plain -pc_type."""
    solver = PETSc.KSP().create(matrix.comm)
    solver.setOptionsPrefix(f"{prefix}_")
    solver.setOperators(matrix)
    solver.setType("preonly")
    solver.setTolerances(rtol=1e-12)  # for a user who picks an iterative method
    solver.getPC().setType("lu")
    solver.getPC().setFactorSolverType("mumps")
    plain, own = PETSc.Options(), PETSc.Options(f"{prefix}_")
    given = plain.getAll()
    for name in given:
        if name.startswith(_SOLVER_OPTIONS) and f"{prefix}_{name}" not in given:
            own.setValue(name, plain.getString(name, "") or None)
    if not own.hasName("mat_mumps_icntl_14"):
        own.setValue("mat_mumps_icntl_14", 50)  # room, in per cent, for delayed pivots
        own.hasName("mat_mumps_icntl_14")  # marks it as used, for solvers that never ask
    solver.setFromOptions()
    return solver


def unused_options() -> list[str]:
    options = PETSc.Options()
    return [f"-{name}" for name in options.getAll() if not options.used(name)]
