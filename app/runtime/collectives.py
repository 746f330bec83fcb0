"""The application's collective MPI calls: within a group of ranks, and across nodes."""

import os
import shutil
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from math import ceil, inf, prod
from typing import Any

import numpy as np

from app.errors import RunError
from app.runtime.cache import Arrays
from app.runtime.libraries import MPI

_CACHE_LINE = 64  # bytes, to which every shared array is aligned
_MAX_BROADCAST = 2**30  # bytes; counts are 32-bit before MPI 4
_SHORTEST_SLEEP = 5e-5  # seconds between two polls
_LONGEST_SLEEP = 2e-3

type ArrayLayouts = dict[str, tuple[str, tuple[int, ...]]]  # the dtype and the shape, by name


@dataclass(frozen=True)
class Group:
    """The ranks that share one solve. All of them must call each method together."""

    comm: MPI.Intracomm

    def sum[T](self, value: T) -> T:
        """Return the sum of all ranks' values, on every rank."""
        total: T = value if self.comm.size == 1 else self.comm.allreduce(value)
        return total

    def sum_before(self, value: int) -> int:
        """The sum over the ranks before this one."""
        return int(self.comm.exscan(value) or 0)

    def max(self, value: float) -> float:
        """Return the greatest of all ranks' values, on every rank."""
        return float(self.comm.allreduce(value, MPI.MAX))

    def gather[T](self, value: T) -> list[T]:
        """Every rank's value on the group's first rank; an empty list on the others."""
        return self.comm.gather(value) or []

    def all[T](self, value: T) -> list[T]:
        """Return the list of all ranks' values, on every rank."""
        return self.comm.allgather(value)

    def nearest(self, gaps: np.ndarray, values: np.ndarray) -> np.ndarray:
        """Each row of `values` from the first rank whose gap for that row is least."""
        least_gaps = np.empty_like(gaps)
        self.comm.Allreduce(gaps, least_gaps, MPI.MIN)

        claims = np.where(gaps == least_gaps, self.comm.rank, self.comm.size)
        owner = np.empty(len(gaps), np.int64)
        self.comm.Allreduce(claims, owner, MPI.MIN)

        chosen = np.empty_like(values)
        self.comm.Allreduce(np.where(owner[:, None] == self.comm.rank, values, 0), chosen)
        return chosen


ALONE = Group(MPI.COMM_SELF)


class Nodes:
    """Where the ranks run. Every method is collective. The counts hold on the first rank."""

    def __init__(self, comm: MPI.Intracomm) -> None:
        """Group the ranks by node, and count the cores that they can use. Every rank calls this.

        Only a node's first rank learns `ranks_here` and `cores`. On the others, both stay 1.
        """
        self._comm = comm
        self._node: Any = None  # the ranks on this node
        self._heads: Any = None  # the first rank of each node
        self.cores = self.ranks_here = 1
        if comm.size > 1:
            self._node = comm.Split_type(MPI.COMM_TYPE_SHARED)
            self._heads = comm.Split(0 if self._node.rank == 0 else MPI.UNDEFINED)
            cores_by_rank = self._node.gather(_usable_cores())
            if cores_by_rank:  # on the node's first rank
                self.ranks_here = len(cores_by_rank)
                cores_here = len(set().union(*cores_by_rank))
                self.cores = self._heads.allreduce(min(self.ranks_here, cores_here))

    def share(self, arrays: Arrays | None, layouts: ArrayLayouts) -> tuple[Arrays, MPI.Win | None]:
        """Copy the first rank's `arrays` to every node, once for all of the node's ranks.

        The other ranks pass None. Returns the copies and the MPI window that holds them. Where
        shared memory is short, each rank gets its own copy, and there is no window.
        """
        offsets, size = _lay_out(layouts)
        is_head = self._node.rank == 0
        window = None
        barrier(self._comm)
        # Containers often have a tiny /dev/shm, and touching a page beyond it kills the process.
        fits = not os.path.isdir("/dev/shm") or shutil.disk_usage("/dev/shm").free > 2 * size
        if self._node.bcast(fits):
            window = MPI.Win.Allocate_shared(size if is_head else 0, comm=self._node)
            memory = np.frombuffer(window.Shared_query(0)[0], np.uint8)
            window.Lock_all(MPI.MODE_NOCHECK)
        else:
            memory = np.empty(size, np.uint8)
        views = {
            name: np.ndarray(shape, dtype, memory, offsets[name])
            for name, (dtype, shape) in layouts.items()
        }
        for name, array in (arrays or {}).items():
            views[name][...] = array
        if is_head:
            _broadcast(self._heads, memory)
        if not window:
            _broadcast(self._node, memory)
        else:
            window.Sync()
            barrier(self._node)
            window.Sync()
            window.Unlock_all()
        return views, window

    def unshare(self, window: MPI.Win) -> None:
        """Free a window from `share`, once all ranks of the node are done with it."""
        barrier(self._node)
        window.Free()

    def check_network(self) -> None:
        """Raise `RunError` if this MPI loses messages between nodes.

        MPICH 5.0 on UCX never completes a receive from any source if its message is short and has
        already come from another node. MUMPS makes such receives, and would hang.
        """
        if self._node.size == self._comm.size:
            return
        lost = False
        message = np.zeros(1)
        if self._heads and self._heads.rank == 1:
            self._heads.Send(message, 0)
        elif self._comm.rank == 0:
            self._heads.Probe(1)
            lost = not wait_for(self._heads.Irecv(message, MPI.ANY_SOURCE).Test, 1.0)
        if self._comm.bcast(lost):
            raise RunError(
                "this MPI loses messages between nodes, so a solve on several ranks would hang; "
                "set MPIR_CVAR_CH4_NETMOD=ofi and FI_PROVIDER=^sockets, or use --ranks-per-solve 1"
            )

    def free(self) -> None:
        """Free the communicators. No other method may be called afterwards."""
        for comm in filter(None, (self._node, self._heads)):
            comm.Free()


def wait_for[T](poll: Callable[[], T], seconds: float = inf) -> T:
    """Call `poll` until it gives a true value or the time is up, and return its last answer.

    It sleeps between calls, because MPI's own waits spin, and starve ranks that have work.
    """
    start = time.monotonic()
    while True:
        answer = poll() or poll()  # one call may only make progress for the next
        if answer:
            return answer
        waited = time.monotonic() - start
        if waited >= seconds:
            return answer
        time.sleep(min(_LONGEST_SLEEP, _SHORTEST_SLEEP + waited / 20))


def split(comm: MPI.Intracomm, colour: int) -> MPI.Intracomm:
    """Return a new communicator of the ranks that pass the same `colour`."""
    return MPI.Intracomm(comm.Split(colour))


def are_same_ranks(first: MPI.Comm, second: MPI.Comm) -> bool:
    """Tell whether two communicators have the same ranks in the same order."""
    return first.Compare(second) in (MPI.IDENT, MPI.CONGRUENT)


def ranks_agree(comm: MPI.Comm, numbers: Sequence[float]) -> bool:
    """Tell whether all ranks passed the same numbers, but for rounding."""
    barrier(comm)
    first, *others = comm.allgather(list(numbers))
    return all(
        len(other) == len(first) and np.allclose(other, first, rtol=1e-9, atol=0, equal_nan=True)
        for other in others
    )


def barrier(comm: MPI.Comm) -> None:
    """Sleep until all ranks of `comm` have come here."""
    wait_for(comm.Ibarrier().Test)


def _usable_cores() -> set[int]:
    """Return the numbers of the cores on which this process may run."""
    if hasattr(os, "sched_getaffinity"):
        return os.sched_getaffinity(0)
    return set(range(os.cpu_count() or 1))


def _lay_out(layouts: ArrayLayouts) -> tuple[dict[str, int], int]:
    """Return each array's offset in one block of memory, and the block's size, in bytes."""
    offsets = {}
    size = _CACHE_LINE  # an empty window has no address
    for name, (dtype, shape) in layouts.items():
        offsets[name] = size
        array_bytes = np.dtype(dtype).itemsize * prod(shape)
        size += ceil(array_bytes / _CACHE_LINE) * _CACHE_LINE
    return offsets, size


def _broadcast(comm: MPI.Comm, memory: np.ndarray) -> None:
    """Copy the first rank's bytes to the others, in pieces that any MPI can count."""
    for start in range(0, len(memory), _MAX_BROADCAST):
        comm.Bcast(memory[start : start + _MAX_BROADCAST])
