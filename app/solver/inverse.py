"""The diagonal of a symmetric sparse matrix's inverse Z, and tr(ZM), without forming Z."""

import numpy as np

from app.runtime.cache import Arrays
from app.solver.kernel import KernelPencil
from app.solver.native import Kernel, csr
from app.solver.pencil import Matrices, Pencil, copy_panel, new_panel
from app.solver.symbolic import blocks_struct

_PANEL_WIDTH = 64


def selected_inverse(kernel: Kernel, pattern: Arrays, factors: Arrays) -> tuple[np.ndarray, float]:
    """Return the diagonal of Z = S⁻¹ and tr(ZM), from the kernel's `factors` of a symmetric S.

    Only Z's entries on the factors' pattern are computed (Takahashi, Fagan and Chen 1973). The
    diagonal is in the order of the pattern's rows.
    """
    blocks = blocks_struct(pattern)
    widths = np.diff(pattern["first"])
    block_of_row = np.repeat(np.arange(len(widths), dtype=np.int32), widths)
    z = np.empty_like(factors["lower"])
    work = new_panel(2 * np.diff(pattern["block_start"]).max(), 8)
    kernel("select", blocks, block_of_row, factors["lower"], z, work)

    start = factors["start"]
    column = factors["column"]
    mass = factors["mass"]
    upper = np.zeros_like(mass)  # Z's upper triangle, on the pattern of M
    kernel("pick", blocks, block_of_row, z, csr(start, column, upper), upper)
    row = np.repeat(np.arange(len(block_of_row), dtype=np.int32), np.diff(start))
    on_diagonal = column == row
    diagonal = upper[on_diagonal]
    return diagonal, float(2 * upper @ mass - diagonal @ mass[on_diagonal])


def interface_correction(
    whole: Pencil, block: KernelPencil, matrices: Matrices, shift: float
) -> tuple[np.ndarray, float]:
    """Return what turns the selected inverse of this rank's diagonal `block` into the whole's.

    With r this rank's rows and o the others', Z_rr = S_rr⁻¹ − S_rr⁻¹ S_ro Z_or. So one solve with
    the whole matrix is needed for each row that another rank refers to. S is `matrices`' operator
    plus `shift` times its mass. Returns the terms to add to the diagonal and to this rank's trace.
    """
    from scipy.sparse import csr_array

    group = whole.group
    n = len(whole.nodes)
    start = matrices.start
    column = matrices.column
    value = matrices.operator + shift * matrices.mass
    first = group.sum_before(n)
    foreign = (column < first) | (column >= first + n)
    outward = csr_array(
        (np.where(foreign, value, 0.0), column, start), (n, len(whole.row_of))
    ).tocsc()
    shared = np.unique(group.sum(np.unique(column[foreign]).tolist()))
    diagonal = np.zeros(n)
    trace = 0.0
    for offset in range(0, len(shared), _PANEL_WIDTH):
        rows = shared[offset : offset + _PANEL_WIDTH]
        is_local = (rows >= first) & (rows < first + n)
        z = new_panel(n, len(rows))
        z[rows[is_local] - first, np.flatnonzero(is_local)] = 1
        mass = whole.multiply(z)
        whole.solve(z)
        y = copy_panel(outward[:, rows].toarray()[block.nodes])
        block.solve(y)
        diagonal -= (y[block.row_of] * z).sum(axis=1)
        trace += np.einsum("ij,ij->j", z, mass)[: len(rows)] @ ~is_local
        trace -= np.vdot(block.multiply(y)[block.row_of], z)
    return diagonal, float(trace)
