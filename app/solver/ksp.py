"""PETSc linear solvers that users can reconfigure."""

from app.errors import RunError
from app.runtime.libraries import PETSc, petsc_errors

_SOLVER_OPTIONS = ("ksp_", "pc_", "sub_", "mg_", "mat_mumps_", "mat_superlu")
_MUMPS_NO_MEMORY = (-5, -7, -8, -9, -11, -13, -14, -19)  # values of INFOG(1)


def direct_solver(matrix: PETSc.Mat, prefix: str) -> PETSc.KSP:
    """Return a solver for `matrix`: LU by MUMPS, unless the user's PETSc options say otherwise.

    The options for this solver alone begin with `prefix`, as in -wind_pc_type.
    """
    solver = PETSc.KSP().create(matrix.comm)
    solver.setType("preonly")
    solver.setTolerances(rtol=1e-12, atol=0)  # for a user who picks an iterative method
    solver.getPC().setType("lu")
    solver.getPC().setFactorSolverType("mumps")
    prefixed = PETSc.Options(f"{prefix}_")
    if not {"mat_mumps_icntl_14", f"{prefix}_mat_mumps_icntl_14"} & PETSc.Options().getAll().keys():
        prefixed.setValue("mat_mumps_icntl_14", 50)  # room, in per cent, for delayed pivots
        prefixed.hasName("mat_mumps_icntl_14")  # marks it as used, for solvers that never ask
    return apply_user_options(solver, matrix, prefix)


def apply_user_options(solver: PETSc.KSP, matrix: PETSc.Mat, prefix: str) -> PETSc.KSP:
    """Give the solver its matrix and the user's PETSc options, and return it.

    An option with the `prefix`, such as -wind_pc_type, overrides a plain -pc_type.
    """
    solver.setOptionsPrefix(f"{prefix}_")
    solver.setOperators(matrix)
    plain = PETSc.Options()
    prefixed = PETSc.Options(f"{prefix}_")
    given = plain.getAll()
    for name in given:
        if name.startswith(_SOLVER_OPTIONS) and f"{prefix}_{name}" not in given:
            prefixed.setValue(name, plain.getString(name, "") or None)
    with petsc_errors(f"the options of the {prefix} solver"):
        solver.setFromOptions()
    return solver


def has_user_options() -> bool:
    """Tell whether the user has given any option that may reach a solver."""
    names = [name for name in PETSc.Options().getAll() if not name.endswith("mumps_icntl_14")]
    return any(part in name for name in names for part in _SOLVER_OPTIONS)


def uses_factorisation() -> bool:
    """Tell whether PETSc's options leave the sweeps to a complete factorisation."""
    given = PETSc.Options().getAll()
    kinds = (
        given.get(f"{prefix}_pc_type", given.get("pc_type", "lu"))
        for prefix in ("transport", "prior")
    )
    return any(kind in ("lu", "cholesky") for kind in kinds)


def has_failed(solver: PETSc.KSP) -> bool:
    """Tell whether the last solve failed. A lack of memory is raised, as no retry would help."""
    pc = solver.getPC()
    if solver.getConvergedReason() >= 0 and not pc.getFailedReason():
        return False
    mumps = pc.getType() in ("lu", "cholesky") and pc.getFactorSolverType() == "mumps"
    code = pc.getFactorMatrix().getMumpsInfog(1) if mumps else 0
    if code in _MUMPS_NO_MEMORY:
        raise RunError(
            f"MUMPS ran out of memory (its error {code}); use a coarser mesh, more nodes or a "
            "higher memory limit, or raise -mat_mumps_icntl_14 and any -mat_mumps_icntl_23"
        )
    if pc.getFailedReason() == PETSc.PC.FailedReason.FACTOR_OUTMEMORY:
        raise MemoryError
    return True


def inaccuracy_error(prefix: str, error: float) -> RunError:
    """Return the error to raise when the solver with this options prefix is inaccurate."""
    return RunError(
        f"PETSc's {prefix} solver is inaccurate (error {error:.1e}); in PETSC_OPTIONS or .petscrc, "
        "remove the options that choose it, or give an iterative method a tight tolerance"
    )


def unused_options() -> list[str]:
    """Return the PETSc options that were given and that nothing has read, such as misspelt ones."""
    options = PETSc.Options()
    return [f"-{name}" for name in options.getAll() if not options.used(name)]
