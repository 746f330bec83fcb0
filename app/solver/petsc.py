"""Start PETSc on this rank alone. Import it from here, and before DOLFINx.

PETSc's start and finish are collective over its world communicator, and most ranks never import it.
"""

import petsc4py
from mpi4py import MPI

# PETSc would list unused options on standard output, after the JSON.
petsc4py.init(["plumetrace", "-no_signal_handler", "-options_left", "0"], comm=MPI.COMM_SELF)

from petsc4py import PETSc  # noqa: E402

__all__ = ["PETSc"]
