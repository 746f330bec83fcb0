"""Sparse factors applied to panels of columns: the compiled kernel and PETSc."""
