"""The city block in eight winds."""

from tests.benchmarks.harness import plumetrace
from tests.benchmarks.sites import flags


def run():
    for direction in range(0, 360, 45):
        best = plumetrace("optimize", *flags(direction), "--sensors", 12, ranks=2)
        print(
            f"  from {direction}°: logdet {best.result['value']:.2f}, {best.wall:.0f} s", flush=True
        )
