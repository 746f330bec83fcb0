"""What the program that started this process says about it, before MPI is loaded."""

import os
from dataclasses import dataclass

# Innermost first: mpirun may itself run under Slurm. Each has its rank, its count and a remedy.
_OWN_MPIRUN = "activate the environment to get its own mpirun"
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
    launcher: str = ""
    rank: int = 0
    size: int = 1
    remedy: str = ""


def this_launch() -> Launch:
    """A batch script's own shell has SLURM_NTASKS too, but is no step, and runs one process."""
    for name, (rank, size, remedy) in _LAUNCHERS.items():
        count = _number(size)
        if name == "srun" and not count and ("SLURM_STEP_ID" in os.environ or _number(rank)):
            count = _number("SLURM_NTASKS")
        if count:
            return Launch(name, _number(rank), count, remedy)
    return Launch()


def spans_nodes() -> bool:
    return 0 < _number("MPI_LOCALNRANKS") < _number("PMI_SIZE") or (
        "MPI_LOCALNRANKS" not in os.environ and _number("SLURM_STEP_NUM_NODES") > 1
    )


def crowded() -> bool:
    """Whether this node has more ranks than cores."""
    return _number("MPI_LOCALNRANKS") > (os.cpu_count() or 1)


def _number(variable: str) -> int:
    return int(text) if (text := os.environ.get(variable, "")).isdecimal() else 0
