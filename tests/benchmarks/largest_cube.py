"""The largest cube that fits in 20 GB, on one rank, wind included."""

from app.runtime.memory import ProblemSize
from mesh.builtin import builtin_unknowns
from tests.benchmarks.harness import plumetrace, report

GB = 20


def run():
    loads = {n: ProblemSize(builtin_unknowns(n, 3), 3) for n in range(8, 80)}
    n = max(n for n, load in loads.items() if load.bytes(1, 1, True) < GB * 1e9)
    flags = "--dimension", 3, "--resolution", n, "--method", "exact", "--no-cache"
    done = plumetrace("eval", *flags, watch=True)
    result, design = done.result, done.result["designs"][0]
    print(
        f"  N = {n}: {done.wall:.0f} s, of which set-up {result['seconds']['setup']:.0f} s; "
        f"trace {design['trace']:.1f}, logdet {design['logdet']:.4f}"
    )
    report("unknowns", result["unknowns"], at_least=500_000)
    report("peak memory in all", done.total_mb / 1000, " GB", at_most=GB)
