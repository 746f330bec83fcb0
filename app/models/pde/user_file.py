"""Run the user's file for `--problem`, on every rank, and find its problem."""

import runpy
import sys
from contextlib import redirect_stdout
from pathlib import Path
from typing import TYPE_CHECKING

from app.errors import InputError
from app.models.pde.user_errors import described, place_of
from app.runtime.libraries import MPI, share_petsc
from app.runtime.team import Handle, Team
from app.values.in_memory import InMemory

if TYPE_CHECKING:  # DOLFINx loads only after `share_petsc`
    from app.models.pde.local import LocalProblem


def problem_on_ranks(team: Team, source: Path | None) -> Handle:
    """The handle of each rank's `LocalProblem`: from Python, or from the file `source`."""
    if isinstance(source, InMemory):
        assert isinstance(source.table, Handle)
        return source.table
    return team.place(load_problem, source)


def load_problem(path: Path) -> "LocalProblem":
    """This rank's part of the variable `problem` in a Python file. All ranks must call this.

    The file runs as a script would, beside its own modules, but not as `__main__`. What it prints
    goes to standard error, so that `--json` stays readable.
    """
    share_petsc()
    from app.models.pde.local import LocalProblem

    if not path.is_file():
        raise InputError(f"{path}: there is no such file")
    sys.path.insert(0, str(path.resolve().parent))
    arguments = sys.argv
    sys.argv = [str(path)]
    try:
        with redirect_stdout(sys.stderr):
            variables = runpy.run_path(str(path), run_name=path.stem + "_problem")
    except InputError as error:
        raise InputError(f"{path}{_line(error, path)}: {error}") from None
    except (Exception, SystemExit) as error:  # the user's code may raise anything
        raise InputError(f"{path} failed{place_of(error)}: {described(error)}") from None
    finally:
        sys.argv = arguments

    local = getattr(variables.get("problem"), "_local", None)
    if not isinstance(local, LocalProblem):
        held = (
            f"is a {type(variables['problem']).__name__}"
            if "problem" in variables
            else "is missing"
        )
        raise InputError(
            f"{path}: its variable `problem` {held}; write problem = plumetrace.Problem(...) at "
            'the top level of the file, and not under if __name__ == "__main__"'
        )
    local.require_ranks(MPI.COMM_WORLD)
    return local


def _line(error: InputError, path: Path) -> str:
    """Where the user's code raised the error, as text to follow `path` in a message.

    That is ", line 12" in the file `path` itself, " in other.py, line 12" in another file, and ""
    if none of the user's code was running.
    """
    return place_of(error).removeprefix(f" in {path.name}")
