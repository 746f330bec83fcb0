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
from app.runtime.launchers import is_oversubscribed, spans_nodes
from app.version import VERSION

if TYPE_CHECKING:
    import dolfinx
    from dolfinx import fem
    from mpi4py import MPI
    from petsc4py import PETSc

__all__ = ["MPI", "PETSc", "dolfinx", "fem"]
_OUT_OF_MEMORY = 55  # PETSc's error code
_petsc_world: "list[MPI.Intracomm]" = []  # PETSc starts on the last of these, if there is any


def __getattr__(name: str) -> ModuleType:
    """Load one of the libraries in `__all__` when it is first imported from here."""
    if name not in __all__:
        raise AttributeError(name)
    if name == "MPI":
        return _load_mpi()
    if name == "PETSc":
        return _load_petsc()
    _load_petsc()
    import_module("dolfinx.fem.petsc")
    return sys.modules["dolfinx" if name == "dolfinx" else "dolfinx.fem"]


def _check_installation() -> None:
    """Refuse a missing or doubled DOLFINx. It loads nothing, since a mixture may crash."""
    if _is_installed("dolfinx_solver") and _is_installed("fenics_dolfinx"):
        raise InputError(
            "this environment has two copies of DOLFINx: its own, and the wheel "
            "dolfinx-solver-real that pip adds with plumetrace. Run `pip uninstall "
            "dolfinx-solver-real mpich`; if pip wrote over conda's or Spack's files, install their "
            "fenics-dolfinx, petsc4py and mpich again. Then install plumetrace with --no-deps"
        )
    for name in ("mpi4py", "petsc4py", "dolfinx"):
        if not find_spec(name):
            raise InputError(f"{name} is not installed; see plumetrace's docs/install.md")


def _is_installed(distribution: str) -> bool:
    """Tell whether any folder on Python's path has the metadata of this distribution."""
    return any(glob(f"{distribution}*-info", root_dir=folder or ".") for folder in sys.path)


@cache
def _load_mpi() -> ModuleType:
    """Import and start MPI, with MPICH's variables set to suit the launch.

    MPICH reads them when it starts. The user's own values stand.
    """
    _check_installation()
    if "mpi4py.MPI" in sys.modules:
        return sys.modules["mpi4py.MPI"]
    rc = import_module("mpi4py").rc
    vars(rc).update(initialize=False, finalize=True)
    mpi = import_module("mpi4py.MPI")
    defaults: dict[str, str] = {}
    if (
        is_oversubscribed()
    ):  # inside PETSc and MUMPS, waiting ranks spin and starve those that have work
        throttle = "MPIR_CVAR_CH4_PROGRESS_THROTTLE"
        defaults |= {throttle: "1", f"{throttle}_NO_PROGRESS_COUNT": "16"}
    if spans_nodes():
        defaults["FI_PROVIDER"] = "^sockets"  # with that one, MPI_Init hangs on a busy machine
        if re.search(r"ch4:ucx\W+ofi", mpi.Get_library_version()):
            defaults["MPIR_CVAR_CH4_NETMOD"] = "ofi"  # see Nodes.check_network
    with temporary_env({name: os.environ.get(name, value) for name, value in defaults.items()}):
        if not mpi.Is_initialized():
            mpi.Init_thread()
    return mpi


def keep_petsc_alone() -> None:
    """Make each rank start PETSc by itself, if it ever needs it.

    Otherwise PETSc's start and finish are collective over all ranks, and a command's workers seldom
    need it. A caller's script gets the usual world.
    """
    _petsc_world.append(_load_mpi().COMM_SELF)


def share_petsc() -> None:
    """Undo `keep_petsc_alone`, for a user's code that all ranks are about to run."""
    _petsc_world.clear()


def _load_petsc() -> ModuleType:
    """Import and start PETSc, and refuse one that is not real in double precision."""
    world = _petsc_world[-1] if _petsc_world else _load_mpi().COMM_WORLD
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
def petsc_errors(activity: str) -> Iterator[None]:
    """Turn PETSc's traceback into its last line, which names the cause."""
    try:
        yield
    except sys.modules["petsc4py.PETSc"].Error as error:
        lines = [re.sub(r"^\[\d+\] ?", "", line) for line in str(error).splitlines()]
        cause = next((line for line in lines[::-1] if line and "() at " not in line), "")
        if error.ierr == _OUT_OF_MEMORY or re.search(r"INFOG\(1\)=-(5|7|13|19)\b", cause):
            raise MemoryError from None
        raise RunError(
            f"PETSc failed in {activity}: {cause.rstrip('.')}; check PETSC_OPTIONS and any .petscrc"
        ) from None


@contextmanager
def temporary_env(values: dict[str, str]) -> Iterator[None]:
    """Set these variables for a library that reads them as it loads."""
    before = {name: os.environ.get(name) for name in values}
    os.environ.update(values)
    try:
        yield
    finally:
        for name, value in before.items():
            if value is None:
                del os.environ[name]
            else:
                os.environ[name] = value


def versions() -> dict[str, str]:
    """Return the versions of plumetrace, DOLFINx, PETSc and MPI. This loads them all."""
    vendor, release = _load_mpi().get_vendor()
    return {
        "plumetrace": VERSION,
        "dolfinx": __getattr__("dolfinx").__version__,
        "petsc": ".".join(map(str, __getattr__("PETSc").Sys.getVersion())),
        "mpi": f"{vendor} {'.'.join(map(str, release))}",
    }
