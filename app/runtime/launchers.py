"""What the program that started this process says about it, before MPI is loaded."""

import os
from dataclasses import dataclass

_OWN_MPIRUN = "activate the environment to get its own mpirun"
# Innermost first: mpirun may itself run under Slurm. Each has the variables that hold the rank and
# the number of ranks, and a remedy.
_LAUNCHERS = {
    "Open MPI's mpirun": ("OMPI_COMM_WORLD_RANK", "OMPI_COMM_WORLD_SIZE", _OWN_MPIRUN),
    "MVAPICH's launcher": ("MV2_COMM_WORLD_RANK", "MV2_COMM_WORLD_SIZE", _OWN_MPIRUN),
    "a launcher of the MPICH family": ("PMI_RANK", "PMI_SIZE", _OWN_MPIRUN),
    "srun": (
        "SLURM_PROCID",
        "SLURM_STEP_NUM_TASKS",
        "use srun --mpi=pmi2, or the environment's own mpirun; for runs that are meant to be "
        "separate, start each with mpirun -n 1",
    ),
}


@dataclass(frozen=True)
class Launch:
    """This process's rank, and the number of ranks, according to its launcher.

    `remedy` is the advice for a user whose launcher does not suit the MPI library.
    """

    launcher: str = ""
    rank: int = 0
    size: int = 1
    remedy: str = ""


def read_launch() -> Launch:
    """Read from the environment which launcher started this process, if any.

    A batch script's own shell has SLURM_NTASKS too, but is no step, and runs one process.
    """
    for name, (rank_variable, size_variable, remedy) in _LAUNCHERS.items():
        count = _read_count(size_variable)
        if (
            name == "srun"
            and not count
            and ("SLURM_STEP_ID" in os.environ or _read_count(rank_variable))
        ):
            count = _read_count("SLURM_NTASKS")
        if count:
            return Launch(name, _read_count(rank_variable), count, remedy)
    return Launch()


def spans_nodes() -> bool:
    """Tell whether the launcher has put the ranks on more than one node."""
    if "MPI_LOCALNRANKS" in os.environ:
        return 0 < _read_count("MPI_LOCALNRANKS") < _read_count("PMI_SIZE")
    return _read_count("SLURM_STEP_NUM_NODES") > 1


def is_oversubscribed() -> bool:
    """Whether this node has more ranks than cores."""
    return _read_count("MPI_LOCALNRANKS") > (os.cpu_count() or 1)


def _read_count(variable: str) -> int:
    """Return the whole number in an environment variable, or 0 if it holds none."""
    text = os.environ.get(variable, "")
    return int(text) if text.isdecimal() else 0
