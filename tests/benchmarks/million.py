"""One million unknowns on two ranks, wind included."""

from tests.benchmarks.harness import plumetrace, report


def run():
    done = plumetrace("eval", "--resolution", 540, "--no-cache", ranks=2, watch=True)
    result, design = done.result, done.result["designs"][0]
    print(
        f"  {result['unknowns']:,} unknowns, {result['backend']}: {done.wall:.0f} s, of which "
        f"set-up {result['seconds']['setup']:.0f} s; "
        f"trace {design['trace']:.1f}, logdet {design['logdet']:.4f}"
    )
    report("peak memory in all", done.total_mb / 1000, " GB", at_most=12)
