"""Placing sensors among six blocks with --within 24h, against the same without it."""

import tempfile
from pathlib import Path

from tests.benchmarks.harness import plumetrace, report
from tests.benchmarks.leaks import six_blocks


def run():
    with tempfile.TemporaryDirectory() as name:
        flags = "optimize", *six_blocks(Path(name)), "--sensors", 8, "--no-cache"
        # At 1 kg/h nearly every leak is caught in a day, which leaves little to prove.
        for rate in (1, 0.1):
            plain, timely = (
                plumetrace(*flags, "--rate", rate, *more, ranks=2, watch=True, plots=True)
                for more in ((), ("--within", "24h"))
            )
            print(
                f"  {rate} kg/h: {plain.result['value']:.3f} of the time in {plain.wall:.1f} s, "
                f"{timely.result['value']:.3f} within 24 hours in {timely.wall:.1f} s"
            )
            report("  the time", timely.wall / plain.wall, "×", at_most=2)
            report("  the memory", timely.total_mb / plain.total_mb, "×", at_most=2)
            report("  the proven gap", 100 * timely.result["gap"], "%", at_most=1)
