"""The entry point: run one command on the leading rank, and turn errors into a status."""

import atexit
import gc
import logging
import os
import signal
import sys
import threading
import time
import traceback
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING

from app.errors import InputError
from app.output.formats.terminal import printable, write
from app.runtime.launchers import read_launch
from app.runtime.libraries import keep_petsc_alone

if TYPE_CHECKING:
    from app.runtime.team import Team


def main(argv: Sequence[str] | None = None) -> int:
    """Run `plumetrace` with these arguments on all ranks, and return the exit status."""
    started = time.perf_counter()
    launch = read_launch()
    for name in ("OMP", "OPENBLAS", "MKL", "BLIS"):  # read when NumPy is first imported
        os.environ.setdefault(f"{name}_NUM_THREADS", "1")
    logging.getLogger("matplotlib").setLevel(logging.ERROR)  # it reports on its font cache
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):  # it may be closed, or a notebook's
            stream.reconfigure(errors="replace")
    with _killed_by_interrupt(), _seldom_collected():
        try:
            keep_petsc_alone()
            from app.runtime.team import Team

            team = Team()
            if team.size == 1 < launch.size:
                raise InputError(
                    f"{launch.launcher} started {launch.size} separate copies, which cannot see "
                    f"each other through this MPI and would write the same files; {launch.remedy}"
                )
        except InputError as error:
            if launch.rank:
                time.sleep(3)  # a launcher may end all copies when one fails: let the first speak
                return 2
            return _report_error(str(error), 2)
        arguments = list(sys.argv[1:] if argv is None else argv)
        status = team.run(lambda: _lead(team, arguments, started))
        team.close()
        return status


def _lead(team: "Team", argv: list[str], started: float) -> int:
    """Run the command. Return 0, or 2 for bad input, or 1 for any other failure."""
    try:
        from app.cli.running import run_command  # on the leader alone
        from app.runtime.team import FORESEEN_ERRORS, describe_error
        from mesh.simplices import MeshError

        try:
            run_command(team, argv, started)
        except SystemExit as finished:  # from --help
            write(sys.stdout, "")
            return int(finished.code or 0)
        except (InputError, MeshError) as error:
            return _report_error(str(error), 2)
        except FORESEEN_ERRORS as error:
            return _report_error(describe_error(error), 1)
    except Exception:  # a broken import too
        write(sys.stderr, f"{traceback.format_exc()}plumetrace: internal error\n")
        return 1
    return 0


def _report_error(message: str, status: int) -> int:
    write(sys.stderr, f"plumetrace: error: {printable(message, lines=True)}\n")
    return status


@contextmanager
def _seldom_collected() -> Iterator[None]:
    """The collector would walk the libraries' objects again and again as they load, and at exit."""
    before = gc.get_threshold()
    gc.set_threshold(200_000, *before[1:])
    atexit.unregister(gc.freeze)
    atexit.register(gc.freeze)
    try:
        yield
    finally:
        gc.set_threshold(*before)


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
