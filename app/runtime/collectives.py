"""The application's collective MPI calls: within a group of ranks, and across nodes."""

import os
import shutil
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from math import inf, prod
from typing import Any

import numpy as np

from app.errors import RunError
from app.runtime.cache import Arrays
from app.runtime.libraries import MPI


@dataclass(frozen=True)
class Group:
    """The ranks that share one solve."""

    comm: MPI.Intracomm

    def sum[T](self, value: T) -> T:
        total: T = value if self.comm.size == 1 else self.comm.allreduce(value)
        return total

    def sum_before(self, value: int) -> int:
        """The sum over the ranks before this one."""
        return int(self.comm.exscan(value) or 0)

    def max(self, value: float) -> float:
        return float(self.comm.allreduce(value, MPI.MAX))

    def gather[T](self, value: T) -> list[T]:
        """Every rank's value on the group's first rank; an empty list on the others."""
        return self.comm.gather(value) or []

    def all[T](self, value: T) -> list[T]:
        return self.comm.allgather(value)

    def nearest(self, gaps: np.ndarray, values: np.ndarray) -> np.ndarray:
        """Each row of `values` from the first rank whose gap for that row is least."""
        least, owner, chosen = (
            np.empty_like(gaps),
            np.empty(len(gaps), np.int64),
            np.empty_like(values),
        )
        self.comm.Allreduce(gaps, least, MPI.MIN)
        self.comm.Allreduce(np.where(gaps == least, self.comm.rank, self.comm.size), owner, MPI.MIN)
        self.comm.Allreduce(np.where(owner[:, None] == self.comm.rank, values, 0), chosen)
        return chosen


ALONE = Group(MPI.COMM_SELF)


class Nodes:
    """Where the ranks run. Every method is collective. The counts hold on the first rank."""

    def __init__(self, comm: MPI.Intracomm) -> None:
        self._comm = comm
        self._node: Any = None  # the ranks on this node
        self._heads: Any = None  # the first rank of each node
        self.cores = self.ranks_here = 1
        if comm.size > 1:
            self._node = comm.Split_type(MPI.COMM_TYPE_SHARED)
            self._heads = comm.Split(0 if self._node.rank == 0 else MPI.UNDEFINED)
            affinity = getattr(os, "sched_getaffinity", lambda pid: range(os.cpu_count() or 1))
            if cores := self._node.gather(set(affinity(0))):
                self.cores = self._heads.allreduce(min(len(cores), len(set().union(*cores))))
                self.ranks_here = len(cores)

    def share(
        self, arrays: Arrays | None, kinds: dict[str, tuple[str, tuple[int, ...]]]
    ) -> tuple[Arrays, MPI.Win | None]:
        """Copies of the first rank's `arrays`, whose types and shapes are `kinds`, and the window
        that holds them."""
        offsets, size = {}, 64  # an empty window has no address
        for name, (kind, shape) in kinds.items():
            offsets[name] = size
            size += -(-np.dtype(kind).itemsize * prod(shape) // 64) * 64
        head, window = self._node.rank == 0, None
        meet(self._comm)
        # Containers often have a tiny /dev/shm, and touching a page beyond it kills the process.
        roomy = not os.path.isdir("/dev/shm") or shutil.disk_usage("/dev/shm").free > 2 * size
        if self._node.bcast(roomy):
            window = MPI.Win.Allocate_shared(size if head else 0, comm=self._node)
            memory = np.frombuffer(window.Shared_query(0)[0], np.uint8)
            window.Lock_all(MPI.MODE_NOCHECK)
        else:
            memory = np.empty(size, np.uint8)
        views = {
            k: np.ndarray(shape, kind, memory, offsets[k]) for k, (kind, shape) in kinds.items()
        }
        for name, array in (arrays or {}).items():
            views[name][...] = array
        for comm in ([self._heads] if head else []) + ([] if window else [self._node]):
            for start in range(0, size, 2**30):  # counts are 32-bit before MPI 4
                comm.Bcast(memory[start : start + 2**30])
        if window:
            window.Sync()
            meet(self._node)
            window.Sync()
            window.Unlock_all()
        return views, window

    def unshare(self, window: MPI.Win) -> None:
        meet(self._node)
        window.Free()

    def check_network(self) -> None:
        """MPICH 5.0 on UCX never completes a receive from any source if its message is short and
        has already come from another node. MUMPS makes such receives, and would hang."""
        if self._node.size == self._comm.size:
            return
        lost, word = False, np.zeros(1)
        if self._heads and self._heads.rank == 1:
            self._heads.Send(word, 0)
        elif self._comm.rank == 0:
            self._heads.Probe(1)
            lost = not patiently(self._heads.Irecv(word, MPI.ANY_SOURCE).Test, 1.0)
        if self._comm.bcast(lost):
            raise RunError(
                "this MPI loses messages between nodes, so a solve on several ranks would hang; "
                "set MPIR_CVAR_CH4_NETMOD=ofi and FI_PROVIDER=^sockets, or use --ranks-per-solve 1"
            )

    def free(self) -> None:
        for comm in filter(None, (self._node, self._heads)):
            comm.Free()


def patiently[T](poll: Callable[[], T], seconds: float = inf) -> T:
    """Wait for `poll` to give something. MPI's own waits spin, and starve ranks that have work."""
    start = time.monotonic()
    # One call may only make progress for the next.
    while not (found := poll() or poll()) and (waited := time.monotonic() - start) < seconds:
        time.sleep(min(2e-3, 5e-5 + waited / 20))
    return found


def split(comm: MPI.Intracomm, colour: int) -> MPI.Intracomm:
    return MPI.Intracomm(comm.Split(colour))


def alike(comm: MPI.Comm, numbers: Sequence[float]) -> bool:
    meet(comm)
    first, *others = comm.allgather(list(numbers))
    return all(
        len(own) == len(first) and np.allclose(own, first, rtol=1e-9, atol=0, equal_nan=True)
        for own in others
    )


def meet(comm: MPI.Comm) -> None:
    patiently(comm.Ibarrier().Test)
