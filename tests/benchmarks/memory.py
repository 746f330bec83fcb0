"""Memory of the default run, and of a thousand designs in one process."""

import tempfile
from pathlib import Path

import numpy as np

from tests.benchmarks.harness import plumetrace, report


def run():
    plumetrace("eval")
    for ranks in (1, 8):
        used = plumetrace("eval", "--no-cache", ranks=ranks, watch=True, plots=True)
        report(f"largest of {ranks} rank(s)", used.largest_mb, " MB", at_most=500)
    with tempfile.TemporaryDirectory() as folder:
        files = [Path(folder) / f"{k}.txt" for k in range(1000)]
        for k, file in enumerate(files):
            np.savetxt(file, np.random.default_rng(k).uniform(0, [1, 0.15], (5, 2)))
        few, many = (
            plumetrace("eval", *files[:count], "--resolution", 20, ranks=2, watch=True)
            for count in (10, 1000)
        )
    report("1,000 designs against 10", many.total_mb / few.total_mb, "× the memory", at_most=1.2)
