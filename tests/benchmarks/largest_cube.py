"""The largest cube that fits in 20 GB, on two ranks, wind included."""

from app.runtime.memory import Load
from mesh.builtin import builtin_unknowns
from tests.benchmarks.harness import plumetrace, report

GB = 20


def run():
    fitting = (
        n for n in range(8, 80) if Load(builtin_unknowns(n, 3), 3).bytes(2, 1, True) < GB * 1e9
    )
    flags = "--dimension", 3, "--resolution", (n := max(fitting)), "--method", "exact", "--no-cache"
    done = plumetrace("eval", *flags, ranks=2, watch=True)
    result, design = done.result, done.result["designs"][0]
    print(
        f"  N = {n}: {done.wall:.0f} s, of which set-up {result['seconds']['setup']:.0f} s; "
        f"trace {design['trace']:.1f}, logdet {design['logdet']:.4f}"
    )
    report("unknowns", result["unknowns"], at_least=500_000)
    report("peak memory in all", done.total_mb / 1000, " GB", at_most=GB)
