"""The entry point: run one command on the leading rank, and turn errors into a status."""

import os
import signal
import sys
import threading
import time
import traceback
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING

from app.errors import InputError, RunError

if TYPE_CHECKING:
    from app.runtime.team import Team


def main(argv: Sequence[str] | None = None) -> int:
    """Run `plumetrace` with these arguments on all ranks, and return the exit status."""
    started = time.perf_counter()
    _share_cores()
    with _killed_by_interrupt():
        from app.runtime.team import Team

        team = Team()
        if not team.leads:
            return team.serve()
        try:
            status = _lead(team, list(sys.argv[1:] if argv is None else argv), started)
            team.dismiss(status)
        except Exception:  # a broken import too: the other ranks would wait for ever
            team.abort(f"{traceback.format_exc()}plumetrace: internal error")
        return status


def _share_cores() -> None:
    """BLAS and MPICH read these variables when they are first imported."""
    for name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ.setdefault(name, "1")
    if int(os.environ.get("MPI_LOCALNRANKS", "1")) > (os.cpu_count() or 1):
        # Inside PETSc and MUMPS, waiting ranks spin and starve those that have work.
        os.environ.setdefault("MPIR_CVAR_CH4_PROGRESS_THROTTLE", "1")
        os.environ.setdefault("MPIR_CVAR_CH4_PROGRESS_THROTTLE_NO_PROGRESS_COUNT", "16")


def _lead(team: "Team", argv: list[str], started: float) -> int:
    from app.commands.flags import parse
    from app.commands.session import Session
    from app.output.console import printable
    from mesh.triangles import MeshError

    for stream in (sys.stdout, sys.stderr):
        getattr(stream, "reconfigure", dict)(errors="replace")
    try:
        if team.size == 1 and int(os.environ.get("OMPI_COMM_WORLD_SIZE", "1")) > 1:
            if os.environ.get("OMPI_COMM_WORLD_RANK") != "0":
                return 0  # a failure here would end rank 0 before it has spoken
            raise InputError(
                "this is Open MPI's mpirun, but mpi4py uses another MPI, so the ranks cannot "
                "see each other; activate the environment to get its own mpirun"
            )
        command, module, settings = parse(argv)
        module.run(Session(team, command, settings, started), *settings)
        sys.stdout.flush()
    except SystemExit as finished:  # from --help
        return int(finished.code or 0)
    except (InputError, MeshError) as error:
        print(f"plumetrace: error: {printable(str(error), lines=True)}", file=sys.stderr)
        return 2
    except BrokenPipeError:  # the reader, such as `head`, has seen enough
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except (RunError, OSError) as error:
        team.abort(f"plumetrace: error: {error}")
    except MemoryError:
        team.abort("plumetrace: error: out of memory; use a coarser mesh or fewer ranks per node")
    return 0


@contextmanager
def _killed_by_interrupt() -> Iterator[None]:
    """Python's own handler for Ctrl-C would wait for MUMPS or MPI to return first."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    previous = signal.signal(signal.SIGINT, signal.SIG_DFL)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, previous)
