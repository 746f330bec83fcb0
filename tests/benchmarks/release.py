"""The commands against the last release, which is checked out and run in this environment."""

import os
import subprocess
import sys
import tempfile
from functools import partial

from tests.benchmarks.harness import BUILD, alternate, report, timed
from tests.paths import DESIGNS, ROOT

COMMIT = "25b2f08"
OLD = BUILD / COMMIT
CAMPUS = ROOT / "examples" / "campus"
FIRST = "eval_design.py", DESIGNS / "lattice35.csv", DESIGNS / "walls35.csv"
LEAKS = "--site", CAMPUS / "buildings.geojson", "--sources", CAMPUS / "sources.csv"
LEAKS += "--weather", CAMPUS / "weather.csv"
JOBS = {  # the ranks, and the command
    "the first command": (8, *FIRST, "--no-cache"),
    "the same with the wind cached": (8, *FIRST),
    "eval --method exact": (1, "eval_design.py", "--method", "exact"),
    "optimize": (2, "optimize_design.py", "--sensors", 12),
    "invert": (2, "invert.py", "--simulate"),
}
PLACING = 2, "optimize_design.py", *LEAKS, "--sensors", 4, "--no-cache"
SCATTER = 1.05  # by which the fastest of a few runs of one program differ


def command(tree, ranks, script, *args):
    env = os.environ | {"PYTHONPATH": str(tree)}
    env["PLUMETRACE_CACHE"] += f"/{tree.name}"
    with tempfile.TemporaryDirectory() as out:
        launcher = ["mpirun", "-n", ranks, sys.executable, tree / "scripts" / script]
        return timed([*launcher, *args, "--json", "--out", out], env)


def differences(old, new, path=""):
    """Where `new` lacks something of `old`, or has another value."""
    if isinstance(old, dict):
        pairs = [(k, old[k], new.get(k)) for k in old if k != "seconds"]
    elif isinstance(old, list) and len(old) == len(new or ()):
        pairs = [(k, *both) for k, both in enumerate(zip(old, new, strict=True))]
    elif isinstance(old, float) and isinstance(new, float):
        return [] if abs(old - new) <= 1e-7 * abs(old) + 1e-9 else [f"{path}: {old}, {new}"]
    else:
        return [] if old == new else [f"{path}: {old!r:.60}, {new!r:.60}"]
    return [line for k, a, b in pairs for line in differences(a, b, f"{path}/{k}")]


def run():
    OLD.mkdir(parents=True, exist_ok=True)
    tar = subprocess.run(["git", "archive", COMMIT], cwd=ROOT, capture_output=True, check=True)
    subprocess.run(["tar", "-x", "-C", OLD], input=tar.stdout, check=True)
    subprocess.run([sys.executable, "-m", "compileall", "-q", OLD], check=True)
    for name, (ranks, *args) in JOBS.items():
        jobs = (partial(command, tree, ranks, *args) for tree in (OLD, ROOT))
        old, new = alternate(*jobs, repeats=2 if ranks == 2 else 5)
        times = f"× the time ({old.wall:.2f} s then, {new.wall:.2f} s now)"
        report(name, new.wall / old.wall, times, at_most=SCATTER)
        changes = differences(old.result, new.result)
        report("  numbers that differ", len(changes), at_most=0)
        for line in changes[:5]:
            print(f"    {line}")
    # The leak's numbers have been corrected since, so only its time is compared.
    old, new = alternate(*(partial(command, tree, *PLACING) for tree in (OLD, ROOT)), repeats=2)
    times = f"× the time ({old.wall:.1f} s then, {new.wall:.1f} s now)"
    report("the README's command for leaks", new.wall / old.wall, times, at_most=1.5)
