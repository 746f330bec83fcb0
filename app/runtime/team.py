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
from app.runtime.collectives import (
    ALONE,
    ArrayLayouts,
    Group,
    Nodes,
    barrier,
    ranks_agree,
    split,
    wait_for,
)
from app.runtime.libraries import MPI

_ORDER, _REPLY = range(2)  # message tags
_GRACE_SECONDS = 5.0  # for the ranks to find that they have failed together
_TEAM_ATTRIBUTE = MPI.Comm.Create_keyval()
FORESEEN_ERRORS = (InputError, RunError, OSError, MemoryError)


@dataclass(frozen=True)
class Handle:
    """The name of an object that lives on the ranks. A task gets its own rank's object."""

    key: int


GROUP = Handle(0)  # stands for the rank's own `Group`


class Made:
    """An argument that each rank makes for itself, as `build(*args)`, for the length of a task."""

    def __init__(self, build: Callable[..., object], *args: object) -> None:
        self.build = build
        self.args = args


class Team:
    """The ranks of a communicator, as a leader that runs a job and workers that serve it.

    All ranks make the team together, and call `run`, `hold`, `agree` and `close` together. The
    other methods are for the leader, inside a job.
    """

    def __init__(self, comm: MPI.Intracomm = MPI.COMM_WORLD) -> None:
        barrier(comm)
        self._comm = comm = comm.Dup()  # so that no message meets one of the caller's
        self._objects: dict[int, Any] = {GROUP.key: ALONE}
        self._windows: dict[int, MPI.Win] = {}
        self._keys = itertools.count(1)
        self._shared_keys = itertools.count(1)
        self._groups = {1: ALONE}  # by size
        self._results: list[object] = []
        self._discarded: list[Handle] = []
        self.size = comm.size
        self.leads = comm.rank == 0
        self.group_size = 1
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
                self.release_discarded()
                value = job()
                error = None
            except Exception as raised:
                value = None
                error = raised
            with self._recovering_workers():
                self._order(range(1, self.size), "", value, error and _make_picklable(error))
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
        """Keep `build(*args)` on every rank, and return its handle.

        With `first_group`, only the ranks of the leader's group build and keep it.
        """
        handle = Handle(next(self._keys))
        with self._recovering_workers():
            ranks = self.group_size if first_group else self.size
            self._order(range(1, ranks), "_place", handle, build, args)
            self._place(handle, build, args)
        return handle

    def hold(self, local_object: object) -> Handle:
        """Return one handle for an object that each rank has. All call this, outside a job."""
        handle = Handle(-next(self._shared_keys))
        self._objects[handle.key] = local_object
        return handle

    def everywhere[T](self, function: Callable[..., T], *args: object) -> T:
        """Call `function(*args)` on every rank, and return the leader's result."""
        handle = self.place(function, *args)
        result: T = self.local(handle)
        self.release(handle)
        return result

    def local(self, handle: Handle) -> Any:
        """Return the leader's own object for this handle."""
        return self._objects[handle.key]

    def share(self, arrays: Arrays) -> Handle:
        """Put the leader's arrays on every rank, in memory that the ranks of a node share."""
        handle = Handle(next(self._keys))
        self._objects[handle.key] = arrays
        if self.size > 1:
            layouts = {name: (array.dtype.str, array.shape) for name, array in arrays.items()}
            self._order_all("_share", handle, layouts)
        return handle

    def release(self, *handles: Handle) -> None:
        """Forget objects, in the order given. Arrays must outlive the objects that use them."""
        if handles:
            self._order_all("_release", handles)

    def discard(self, handles: list[Handle]) -> None:
        """Release these, the last first, before the next job. It is safe in a finaliser."""
        self._discarded += handles[::-1]

    def release_discarded(self) -> None:
        """Release now what `discard` was given."""
        discarded = self._discarded
        self._discarded = []
        self.release(*discarded)

    def agree(self, checksum: Sequence[float]) -> bool:
        """Tell whether all ranks gave these numbers, but for rounding. All must call this."""
        return self.size == 1 or ranks_agree(self._comm, checksum)

    def deal[T](self, function: Callable[..., T], tasks: Sequence[tuple[object, ...]]) -> list[T]:
        """Return `[function(*task) for task in tasks]`, with the tasks dealt in turn to the groups.

        All ranks of a group call `function` together, and the result is that of its first rank.
        """
        groups = min(self.size // self.group_size, len(tasks))
        group_size = self.group_size
        results: list[Any] = [None] * len(tasks)
        with self._recovering_workers():
            for group in range(groups):
                ranks = range(max(1, group * group_size), (group + 1) * group_size)
                self._order(ranks, "_work", function, tasks[group::groups])
            for index in progress.each(range(0, len(tasks), groups or 1)):
                results[index] = self._call(function, tasks[index])
            # Only now, because a blocking send would spin while the leader works.
            self._order(range(group_size, groups * group_size, group_size), "_reply")
            for group in range(1, groups):
                results[group::groups] = self._receive(group * group_size, _REPLY).recv()
        return results

    def prepare(self, function: Callable[[], None]) -> None:
        """Let the last worker call `function` while the leader goes on, if there is a worker."""
        if self.size > 1:
            self._order(range(self.size - 1, self.size), "_work", function, [()])

    def aside[T](self, function: Callable[..., T], *args: object) -> T:
        """Call `function(*args)` on the last rank, wait for it, and return its result."""
        if self.size == 1:
            return function(*args)
        last = range(self.size - 1, self.size)
        with self._recovering_workers():
            self._order(last, "_work", function, [args])
            self._order(last, "_reply")
            result: T = self._receive(last[0], _REPLY).recv()[0]
        return result

    def close(self) -> None:
        """Call this on all ranks, to free all that they hold."""
        keys = (self._objects.keys() | self._windows.keys()) - {GROUP.key}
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
            except FORESEEN_ERRORS as error:
                # If the leader has failed too, it calls the roll next. If not, it may wait for us.
                order = self._receive(0, _ORDER, _GRACE_SECONDS + 1 + self._comm.rank / self.size)
                if not order or order.recv()[0] != "_answer":
                    self._abort(f"error on rank {self._comm.rank}: {describe_error(error)}")
                self._answer()
            except BaseException:
                self._abort(f"rank {self._comm.rank} failed", traceback.format_exc())

    @contextmanager
    def _recovering_workers(self) -> Iterator[None]:
        """After an error in the block, call the roll, and abort unless every worker answers.

        A worker that does not answer is waiting for the leader inside a library.
        """
        try:
            yield
        except BaseException as error:
            if self.size > 1 and not isinstance(error, FORESEEN_ERRORS):
                self._abort("internal error", traceback.format_exc())
            self._order(range(1, self.size), "_answer")
            for rank in range(1, self.size):
                answer = self._receive(rank, _REPLY, _GRACE_SECONDS)
                if not answer:
                    self._abort(f"error: {describe_error(error)}")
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
        """Tell these workers to call their method `name` with `args`."""
        for rank in ranks:
            self._comm.send((name, args), rank, _ORDER)

    def _order_all(self, name: str, *args: object) -> None:
        """Call the method `name` with `args` on every rank, the leader included."""
        with self._recovering_workers():
            self._order(range(1, self.size), name, *args)
            getattr(self, name)(*args)

    def _receive(self, source: int, tag: int, seconds: float = float("inf")) -> Any:
        """Wait for a message, and return it unread. Return None if the time runs out."""
        return wait_for(lambda: self._comm.improbe(source, tag), seconds)

    def _call[T](self, function: Callable[..., T], args: Sequence[object]) -> T:
        """Call `function` with this rank's own object in place of each `Handle` and `Made`."""
        return function(*map(self._resolve, args))

    def _resolve(self, argument: object) -> object:
        """Return an argument's value on this rank: a `Made` is built, and a `Handle` looked up."""
        if isinstance(argument, Made):
            return self._call(argument.build, argument.args)
        if isinstance(argument, Handle):
            return self._objects[argument.key]
        return argument

    # The orders.

    def _place(self, handle: Handle, build: Callable[..., object], args: Sequence[object]) -> None:
        self._objects[handle.key] = self._call(build, args)

    def _work(self, function: Callable[..., object], tasks: Sequence[Sequence[object]]) -> None:
        """Do these tasks, and keep their results until the leader asks for them."""
        self._results = [self._call(function, task) for task in tasks]

    def _reply(self) -> None:
        self._comm.send(self._results, 0, _REPLY)
        self._results = []

    def _answer(self) -> None:
        """Answer the leader's roll call, and drop the results of the work that failed."""
        self._results = []
        self._reply()

    def _regroup(self, group_size: int) -> None:
        """Put the ranks into groups of this size, and make `GROUP` stand for this rank's group."""
        if group_size not in self._groups:
            barrier(self._comm)
            self.nodes.check_network()
            self._groups[group_size] = Group(split(self._comm, self._comm.rank // group_size))
        self.group_size = group_size
        self._objects[GROUP.key] = self._groups[group_size]

    def _share(self, handle: Handle, layouts: ArrayLayouts) -> None:
        """Take part in copying the leader's arrays to the memory that a node shares."""
        self._objects[handle.key], window = self.nodes.share(self._objects.get(handle.key), layouts)
        if window:
            self._windows[handle.key] = window

    def _release(self, handles: Sequence[Handle]) -> None:
        """Free the objects and the shared memory that these handles name on this rank."""
        for handle in handles:
            # PETSc objects are destroyed collectively, which garbage collection cannot promise.
            destroy = getattr(self._objects.pop(handle.key, None), "destroy", None)
            if destroy:
                destroy()
            window = self._windows.pop(handle.key, None)
            if window:
                self.nodes.unshare(window)


def team_of(comm: MPI.Intracomm) -> Team:
    """The one team of these ranks, which lasts as long as `comm`. All of them must call it."""
    team = comm.Get_attr(_TEAM_ATTRIBUTE)
    if team is None:
        team = Team(comm)
        comm.Set_attr(_TEAM_ATTRIBUTE, team)
    assert isinstance(team, Team)
    return team


def describe_error(error: BaseException) -> str:
    """Return the message for the user about one of the `FORESEEN_ERRORS` errors."""
    if isinstance(error, MemoryError):
        return "out of memory; use a coarser mesh, fewer ranks on a node, or a higher memory limit"
    return str(error)


def _make_picklable(error: Exception) -> Exception:
    """An error that the other ranks can surely unpickle."""
    plain = isinstance(error, FORESEEN_ERRORS) or type(error).__module__ == "builtins"
    return error if plain else RunError(f"rank 0 raised {error!r}")
