"""What 0.1% costs with each time scheme, and where `exact` beats `randomized`."""

import tempfile
from pathlib import Path

import numpy as np

from tests.benchmarks.harness import plumetrace

EXACT = "eval", "--method", "exact"


def schemes():
    """The step is 0.5 / k, and k grows as the scheme's order predicts until it is enough."""
    truth = plumetrace(*EXACT, "--scheme", "crank-nicolson", "--dt", 0.001).result["designs"][0]

    def attempt(*flags):
        done = plumetrace(*EXACT, *flags)
        design = done.result["designs"][0]
        error = max(abs(design[key] / truth[key] - 1) for key in ("trace", "logdet"))
        if error <= 1e-3:
            print(
                f"  {' '.join(map(str, flags)) or 'the series'}: {design['solves_per_sweep']} "
                f"solves, error {error:.1e}, estimate {done.estimate:.2f} s"
            )
        return error

    attempt()
    for scheme, order, k in (("crank-nicolson", 2, 10), ("euler", 1, 100)):
        while (error := attempt("--scheme", scheme, "--dt", 0.5 / k)) > 1e-3:
            k = int(k * (error / 1e-3) ** (1 / order)) + 1


def methods():
    with tempfile.TemporaryDirectory() as folder:
        for sensors, times in ((5, 3), (35, 3), (35, 30), (150, 3), (600, 3), (1500, 3)):
            points = np.random.default_rng(0).uniform(size=(4 * sensors, 2))
            x, y = points.T
            built = (abs(x - 0.375) < 0.125) & (abs(y - 0.275) < 0.125)
            built |= (abs(x - 0.675) < 0.075) & (abs(y - 0.725) < 0.125)
            np.savetxt(design := Path(folder) / "design.txt", points[~built][:sensors])
            flags = design, "--times", ",".join(map(str, np.linspace(1, 3.5, times)))
            exact, sketch = plumetrace(*EXACT, *flags), plumetrace("eval", *flags)
            print(
                f"  {sensors} sensors × {times} times: exact {exact.estimate:.2f} s, randomized "
                f"{sketch.estimate:.2f} s with {sketch.result['designs'][0]['columns']} columns",
                flush=True,
            )


def run():
    plumetrace("eval")
    schemes()
    methods()
