"""What one object keeps on the ranks, for as long as it lives."""

import weakref
from collections.abc import Callable

from app.runtime.cache import Arrays
from app.runtime.team import Handle, Team


class Holdings:
    """Handles that are released some time after this object's last use, the latest first."""

    def __init__(self, team: Team) -> None:
        team.regroup(1)
        team.release_discarded()  # a study may make and drop many of these
        self._team = team
        self._handles: list[Handle] = []
        weakref.finalize(self, team.discard, self._handles)

    def share(self, arrays: Arrays) -> Handle:
        """Put the leader's arrays on every rank."""
        self._handles.append(self._team.share(arrays))
        return self._handles[-1]

    def place(self, build: Callable[..., object], *args: object) -> Handle:
        """Keep `build(*args)` on every rank."""
        self._handles.append(self._team.place(build, *args))
        return self._handles[-1]

    def keep_on_leader(self, local_object: object) -> Handle:
        """Give a handle to an object for tasks that the leader alone does."""
        self._handles.append(self._team.place(lambda: local_object, first_group=True))
        return self._handles[-1]
