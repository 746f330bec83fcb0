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


def room(ranks: int) -> float:
    """The bytes that each of so many ranks on this node may touch."""
    limits = [(resource.getrlimit(kind)[0], own) for kind, own in _PROCESS_LIMITS.values()]
    own = [(most - base) / _RESERVED for most, base in limits if most != resource.RLIM_INFINITY]
    return min([available_bytes() / ranks, *own])


@dataclass(frozen=True)
class Load:
    unknowns: int
    dimension: int = 2
    wind: bool = True  # whether it is solved for
    factored: bool = True  # whether PETSc would factor, and not iterate

    def bytes(self, ranks_on_node: int, group_size: int, kernel: bool) -> float:
        """The peak on the leader's node, less the libraries. A fit to measurements.

        Factors grow as n log n in two dimensions, and as n^(4/3) in three.
        """
        n, groups = self.unknowns, ranks_on_node / group_size
        if self.dimension == 2:
            fill, wind, matrices = 130 * n * log2(n + 1), 440 * n * log2(n + 1), 0
        else:
            fill, wind, matrices = 255 * n ** (4 / 3), 14_000 * n, 5500 * n
        if kernel:
            sweeps = fill + matrices + ranks_on_node * 1600 * n
        else:
            sweeps = groups * (1.54 * fill * self.factored + matrices + 2000 * n)
        return max(self.wind * wind * min(1, groups), sweeps)


def plan_groups(team: Team, load: Load, asked: int | None, backend: str | None) -> int:
    """The number of ranks per solve: `asked`, or else the smallest for which the problem fits."""
    if asked and team.size % asked:
        raise InputError(f"--ranks-per-solve {asked} must divide the number of ranks, {team.size}")
    if asked and asked > 1 and backend == "kernel":
        raise InputError("the kernel solves on one rank; leave out --backend or --ranks-per-solve")
    divisors = [r for r in range(1, team.size + 1) if team.size % r == 0]
    sizes = [asked] if asked else [1] if backend == "kernel" else divisors
    shortfalls = {
        r: _shortfall(load, team.nodes.ranks_here, r, r == 1 and backend != "mumps") for r in sizes
    }
    if all(shortfalls.values()):
        raise InputError(f"{load.unknowns:,} unknowns need about {shortfalls[sizes[-1]]}")
    if load.unknowns > (most := MAX_UNKNOWNS[load.dimension]):
        raise InputError(f"{load.unknowns:,} unknowns exceed the limit of {most:,}")
    return next(r for r in sizes if not shortfalls[r])


def _shortfall(load: Load, ranks_on_node: int, group_size: int, kernel: bool) -> str | None:
    loaded = 1.5e8 * (1 if kernel else ranks_on_node) + 5e7 * ranks_on_node
    need, have = loaded + load.bytes(ranks_on_node, group_size, kernel), available_bytes()
    if need > have:
        return (
            f"{need / 1e9:,.1f} GB of memory on this node, and {have / 1e9:.1f} GB is available; "
            "use a coarser mesh or more nodes"
        )
    own = load.bytes(1, group_size, kernel)
    for flag, (kind, libraries) in _PROCESS_LIMITS.items():
        need, have = libraries + _RESERVED * own, resource.getrlimit(kind)[0]
        if have != resource.RLIM_INFINITY and need > have:
            return (
                f"{need / 1e9:,.1f} GB of memory in one process, and ulimit {flag} allows "
                f"{have / 1e9:.1f} GB; use a coarser mesh, more ranks or a higher limit"
            )
    return None
