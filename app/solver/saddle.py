"""A Krylov method for the Navier–Stokes Jacobian, whose factors are too costly in three dimensions.

    [ F  Bᵀ ]     is preconditioned by     [ F̃  Bᵀ ]
    [ B  0  ]                              [ 0  −Q ]

Q is the pressure's mass matrix. F̃ is one multigrid cycle from quadratic to linear velocities.
"""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from app.runtime.libraries import PETSc, fem
from app.solver.ksp import apply_user_options

_DEFAULTS = {
    "ksp_type": "fgmres",
    "ksp_rtol": "1e-3",  # Newton's method does the rest
    "ksp_gmres_restart": "150",
    "ksp_max_it": "450",
    "pc_type": "fieldsplit",
    "pc_fieldsplit_type": "schur",
    "pc_fieldsplit_schur_fact_type": "upper",
    "fieldsplit_v_ksp_type": "preonly",
    "fieldsplit_v_pc_type": "mg",
    "fieldsplit_v_pc_mg_galerkin": "both",
    "fieldsplit_v_mg_levels_ksp_type": "richardson",
    "fieldsplit_v_mg_levels_ksp_max_it": "1",
    "fieldsplit_v_mg_levels_pc_type": "sor",
    "fieldsplit_v_mg_coarse_pc_type": "lu",
    "fieldsplit_v_mg_coarse_pc_factor_mat_solver_type": "mumps",
    "fieldsplit_p_ksp_type": "preonly",
    "fieldsplit_p_pc_type": "sor",
}


def is_enabled() -> bool:
    """Tell whether to use this solver, which options such as -wind_pc_type lu turn off."""
    given = PETSc.Options().getAll()
    return bool(given.get("wind_pc_type", given.get("pc_type", "fieldsplit")) == "fieldsplit")


@contextmanager
def saddle_solver(matrix: PETSc.Mat, W: fem.FunctionSpace, schur: fem.Form) -> Iterator[PETSc.KSP]:
    """Yield a Krylov solver for an assembled Jacobian on the 3D Taylor–Hood space W.

    `schur` is the form of −Q, where Q is the pressure's mass matrix, which stands for the Schur
    complement (Elman, Silvester and Wathen 2014). The solver is destroyed on leaving.
    """
    V1, V2 = (fem.functionspace(W.mesh, ("Lagrange", degree, (3,))) for degree in (1, 2))
    prolongation = fem.petsc.interpolation_matrix(V1, V2)
    Q = fem.petsc.assemble_matrix(schur)
    prolongation.assemble()
    Q.assemble()
    fields = []
    P = fem.functionspace(W.mesh, ("Lagrange", 1))
    # The last four of a cell's unknowns are its pressures.
    for dofmap, dofs in zip((V2.dofmap, P.dofmap), np.hsplit(W.dofmap.list, [-4]), strict=True):
        # The rows of W that this rank owns, in the order of the field's own space.
        local = np.empty((dofmap.list.max(initial=-1) + 1, dofmap.bs), dtype=np.int32)
        local[dofmap.list] = dofs.reshape(*dofmap.list.shape, dofmap.bs)
        rows = W.dofmap.index_map.local_to_global(local[: dofmap.index_map.size_local].ravel())
        fields.append(PETSc.IS().createGeneral(rows.astype(PETSc.IntType), matrix.comm))
    options = PETSc.Options("wind_")
    defaulted = [name for name in _DEFAULTS if f"wind_{name}" not in PETSc.Options().getAll()]
    for name in defaulted:
        options[name] = _DEFAULTS[name]
    solver = PETSc.KSP().create(matrix.comm)
    try:
        pc = apply_user_options(solver, matrix, "wind").getPC()
        pc.setFieldSplitIS(*zip("vp", fields, strict=True))
        pc.setFieldSplitSchurPreType(PETSc.PC.FieldSplitSchurPreType.USER, Q)
        pc.setUp()
        cycle = pc.getFieldSplitSubKSP()[0].getPC()
        if cycle.getType() == "mg":
            cycle.setMGLevels(2)
            cycle.setMGInterpolation(1, prolongation)
            cycle.setFromOptions()
        yield solver
    finally:
        for petsc_object in (solver, *fields, Q, prolongation):
            petsc_object.destroy()
        for name in defaulted:
            del options[name]
