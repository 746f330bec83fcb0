"""The one place that loads MPI, PETSc and DOLFINx. Import them from here.

They must be loaded in that order. Each is loaded when first asked for, because most ranks need only
MPI, and the other two take half a second.
"""

import os
import re
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from glob import glob
from importlib import import_module
from importlib.util import find_spec
from types import ModuleType
from typing import TYPE_CHECKING

from app.errors import InputError, RunError
from app.runtime.launchers import crowded, spans_nodes
from app.version import VERSION

if TYPE_CHECKING:
    import dolfinx
    from dolfinx import fem
    from mpi4py import MPI
    from petsc4py import PETSc

__all__ = ["MPI", "PETSc", "dolfinx", "fem"]
_OUT_OF_MEMORY = 55  # PETSc's error code
_world: "list[MPI.Intracomm]" = []


def __getattr__(name: str) -> ModuleType:
    if name not in __all__:
        raise AttributeError(name)
    if name == "MPI":
        return _mpi()
    if name == "PETSc":
        return _petsc()
    _petsc()
    import_module("dolfinx.fem.petsc")
    return sys.modules["dolfinx" if name == "dolfinx" else "dolfinx.fem"]


def _check_installation() -> None:
    """Refuse a missing or doubled DOLFINx. It loads nothing, since a mixture may crash."""
    wheel, official = (
        [found for folder in sys.path for found in glob(f"{name}*-info", root_dir=folder or ".")]
        for name in ("dolfinx_solver", "fenics_dolfinx")
    )
    if wheel and official:
        raise InputError(
            "this environment has two copies of DOLFINx: its own, and the wheel "
            "dolfinx-solver-real that pip adds with plumetrace. Run `pip uninstall "
            "dolfinx-solver-real mpich`; if pip wrote over conda's or Spack's files, install their "
            "fenics-dolfinx, petsc4py and mpich again. Then install plumetrace with --no-deps"
        )
    if missing := [name for name in ("mpi4py", "petsc4py", "dolfinx") if not find_spec(name)]:
        raise InputError(f"{missing[0]} is not installed; see plumetrace's docs/install.md")


@cache
def _mpi() -> ModuleType:
    """MPICH reads its variables when it starts. The user's own values stand."""
    _check_installation()
    if "mpi4py.MPI" in sys.modules:
        return sys.modules["mpi4py.MPI"]
    rc = import_module("mpi4py").rc
    vars(rc).update(initialize=False, finalize=True)
    mpi = import_module("mpi4py.MPI")
    wanted: dict[str, str] = {}
    if crowded():  # inside PETSc and MUMPS, waiting ranks spin and starve those that have work
        throttle = "MPIR_CVAR_CH4_PROGRESS_THROTTLE"
        wanted |= {throttle: "1", f"{throttle}_NO_PROGRESS_COUNT": "16"}
    if spans_nodes():
        wanted["FI_PROVIDER"] = "^sockets"  # with that one, MPI_Init hangs on a busy machine
        if re.search(r"ch4:ucx\W+ofi", mpi.Get_library_version()):
            wanted["MPIR_CVAR_CH4_NETMOD"] = "ofi"  # see Nodes.check_network
    with environment({name: os.environ.get(name, value) for name, value in wanted.items()}):
        if not mpi.Is_initialized():
            mpi.Init_thread()
    return mpi


def keep_petsc_alone() -> None:
    """PETSc's start and finish are collective over all ranks. A command's workers seldom need it,
    so there each rank starts its own. A caller's script gets the usual world."""
    _world.append(_mpi().COMM_SELF)


def _petsc() -> ModuleType:
    world = _world[-1] if _world else _mpi().COMM_WORLD
    if "petsc4py.PETSc" not in sys.modules:
        # PETSc would list unused options on standard output, after the JSON.
        flags = ["plumetrace", "-no_signal_handler", "-options_left", "0", "-fp_trap", "0"]
        try:
            import_module("petsc4py").init(flags, comm=world)
        except RuntimeError:
            raise RunError(
                "PETSc cannot start; check PETSC_OPTIONS, any file that it names, and any .petscrc"
            ) from None
    petsc = import_module("petsc4py.PETSc")
    if petsc.ScalarType.__name__ != "float64":
        raise RunError("this PETSc is not real in double precision; install petsc=*=real*")
    return petsc


@contextmanager
def petsc_errors(what: str) -> Iterator[None]:
    """Turn PETSc's traceback into its last line, which names the cause."""
    try:
        yield
    except sys.modules["petsc4py.PETSc"].Error as error:
        lines = [re.sub(r"^\[\d+\] ?", "", line) for line in str(error).splitlines()]
        cause = next((line for line in lines[::-1] if line and "() at " not in line), "")
        if error.ierr == _OUT_OF_MEMORY or re.search(r"INFOG\(1\)=-(5|7|13|19)\b", cause):
            raise MemoryError from None
        raise RunError(
            f"PETSc failed in {what}: {cause.rstrip('.')}; check PETSC_OPTIONS and any .petscrc"
        ) from None


@contextmanager
def environment(values: dict[str, str]) -> Iterator[None]:
    """Set these variables for a library that reads them as it loads."""
    before = {name: os.environ.get(name) for name in values}
    os.environ.update(values)
    try:
        yield
    finally:
        for name, value in before.items():
            os.environ.pop(name) if value is None else os.environ.update({name: value})


def versions() -> dict[str, str]:
    vendor, release = _mpi().get_vendor()
    return {
        "plumetrace": VERSION,
        "dolfinx": __getattr__("dolfinx").__version__,
        "petsc": ".".join(map(str, __getattr__("PETSc").Sys.getVersion())),
        "mpi": f"{vendor} {'.'.join(map(str, release))}",
    }
