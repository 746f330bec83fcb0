"""The diagonal of a symmetric sparse matrix's inverse Z, and tr(ZM), without forming Z."""

import numpy as np

from app.runtime.cache import Arrays
from app.solver.kernel import KernelPencil
from app.solver.native import Kernel, csr
from app.solver.pencil import Matrices, Pencil, copy_panel, new_panel
from app.solver.symbolic import blocks_struct

_PANEL = 64


def selected_inverse(kernel: Kernel, pattern: Arrays, factors: Arrays) -> tuple[np.ndarray, float]:
    """From the kernel's factors. The diagonal is in the order of the pattern's rows."""
    blocks, widths = blocks_struct(pattern), np.diff(pattern["first"])
    owner = np.repeat(np.arange(len(widths), dtype=np.int32), widths)
    z, work = (
        np.empty_like(factors["lower"]),
        new_panel(2 * np.diff(pattern["block_start"]).max(), 8),
    )
    kernel("select", blocks, owner, factors["lower"], z, work)
    start, column, upper = factors["start"], factors["column"], np.zeros_like(factors["mass"])
    kernel("pick", blocks, owner, z, csr(start, column, upper), upper)
    own = column == np.repeat(np.arange(len(owner), dtype=np.int32), np.diff(start))
    return upper[own], float(2 * upper @ factors["mass"] - upper[own] @ factors["mass"][own])


def coupling(
    whole: Pencil, block: KernelPencil, matrices: Matrices, shift: float
) -> tuple[np.ndarray, float]:
    """What turns the selected inverse of this rank's diagonal `block` of S into that of the whole.

    With r this rank's rows and o the others', Z_rr = S_rr⁻¹ − S_rr⁻¹ S_ro Z_or. So one solve with
    the whole matrix is needed for each row that another rank refers to. S is `matrices`' operator
    plus `shift` times its mass. Returns the terms to add to the diagonal and to this rank's trace.
    """
    from scipy.sparse import csr_array

    group, n = whole.group, len(whole.nodes)
    start, column, value = (
        matrices.start,
        matrices.column,
        matrices.operator + shift * matrices.mass,
    )
    first = group.sum_before(n)
    foreign = (column < first) | (column >= first + n)
    outward = csr_array((value * foreign, column, start), (n, len(whole.row_of))).tocsc()
    shared = np.unique(group.sum(np.unique(column[foreign]).tolist()))
    diagonal, trace = np.zeros(n), 0.0
    for at in range(0, len(shared), _PANEL):
        rows = shared[at : at + _PANEL]
        mine = (rows >= first) & (rows < first + n)
        z = new_panel(n, len(rows))
        z[rows[mine] - first, np.flatnonzero(mine)] = 1
        mass = whole.multiply(z)
        whole.solve(z)
        y = copy_panel(outward[:, rows].toarray()[block.nodes])
        block.solve(y)
        diagonal -= (y[block.row_of] * z).sum(axis=1)
        trace += np.einsum("ij,ij->j", z, mass)[: len(rows)] @ ~mine
        trace -= np.vdot(block.multiply(y)[block.row_of], z)
    return diagonal, float(trace)
