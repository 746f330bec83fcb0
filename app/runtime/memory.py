"""Estimate a run's memory, and choose how many ranks share a solve."""

import os
from contextlib import suppress
from math import log2
from pathlib import Path

from app.errors import InputError
from app.runtime.team import Team

MAX_UNKNOWNS = 20_000_000  # the wind's matrix then nears PETSc's 32-bit indices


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
        for line in Path("/proc/self/cgroup").read_text().splitlines():
            _, controller, name = line.split(":", 2)
            root = Path("/sys/fs/cgroup") / controller
            for group in (Path(name), *Path(name).parents):  # a batch job's limit is further up
                for file in ("memory.max", "memory.limit_in_bytes"):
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
    needs = {
        r: needed_bytes(unknowns, team.ranks_on_node, r, r == 1 and backend != "mumps")
        for r in sizes
    }
    have = available_bytes()
    fitting = [r for r, need in needs.items() if need <= have]
    if not fitting:
        raise InputError(
            f"{unknowns:,} unknowns need about {min(needs.values()) / 1e9:,.1f} GB of memory on "
            f"this node, and {have / 1e9:.1f} GB is available; use a coarser mesh or more nodes"
        )
    if unknowns > MAX_UNKNOWNS:
        raise InputError(f"{unknowns:,} unknowns exceed the limit of {MAX_UNKNOWNS:,}")
    return fitting[0]
