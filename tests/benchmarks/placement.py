"""The optimiser: its cost in evaluations, its memory, and its logdet beside simpler choices."""

import os
import timeit
from pathlib import Path

import numpy as np
import scipy.linalg

from oed import Bank
from oed.constraints import Constraints
from oed.objective import Objective
from oed.search import greedy
from tests.benchmarks.harness import alternate, plumetrace, report
from tests.paths import ROOT

JOB = "optimize", "--candidates", ROOT / "examples" / "candidates301.csv", "--sensors"


def pivoted_qr(bank, sensors):
    """Column pivoting on the readings' leading modes. A pivot brings its whole sensor."""
    count, readings, _ = bank.factor.shape
    modes = bank.factor.reshape(count * readings, -1)
    choices = []
    for basis in (modes, np.linalg.svd(modes, full_matrices=False)[0][:, :sensors]):
        pivots = scipy.linalg.qr(basis.T, mode="r", pivoting=True)[1] // readings
        choices.append(list(dict.fromkeys(pivots))[:sensors])
    return max(map(bank.score, choices))


def run():
    one, cold = alternate(
        lambda: plumetrace("eval", "--no-cache"),
        lambda: plumetrace(*JOB, 35, "--no-cache"),
        repeats=1,
    )
    print(f"  one evaluation {one.wall:.2f} s; 35 sensors from cold {cold.wall:.2f} s")
    report("35 sensors from cold", cold.wall / one.wall, " evaluations", at_most=10)

    results = {sensors: plumetrace(*JOB, sensors, "--refine").result for sensors in (10, 35)}
    bank = Bank.load(max(Path(os.environ["PLUMETRACE_CACHE"]).glob("bank-*"), key=os.path.getmtime))
    n = len(bank)
    for sensors, ours in results.items():
        limits = Constraints(
            sensors, [], np.ones(n, bool), np.zeros((n, 1)), 0, np.zeros(n), np.inf
        )
        plain = bank.score(greedy(Objective([(1.0, bank)], "logdet"), limits))
        print(
            f"  logdet of {sensors}: pivoted QR {pivoted_qr(bank, sensors):.2f}, "
            f"greedy {plain:.2f}, ours {ours['value_on_candidates']:.2f}, "
            f"bound {ours['bound']:.2f}, refined {ours['value']:.2f}"
        )
    scoring = min(timeit.repeat(lambda: bank.score(range(0, 280, 8)), number=100, repeat=3)) / 100
    report("subsets scored in the time of one evaluation", one.wall / scoring, at_least=1000)

    large = plumetrace("optimize", "--sensors", 35, "--candidate-spacing", 0.017, watch=True)
    result = large.result
    print(f"  {result['candidates']} candidates: {large.wall:.0f} s, logdet {result['value']:.2f}")
    report("their peak memory", large.total_mb, " MB", at_most=2000)
