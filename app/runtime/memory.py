"""Estimate a run's memory, and choose how many ranks share a solve."""

import os
import resource
from contextlib import suppress
from dataclasses import dataclass
from math import log2
from pathlib import Path

from app.errors import InputError
from app.runtime.team import Team

MAX_UNKNOWNS = {2: 20_000_000, 3: 7_000_000}  # the wind's matrix then nears 32-bit indices
_CGROUP_LIST = Path("/proc/self/cgroup")
_CGROUP_ROOT = Path("/sys/fs/cgroup")
# Limits on one process, by their flag in `ulimit`, each with the bytes that the libraries alone
# count against it.
_PROCESS_LIMITS = {"-v": (resource.RLIMIT_AS, 7e8), "-d": (resource.RLIMIT_DATA, 3e8)}
_RESERVED = 1.25  # memory that a process reserves, over what it touches
_DOLFINX_BYTES = 1.5e8  # on each rank that loads it
_PYTHON_BYTES = 5e7  # on every rank


def available_bytes() -> float:
    """Memory that this node can give: PLUMETRACE_MEMORY_GB, or the least of the system's limits."""
    stated = os.environ.get("PLUMETRACE_MEMORY_GB")
    if stated:
        try:
            return float(stated) * 1e9
        except ValueError:
            raise InputError(f"PLUMETRACE_MEMORY_GB must be a number, not {stated!r}") from None
    limits = [os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")]
    with suppress(OSError, IndexError):
        meminfo = Path("/proc/meminfo").read_text()
        kibibytes = meminfo.split("MemAvailable:")[1].split()[0]
        limits.append(1024 * int(kibibytes))
    return min(limits + _read_cgroup_limits())


def _read_cgroup_limits() -> list[int]:
    """Return the memory limits, in bytes, of this process's control groups and their parents."""
    limits = []
    with suppress(OSError):
        for line in _CGROUP_LIST.read_text().splitlines():
            _, controller, name = line.split(":", 2)
            root = _CGROUP_ROOT / controller
            for group in (Path(name), *Path(name).parents):  # a batch job's limit is further up
                for file in ("memory.max", "memory.high", "memory.limit_in_bytes"):
                    with suppress(OSError, ValueError):
                        limits.append(int((root / group.relative_to("/") / file).read_text()))
    return limits


def spare_bytes(ranks: int) -> float:
    """Return the bytes that each of so many ranks on this node may touch."""
    limits = [available_bytes() / ranks]
    for limited_resource, library_bytes in _PROCESS_LIMITS.values():
        soft_limit, _ = resource.getrlimit(limited_resource)
        if soft_limit != resource.RLIM_INFINITY:
            limits.append((soft_limit - library_bytes) / _RESERVED)
    return min(limits)


@dataclass(frozen=True)
class ProblemSize:
    """What decides the memory that a finite-element problem needs."""

    unknowns: int
    dimension: int = 2
    wind: bool = True  # whether it is solved for
    factored: bool = True  # whether PETSc would factor, and not iterate

    def bytes(self, ranks_on_node: int, group_size: int, kernel: bool) -> float:
        """Estimate the peak on the leader's node, less the libraries, by a fit to measurements.

        `group_size` ranks share a solve, by our C `kernel` or else by PETSc. Factors grow as
        n log n in two dimensions, and as n^(4/3) in three.
        """
        n = self.unknowns
        groups = ranks_on_node / group_size
        if self.dimension == 2:
            factors = 130 * n * log2(n + 1)
            wind = 440 * n * log2(n + 1)
            matrices = 0
        else:
            factors = 255 * n ** (4 / 3)
            wind = 14_000 * n
            matrices = 5500 * n
        if kernel:
            sweeps = factors + matrices + ranks_on_node * 1600 * n
        else:
            petsc_factors = 1.54 * factors if self.factored else 0.0
            sweeps = groups * (petsc_factors + matrices + 2000 * n)
        if not self.wind:
            return sweeps
        return max(wind * min(1, groups), sweeps)


def plan_groups(team: Team, problem: ProblemSize, asked: int | None, backend: str | None) -> int:
    """Return how many ranks share a solve: `asked`, or else the fewest that fit in memory.

    `asked` and `backend` are the user's --ranks-per-solve and --backend. Raises `InputError` if the
    problem cannot fit.
    """
    if asked and team.size % asked:
        raise InputError(f"--ranks-per-solve {asked} must divide the number of ranks, {team.size}")
    if asked and asked > 1 and backend == "kernel":
        raise InputError("the kernel solves on one rank; leave out --backend or --ranks-per-solve")
    if asked:
        group_sizes = [asked]
    elif backend == "kernel":
        group_sizes = [1]
    else:
        group_sizes = [size for size in range(1, team.size + 1) if team.size % size == 0]

    shortfalls = {}
    for size in group_sizes:
        uses_kernel = size == 1 and backend != "mumps"
        shortfalls[size] = _describe_shortfall(problem, team.nodes.ranks_here, size, uses_kernel)
    if all(shortfalls.values()):
        raise InputError(f"{problem.unknowns:,} unknowns need about {shortfalls[group_sizes[-1]]}")
    limit = MAX_UNKNOWNS[problem.dimension]
    if problem.unknowns > limit:
        raise InputError(f"{problem.unknowns:,} unknowns exceed the limit of {limit:,}")
    return next(size for size in group_sizes if not shortfalls[size])


def _describe_shortfall(
    problem: ProblemSize, ranks_on_node: int, group_size: int, kernel: bool
) -> str | None:
    """Say how much memory is needed and what to do about it, or return None if there is enough."""
    ranks_with_dolfinx = 1 if kernel else ranks_on_node
    loaded = _DOLFINX_BYTES * ranks_with_dolfinx + _PYTHON_BYTES * ranks_on_node
    need = loaded + problem.bytes(ranks_on_node, group_size, kernel)
    have = available_bytes()
    if need > have:
        return (
            f"{need / 1e9:,.1f} GB of memory on this node, and {have / 1e9:.1f} GB is available; "
            "use a coarser mesh or more nodes"
        )
    process_bytes = problem.bytes(1, group_size, kernel)
    for flag, (limited_resource, library_bytes) in _PROCESS_LIMITS.items():
        need = library_bytes + _RESERVED * process_bytes
        have = resource.getrlimit(limited_resource)[0]
        if have != resource.RLIM_INFINITY and need > have:
            return (
                f"{need / 1e9:,.1f} GB of memory in one process, and ulimit {flag} allows "
                f"{have / 1e9:.1f} GB; use a coarser mesh, more ranks or a higher limit"
            )
    return None
