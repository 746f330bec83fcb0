"""The proven gap in logdet on five problems, and what the second bound on logdet costs."""

import json
import tempfile
import time
from contextlib import redirect_stdout
from io import StringIO
from unittest.mock import patch

from tests.benchmarks.harness import report
from tests.benchmarks.sites import flags
from tests.paths import ROOT

BLOCKS = ";".join(f"{x},{y},{x + 40},{y + 40}" for y in (0, 55) for x in (0, 55, 110))
SQUARE = "--candidates", ROOT / "examples" / "candidates301.csv", "--sensors"
PROBLEMS = {
    "a city block, 12 sensors": (2, *flags(240), "--sensors", 12),
    "the campus with its rose": (2, "--config", ROOT / "examples" / "campus" / "campus.toml"),
    "six blocks, 8 sensors": (2, "--buildings", BLOCKS, "--wind-from", 270, "--sensors", 8),
    "10 of 301": (5, *SQUARE, 10),
    "35 of 301": (4.2, *SQUARE, 35),
}


def optimize(*args):
    from app import main

    start = time.perf_counter()
    with tempfile.TemporaryDirectory() as out, redirect_stdout(StringIO()) as text:
        main(["optimize", *map(str, args), "--json", "--quiet", "--no-plots", "--out", out])
    return 100 * json.loads(text.getvalue())["gap"], time.perf_counter() - start


def run():
    for name, (target, *args) in PROBLEMS.items():
        (gap, cold), (_, warm) = optimize(*args), optimize(*args)
        with patch("oed.upper_bound.logdet_bound", lambda *_: float("inf")):
            before, without = optimize(*args)
        report(name, gap, f"%, by the relaxation alone {before:.1f}%", at_most=target)
        print(f"    {cold:.1f} s from cold, {warm:.1f} s with the bank cached")
        report("  the latter against the relaxation alone", warm / without, "×", at_most=1.5)
