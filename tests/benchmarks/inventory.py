"""The inventory of a month of minute readings against the last release, and that of a year."""

import os
import subprocess
import sys
import tempfile
from functools import partial

from tests.benchmarks.harness import BUILD, alternate, report, timed
from tests.benchmarks.release import COMMIT, OLD
from tests.paths import ROOT
from tests.validation.puff_cases import cached_case

SEED = 2
LEAKS = ["throughout", "steady", "steady", "steady", "jump", "intermittent", "blowdown"]


def record(days):
    """Return the arguments of `invert` for 10 sensors and 10 sources, with a vent and six leaks."""
    choices = {"days": days, "counts": (10, 10), "kinds": LEAKS, "step": 20}
    arguments, _ = cached_case(BUILD / "puffs", SEED, **choices)
    return arguments


def invert(tree, arguments, watch=False):
    """Time an inversion on one rank, with the code in `tree`."""
    env = os.environ | {"PYTHONPATH": str(tree)}
    env["PLUMETRACE_CACHE"] += f"/{tree.name}"
    with tempfile.TemporaryDirectory() as out:
        program = sys.executable, tree / "scripts" / "invert.py"
        return timed([*program, *arguments, "--no-plots", "--json", "--out", out], env, watch)


def run():
    OLD.mkdir(parents=True, exist_ok=True)
    tar = subprocess.run(["git", "archive", COMMIT], cwd=ROOT, capture_output=True, check=True)
    subprocess.run(["tar", "-x", "-C", OLD], input=tar.stdout, check=True)
    old, month = alternate(*(partial(invert, tree, record(30)) for tree in (OLD, ROOT)), repeats=2)
    times = f"× the release's time ({old.wall:.1f} s then, {month.wall:.1f} s now)"
    report("a month", month.wall / old.wall, times, at_most=6)
    year = invert(ROOT, record(365), watch=True)
    report("a year", year.wall / month.wall, f"× the month's time ({year.wall:.0f} s)", at_most=15)
    report("  its memory", year.largest_mb, " MB", at_most=1000)
