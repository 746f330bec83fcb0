"""Estimate a run's memory, and choose how many ranks share a solve."""

import os
import resource
from contextlib import suppress
from math import log2
from pathlib import Path

from app.errors import InputError
from app.runtime.team import Team

MAX_UNKNOWNS = 20_000_000  # the wind's matrix then nears PETSc's 32-bit indices
_GROUPS, _GROUP_FILES = Path("/proc/self/cgroup"), Path("/sys/fs/cgroup")
# Limits on one process, each with what the libraries alone count against it, in bytes.
_PROCESS_LIMITS = {"-v": (resource.RLIMIT_AS, 7e8), "-d": (resource.RLIMIT_DATA, 3e8)}
_RESERVED = 1.25  # memory that a process reserves, over what it touches


def available_bytes() -> float:
    """Memory that this node can give: PLUMETRACE_MEMORY_GB, or the least of the system's limits."""
    if stated := os.environ.get("PLUMETRACE_MEMORY_GB"):
        try:
            return float(stated) * 1e9
        except ValueError:
            raise InputError(f"PLUMETRACE_MEMORY_GB must be a number, not {stated!r}") from None
    limits = [os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")]
    with suppress(OSError, IndexError):
        limits.append(
            1024 * int(Path("/proc/meminfo").read_text().split("MemAvailable:")[1].split()[0])
        )
    with suppress(OSError):
        for line in _GROUPS.read_text().splitlines():
            _, controller, name = line.split(":", 2)
            root = _GROUP_FILES / controller
            for group in (Path(name), *Path(name).parents):  # a batch job's limit is further up
                for file in ("memory.max", "memory.high", "memory.limit_in_bytes"):
                    with suppress(OSError, ValueError):
                        limits.append(int((root / group.relative_to("/") / file).read_text()))
    return min(limits)


def needed_bytes(unknowns: int, ranks_on_node: int, group_size: int, kernel: bool) -> float:
    """The peak on the leader's node. A fit to measurements; factors grow as n log n."""
    size = unknowns * log2(unknowns + 1)
    wind = 440 * size * min(1, ranks_on_node / group_size)
    if kernel:
        sweeps = 130 * size + ranks_on_node * 1600 * unknowns
    else:
        sweeps = ranks_on_node / group_size * (200 * size + 2000 * unknowns)
    return max(wind, sweeps) + 1.5e8 * (1 if kernel else ranks_on_node) + 5e7 * ranks_on_node


def plan_groups(team: Team, unknowns: int, asked: int | None, backend: str | None) -> int:
    """The number of ranks per solve: `asked`, or else the smallest for which the problem fits."""
    if asked and team.size % asked:
        raise InputError(f"--ranks-per-solve {asked} must divide the number of ranks, {team.size}")
    if asked and asked > 1 and backend == "kernel":
        raise InputError("the kernel solves on one rank; leave out --backend or --ranks-per-solve")
    divisors = [r for r in range(1, team.size + 1) if team.size % r == 0]
    sizes = [asked] if asked else [1] if backend == "kernel" else divisors
    shortfalls = {
        r: _shortfall(unknowns, team.nodes.ranks_here, r, r == 1 and backend != "mumps")
        for r in sizes
    }
    if all(shortfalls.values()):
        raise InputError(f"{unknowns:,} unknowns need about {shortfalls[sizes[-1]]}")
    if unknowns > MAX_UNKNOWNS:
        raise InputError(f"{unknowns:,} unknowns exceed the limit of {MAX_UNKNOWNS:,}")
    return next(r for r in sizes if not shortfalls[r])


def _shortfall(unknowns: int, ranks_on_node: int, group_size: int, kernel: bool) -> str | None:
    need, have = needed_bytes(unknowns, ranks_on_node, group_size, kernel), available_bytes()
    if need > have:
        return (
            f"{need / 1e9:,.1f} GB of memory on this node, and {have / 1e9:.1f} GB is available; "
            "use a coarser mesh or more nodes"
        )
    own = needed_bytes(unknowns, 1, group_size, kernel) - needed_bytes(0, 1, group_size, kernel)
    for flag, (kind, libraries) in _PROCESS_LIMITS.items():
        need, have = libraries + _RESERVED * own, resource.getrlimit(kind)[0]
        if have != resource.RLIM_INFINITY and need > have:
            return (
                f"{need / 1e9:,.1f} GB of memory in one process, and ulimit {flag} allows "
                f"{have / 1e9:.1f} GB; use a coarser mesh, more ranks or a higher limit"
            )
    return None
