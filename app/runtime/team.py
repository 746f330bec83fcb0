"""Every MPI call of the application.

Rank 0, the leader, runs a command as an ordinary serial program. The other ranks sleep until it
sends them a function to call, so they import only what that function needs. Objects that live on
the ranks are named by `Handle`s, which turn into the local object when passed to such a function.
Ranks form groups: a task goes to one group, and all ranks of that group call it together.
"""

import itertools
import os
import shutil
import sys
import time
import traceback
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NoReturn

from mpi4py import MPI

from app.errors import InputError, RunError

if TYPE_CHECKING:
    from app.runtime.cache import Arrays

_ORDER, _COLLECT, _RESULT = range(3)  # message tags
_Layout = dict[str, tuple[int, str, tuple[int, ...]]]  # name: byte offset, type, shape


@dataclass(frozen=True)
class Handle:
    key: int


@dataclass(frozen=True)
class Group:
    """The ranks that share one solve."""

    comm: MPI.Intracomm

    def sum(self, value: Any) -> Any:
        return value if self.comm.size == 1 else self.comm.allreduce(value)

    def sum_before(self, value: int) -> int:
        """The sum over the ranks before this one."""
        return int(self.comm.exscan(value) or 0)

    def max(self, value: float) -> float:
        return float(self.comm.allreduce(value, MPI.MAX))

    def gather(self, value: Any) -> list[Any]:
        """Every rank's value on the group's first rank; an empty list on the others."""
        return self.comm.gather(value) or []


ALONE = Group(MPI.COMM_SELF)
GROUP = Handle(0)  # stands for the rank's own `Group`


class Team:
    def __init__(self, comm: MPI.Intracomm = MPI.COMM_WORLD) -> None:
        self._comm = comm
        self._held: dict[int, Any] = {GROUP.key: ALONE}
        self._windows: dict[int, MPI.Win] = {}
        self._keys = itertools.count(1)
        self._node: Any = None  # the ranks on this node
        self._heads: Any = None  # the first rank of each node
        self.size = comm.size
        self.leads = comm.rank == 0
        self.group_size = 1
        self.cores = self.nodes = self.ranks_on_node = 1

    @property
    def lanes(self) -> int:
        """How many groups can work at once."""
        return max(1, min(self.size, self.cores) // self.group_size)

    def survey(self) -> None:
        """Count the nodes and cores."""
        if self.size > 1 and self._node is None:
            self._order_all("_survey")

    def regroup(self, group_size: int) -> None:
        """Form groups of `group_size` consecutive ranks."""
        if group_size != self.group_size:
            self._order_all("_regroup", group_size)

    def place(self, build: Callable[..., Any], *args: Any, first_group: bool = False) -> Handle:
        """Keep `build(*args)` on every rank, or on those of the leader's group."""
        handle = Handle(next(self._keys))
        ranks = self.group_size if first_group else self.size
        self._order(range(1, ranks), "_place", handle, build, args)
        self._place(handle, build, args)
        return handle

    def local(self, handle: Handle) -> Any:
        """The leader's own object."""
        return self._held[handle.key]

    def share(self, arrays: "Arrays") -> Handle:
        """Put the leader's arrays on every rank, in memory that the ranks of a node share."""
        handle = Handle(next(self._keys))
        self._held[handle.key] = arrays
        if self.size > 1:
            self.survey()
            layout, size = {}, 64  # an empty window has no address
            for name, array in arrays.items():
                layout[name] = (size, array.dtype.str, array.shape)
                size += -(-array.nbytes // 64) * 64
            self._order_all("_share", handle, layout, size)
        return handle

    def release(self, *handles: Handle) -> None:
        """Forget objects, in the order given. Arrays must outlive the objects that use them."""
        self._order_all("_release", handles)

    @contextmanager
    def scope(self) -> Iterator[None]:
        """Release, at the end of the block, all that was placed or shared within it."""
        start = next(self._keys)
        yield
        self.release(*self._since(start))

    def deal(
        self,
        function: Callable[..., Any],
        tasks: Sequence[tuple[Any, ...]],
        advance: Callable[[float], None] = lambda fraction: None,
    ) -> list[Any]:
        """`[function(*task) for task in tasks]`, with the tasks dealt in turn to the groups."""
        groups = min(self.size // self.group_size, len(tasks))
        for group in range(groups):
            ranks = range(max(1, group * self.group_size), (group + 1) * self.group_size)
            self._order(ranks, "_work", function, tasks[group::groups])
        results: list[Any] = [None] * len(tasks)
        for index in range(0, len(tasks), groups or 1):
            results[index] = self._call(function, tasks[index])
            advance(min(1.0, (index + groups) / len(tasks)))
        for group in range(1, groups):
            self._comm.send(None, group * self.group_size, _COLLECT)
        for _ in range(1, groups):
            group, part = self._receive(MPI.ANY_SOURCE, _RESULT)
            results[group::groups] = part
        return results

    def serve(self) -> int:
        """Follow the leader's orders until dismissed, and return its exit status."""
        while True:
            try:
                name, args = self._receive(0, _ORDER)
                result = getattr(self, name)(*args)
                if name == "_close":
                    return int(result)
            except (InputError, RunError) as error:
                # The leader's group raises these together, and the leader reports them.
                if self._comm.rank >= self.group_size:
                    self.abort(f"plumetrace: error on rank {self._comm.rank}: {error}")
            except BaseException:
                self.abort(f"{traceback.format_exc()}plumetrace: rank {self._comm.rank} failed")

    def dismiss(self, status: int) -> None:
        self._order_all("_close", status)

    def abort(self, message: str) -> NoReturn:
        """End every rank with status 1, whatever it is waiting for."""
        print(message, file=sys.stderr, flush=True)
        if self.size > 1:
            time.sleep(0.1)  # lets the launcher forward the message before it is killed
            self._comm.Abort(1)
        raise SystemExit(1)

    def _order(self, ranks: range, name: str, *args: Any) -> None:
        for rank in ranks:
            self._comm.send((name, args), rank, _ORDER)

    def _order_all(self, name: str, *args: Any) -> None:
        self._order(range(1, self.size), name, *args)
        getattr(self, name)(*args)

    def _receive(self, source: int, tag: int) -> Any:
        return _patiently(lambda: self._comm.improbe(source, tag)).recv()

    def _call(self, function: Callable[..., Any], args: Sequence[Any]) -> Any:
        return function(*(self._held[a.key] if isinstance(a, Handle) else a for a in args))

    def _place(self, handle: Handle, build: Callable[..., Any], args: Sequence[Any]) -> None:
        self._held[handle.key] = self._call(build, args)

    def _work(self, function: Callable[..., Any], tasks: Sequence[Sequence[Any]]) -> None:
        results = [self._call(function, task) for task in tasks]
        group, member = divmod(self._comm.rank, self.group_size)
        if member == 0:
            self._receive(0, _COLLECT)  # a blocking send would spin while the leader works
            self._comm.send((group, results), 0, _RESULT)

    def _survey(self) -> None:
        _meet(self._comm)
        self._node = self._comm.Split_type(MPI.COMM_TYPE_SHARED)
        self._heads = self._comm.Split(0 if self._node.rank == 0 else MPI.UNDEFINED)
        affinity = getattr(os, "sched_getaffinity", lambda pid: range(os.cpu_count() or 1))
        cores = self._node.gather(set(affinity(0)))
        if self._node.rank == 0:
            counts = self._heads.allgather(min(len(cores), len(set().union(*cores))))
            self.cores, self.nodes, self.ranks_on_node = sum(counts), len(counts), len(cores)

    def _regroup(self, group_size: int) -> None:
        _meet(self._comm)
        if self.group_size > 1:
            self._held[GROUP.key].comm.Free()
        self.group_size = group_size
        comm: Any = self._comm.Split(self._comm.rank // group_size) if group_size > 1 else None
        self._held[GROUP.key] = Group(comm) if comm else ALONE

    def _share(self, handle: Handle, layout: _Layout, size: int) -> None:
        import numpy as np

        head = self._node.rank == 0
        _meet(self._comm)
        # Containers often have a tiny /dev/shm, and touching a page beyond it kills the process.
        roomy = not os.path.isdir("/dev/shm") or shutil.disk_usage("/dev/shm").free > 2 * size
        if shared := self._node.bcast(roomy):
            window = MPI.Win.Allocate_shared(size if head else 0, comm=self._node)
            self._windows[handle.key] = window
            memory = np.frombuffer(window.Shared_query(0)[0], np.uint8)
            window.Lock_all(MPI.MODE_NOCHECK)
        else:
            memory = np.empty(size, np.uint8)
        views = {
            name: np.ndarray(shape, kind, memory, offset)
            for name, (offset, kind, shape) in layout.items()
        }
        if self.leads:
            for name, view in views.items():
                view[...] = self._held[handle.key][name]
        for comm in ([self._heads] if head else []) + ([] if shared else [self._node]):
            for start in range(0, size, 2**30):  # counts are 32-bit before MPI 4
                comm.Bcast(memory[start : start + 2**30])
        if shared:
            window.Sync()
            _meet(self._node)
            window.Sync()
            window.Unlock_all()
        self._held[handle.key] = views

    def _release(self, handles: Sequence[Handle]) -> None:
        for handle in handles:
            # PETSc objects are destroyed collectively, which garbage collection cannot promise.
            getattr(self._held.pop(handle.key, None), "destroy", lambda: None)()
            if window := self._windows.pop(handle.key, None):
                _meet(self._node)
                window.Free()

    def _since(self, start: int) -> list[Handle]:
        """The latest first, because objects use earlier ones."""
        keys = self._held.keys() | self._windows.keys()
        return [Handle(key) for key in sorted(keys, reverse=True) if key > start]

    def _close(self, status: int) -> int:
        self._release(self._since(GROUP.key))
        for comm in (self._node, self._heads):
            if comm:
                comm.Free()
        if self.group_size > 1:
            self._regroup(1)
        return status


def _patiently(poll: Callable[[], Any]) -> Any:
    """Wait for `poll` to give something. MPI's own waits spin, and starve ranks that have work."""
    start = time.monotonic()
    while not (found := poll() or poll()):  # one call may only make progress for the next
        time.sleep(min(2e-3, 5e-5 + (time.monotonic() - start) / 20))
    return found


def _meet(comm: MPI.Comm) -> None:
    _patiently(comm.Ibarrier().Test)
