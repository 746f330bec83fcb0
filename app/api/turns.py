"""Calls from several threads take turns, and under MPI all ranks take the same turn.

One lock serves all models, because they share PETSc, gmsh, Matplotlib, the meters of progress and
the filters of warnings, none of which is safe in threads.
"""

import threading
import weakref
from collections.abc import Sequence
from typing import TYPE_CHECKING

from app.errors import InputError

if TYPE_CHECKING:  # a result takes turns too, and must load without MPI
    from app.runtime.team import Team

TURN = threading.RLock()
_REMEDY = "call it from the main thread, or give each rank its own model with comm=MPI.COMM_SELF"
# The teams whose threads have come in different orders on their ranks.
_disordered: "weakref.WeakSet[Team]" = weakref.WeakSet()


def require_main_thread(ranks: int, action: str) -> None:
    """Refuse an `action` of several ranks in another thread, where they could mistake two calls."""
    if ranks > 1 and not _in_main_thread():
        raise InputError(f"several ranks cannot {action} in a thread; {_REMEDY}")


def require_same_call(team: "Team", checksum: Sequence[float]) -> None:
    """Refuse unless all ranks give this `checksum`. They all call it, while they hold `TURN`."""
    disorder = f"the threads of the ranks that share this model came in different orders; {_REMEDY}"
    threaded = not _in_main_thread()
    # After an error a pool cancels its calls, and not the same ones on every rank. So from then
    # on a thread must not wait for the other ranks.
    if threaded and team in _disordered:
        raise InputError(disorder)
    if team.agree(checksum):
        return
    if threaded:
        _disordered.add(team)
        raise InputError(disorder)
    raise InputError(
        "the ranks gave different arguments, but they share one model and must make the "
        "same calls; seed any random input, or give each its own with comm=MPI.COMM_SELF"
    )


def _in_main_thread() -> bool:
    return threading.current_thread() is threading.main_thread()
