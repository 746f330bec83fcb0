"""A program's ranks as one leader and its workers.

Rank 0, the leader, runs a job as an ordinary serial program. The other ranks sleep until it sends
them a function to call, so they import only what that function needs. Objects that live on the
ranks are named by `Handle`s, which turn into the local object when passed to such a function.
Ranks form groups: a task goes to one group, and all ranks of that group call it together.
"""

import itertools
import os
import sys
import time
import traceback
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from typing import Any, NoReturn

from app.errors import InputError, RunError
from app.runtime import progress
from app.runtime.cache import Arrays
from app.runtime.collectives import ALONE, Group, Nodes, alike, meet, patiently, split
from app.runtime.libraries import MPI

_ORDER, _REPLY = range(2)  # message tags
_GRACE = 5.0  # seconds for the ranks to find that they have failed together
_TEAM = MPI.Comm.Create_keyval()
FORESEEN = (InputError, RunError, OSError, MemoryError)


@dataclass(frozen=True)
class Handle:
    key: int


GROUP = Handle(0)  # stands for the rank's own `Group`


class Made:
    """An argument that each rank makes for itself, as `build(*args)`, for the length of a task."""

    def __init__(self, build: Callable[..., object], *args: object) -> None:
        self.build, self.args = build, args


class Team:
    def __init__(self, comm: MPI.Intracomm = MPI.COMM_WORLD) -> None:
        meet(comm)
        self._comm = comm = comm.Dup()  # so that no message meets one of the caller's
        self._held: dict[int, Any] = {GROUP.key: ALONE}
        self._windows: dict[int, MPI.Win] = {}
        self._keys, self._shared_keys = itertools.count(1), itertools.count(1)
        self._groups = {1: ALONE}  # by size
        self._results: list[object] = []
        self._discarded: list[Handle] = []
        self.size, self.leads, self.group_size = comm.size, comm.rank == 0, 1
        self.nodes = Nodes(comm)

    @property
    def lanes(self) -> int:
        """How many groups can work at once."""
        return max(1, min(self.size, self.nodes.cores) // self.group_size)

    def run[T](self, job: Callable[[], T]) -> T:
        """Call this on all ranks. The leader does `job`, and all get its result or its error."""
        if not self.leads:
            value, error = self._serve()
        else:
            try:
                discarded, self._discarded = self._discarded, []
                self.release(*discarded)
                value, error = job(), None
            except Exception as raised:
                value, error = None, raised
            with self._engaged():
                self._order(range(1, self.size), "", value, error and _portable(error))
        if error:
            raise error
        return value

    def regroup(self, group_size: int) -> None:
        """Form groups of `group_size` consecutive ranks."""
        if group_size != self.group_size:
            self._order_all("_regroup", group_size)

    def place(
        self, build: Callable[..., object], *args: object, first_group: bool = False
    ) -> Handle:
        """Keep `build(*args)` on every rank, or on those of the leader's group."""
        handle = Handle(next(self._keys))
        with self._engaged():
            ranks = self.group_size if first_group else self.size
            self._order(range(1, ranks), "_place", handle, build, args)
            self._place(handle, build, args)
        return handle

    def hold(self, own: object) -> Handle:
        """Call this on all ranks, outside a job, to name an object that each has."""
        handle = Handle(-next(self._shared_keys))
        self._held[handle.key] = own
        return handle

    def everywhere[T](self, function: Callable[..., T], *args: object) -> T:
        """`function(*args)` on every rank. The result is the leader's."""
        handle = self.place(function, *args)
        result: T = self.local(handle)
        self.release(handle)
        return result

    def local(self, handle: Handle) -> Any:
        """The leader's own object."""
        return self._held[handle.key]

    def share(self, arrays: Arrays) -> Handle:
        """Put the leader's arrays on every rank, in memory that the ranks of a node share."""
        handle = Handle(next(self._keys))
        self._held[handle.key] = arrays
        if self.size > 1:
            self._order_all(
                "_share", handle, {k: (a.dtype.str, a.shape) for k, a in arrays.items()}
            )
        return handle

    def release(self, *handles: Handle) -> None:
        """Forget objects, in the order given. Arrays must outlive the objects that use them."""
        if handles:
            self._order_all("_release", handles)

    def discard(self, handles: list[Handle]) -> None:
        """Release these, the last first, before the next job. It is safe in a finaliser."""
        self._discarded += handles[::-1]

    def agree(self, checksum: Sequence[float]) -> bool:
        """Call this on all ranks. Whether they all gave these numbers, but for rounding."""
        return self.size == 1 or alike(self._comm, checksum)

    def deal[T](self, function: Callable[..., T], tasks: Sequence[tuple[object, ...]]) -> list[T]:
        """`[function(*task) for task in tasks]`, with the tasks dealt in turn to the groups."""
        groups, size = min(self.size // self.group_size, len(tasks)), self.group_size
        results: list[Any] = [None] * len(tasks)
        with self._engaged():
            for group in range(groups):
                ranks = range(max(1, group * size), (group + 1) * size)
                self._order(ranks, "_work", function, tasks[group::groups])
            for index in progress.each(range(0, len(tasks), groups or 1)):
                results[index] = self._call(function, tasks[index])
            # Only now, because a blocking send would spin while the leader works.
            self._order(range(size, groups * size, size), "_reply")
            for group in range(1, groups):
                results[group::groups] = self._receive(group * size, _REPLY).recv()
        return results

    def prepare(self, function: Callable[[], None]) -> None:
        """Let the last rank do this while the leader goes on."""
        self._order(range(self.size)[1:][-1:], "_work", function, [()])

    def aside[T](self, function: Callable[..., T], *args: object) -> T:
        """`function(*args)` on the last rank."""
        if self.size == 1:
            return function(*args)
        with self._engaged():
            self._order(last := range(self.size - 1, self.size), "_work", function, [args])
            self._order(last, "_reply")
            result: T = self._receive(last[0], _REPLY).recv()[0]
        return result

    def close(self) -> None:
        """Call this on all ranks, to free all that they hold."""
        keys = (self._held.keys() | self._windows.keys()) - {GROUP.key}
        self._release([Handle(key) for key in sorted(keys, reverse=True)])  # later use earlier
        self.nodes.free()
        for comm in (self._comm, *(group.comm for size, group in self._groups.items() if size > 1)):
            comm.Free()

    def _serve(self) -> tuple[Any, Exception | None]:
        """Follow the leader's orders until one has no name, and carries the job's outcome."""
        while True:
            try:
                name, args = self._receive(0, _ORDER).recv()
                if not name:
                    return args[0], args[1]
                getattr(self, name)(*args)
            except FORESEEN as error:
                # If the leader has failed too, it calls the roll next. If not, it may wait for us.
                order = self._receive(0, _ORDER, _GRACE + 1 + self._comm.rank / self.size)
                if not order or order.recv()[0] != "_answer":
                    self._abort(f"error on rank {self._comm.rank}: {explained(error)}")
                self._answer()
            except BaseException:
                self._abort(f"rank {self._comm.rank} failed", traceback.format_exc())

    @contextmanager
    def _engaged(self) -> Iterator[None]:
        """After an error here, other ranks may be waiting for the leader inside a library."""
        try:
            yield
        except BaseException as error:
            if self.size > 1 and not isinstance(error, FORESEEN):
                self._abort("internal error", traceback.format_exc())
            self._order(range(1, self.size), "_answer")
            for rank in range(1, self.size):
                if not (answer := self._receive(rank, _REPLY, _GRACE)):
                    self._abort(f"error: {explained(error)}")
                answer.recv()
            raise

    def _abort(self, message: str, details: str = "") -> NoReturn:
        """End every rank with status 1, whatever it is waiting for."""
        with suppress(OSError):
            print(f"{details}plumetrace: {message}", file=sys.stderr, flush=True)
        time.sleep(0.1)  # lets the launcher forward the message before it is killed
        MPI.COMM_WORLD.Abort(1)  # on any other, MPICH's launcher often ends with status 9
        os._exit(1)

    def _order(self, ranks: range, name: str, *args: object) -> None:
        for rank in ranks:
            self._comm.send((name, args), rank, _ORDER)

    def _order_all(self, name: str, *args: object) -> None:
        with self._engaged():
            self._order(range(1, self.size), name, *args)
            getattr(self, name)(*args)

    def _receive(self, source: int, tag: int, seconds: float = float("inf")) -> Any:
        return patiently(lambda: self._comm.improbe(source, tag), seconds)

    def _call[T](self, function: Callable[..., T], args: Sequence[object]) -> T:
        def own(a: object) -> object:
            if isinstance(a, Made):
                return self._call(a.build, a.args)
            return self._held[a.key] if isinstance(a, Handle) else a

        return function(*map(own, args))

    # The orders.

    def _place(self, handle: Handle, build: Callable[..., object], args: Sequence[object]) -> None:
        self._held[handle.key] = self._call(build, args)

    def _work(self, function: Callable[..., object], tasks: Sequence[Sequence[object]]) -> None:
        self._results = [self._call(function, task) for task in tasks]

    def _reply(self) -> None:
        self._comm.send(self._results, 0, _REPLY)
        self._results = []

    def _answer(self) -> None:
        self._results = []
        self._reply()

    def _regroup(self, group_size: int) -> None:
        if group_size not in self._groups:
            meet(self._comm)
            self.nodes.check_network()
            self._groups[group_size] = Group(split(self._comm, self._comm.rank // group_size))
        self.group_size, self._held[GROUP.key] = group_size, self._groups[group_size]

    def _share(self, handle: Handle, kinds: dict[str, tuple[str, tuple[int, ...]]]) -> None:
        self._held[handle.key], window = self.nodes.share(self._held.get(handle.key), kinds)
        if window:
            self._windows[handle.key] = window

    def _release(self, handles: Sequence[Handle]) -> None:
        for handle in handles:
            # PETSc objects are destroyed collectively, which garbage collection cannot promise.
            getattr(self._held.pop(handle.key, None), "destroy", lambda: None)()
            if window := self._windows.pop(handle.key, None):
                self.nodes.unshare(window)


def team_of(comm: MPI.Intracomm) -> Team:
    """The one team of these ranks, which lasts as long as `comm`. All of them must call it."""
    if (team := comm.Get_attr(_TEAM)) is None:
        comm.Set_attr(_TEAM, team := Team(comm))
    assert isinstance(team, Team)
    return team


def explained(error: BaseException) -> str:
    if isinstance(error, MemoryError):
        return "out of memory; use a coarser mesh, fewer ranks on a node, or a higher memory limit"
    return str(error)


def _portable(error: Exception) -> Exception:
    """An error that the other ranks can surely unpickle."""
    plain = isinstance(error, FORESEEN) or type(error).__module__ == "builtins"
    return error if plain else RunError(f"rank 0 raised {error!r}")
