"""The commands against release 0.1, which is checked out and run in this environment."""

import os
import subprocess
import sys
import tempfile

from tests.benchmarks.harness import BUILD, alternate, report, timed
from tests.paths import DESIGNS, ROOT

COMMIT, OLD = "63ec8c6", BUILD / "release"
FIRST = "eval_design.py", DESIGNS / "lattice35.csv", DESIGNS / "walls35.csv", "--no-cache"
JOBS = {  # ranks, the least ratios for the estimate and the whole, and the command
    "the first command": (8, 2, 1.6, *FIRST),
    "with --rank 40": (8, 1.3, 1, *FIRST, "--rank", 40),
    "eval on one rank": (1, 1, 1, "eval_design.py"),
    "eval --method exact": (1, None, 1, "eval_design.py", "--method", "exact"),
    "optimize": (2, None, 1 / 1.5, "optimize_design.py", "--sensors", 12, "--no-cache"),
    "invert": (2, None, 1, "invert.py", "--simulate", "--no-cache"),
    "paper": (1, None, 1, "reproduce_paper.py", "--quick", "gap", "application"),
}
_VARYING = ("seconds", "bound", "gap")  # the bound has been tightened


def command(tree, ranks, script, *args):
    env = os.environ | {"PYTHONPATH": str(tree)}
    env["PLUMETRACE_CACHE"] += f"/{tree.name}"
    with tempfile.TemporaryDirectory() as out:
        launcher = ["mpirun", "-n", ranks, sys.executable, tree / "scripts" / script]
        return timed([*launcher, *args, "--json", "--out", out], env)


def differences(old, new, path=""):
    """Where `new` lacks something of `old`, or has another value."""
    if isinstance(old, dict):
        pairs = [(k, old[k], new.get(k)) for k in old if k not in _VARYING]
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
    for name, (ranks, estimate, whole, *args) in JOBS.items():
        jobs = (lambda tree=tree, r=ranks, a=args: command(tree, r, *a) for tree in (OLD, ROOT))
        old, new = alternate(*jobs, repeats=5 if ranks == 8 else 2)
        print(f"  {name}: {old.wall:.2f} s then, {new.wall:.2f} s now")
        report("  the whole process", old.wall / new.wall, "× faster", at_least=whole)
        if estimate:
            times = f"× faster ({old.estimate:.2f} s, {new.estimate:.2f} s)"
            report("  the estimate", old.estimate / new.estimate, times, at_least=estimate)
        for line in differences(old.result, new.result)[:5]:
            print(f"    differs in {line}")
