"""The cube against its reference values, and the sketch against the exact method in it."""

import tempfile
from pathlib import Path

import numpy as np

from tests.benchmarks.harness import BUILD, plumetrace

# N: unknowns, trace and logdet, from a plain script with Newton's method and MUMPS
REFERENCE = {
    8: (4829, 32069.5, 233.441),
    12: (15205, 32116.6, 238.033),
    16: (32765, 32143.2, 239.482),
    20: (66761, 32169.4, 239.862),
}
CUBE = "eval", "--dimension", 3


def references():
    for n, (unknowns, trace, logdet) in REFERENCE.items():
        done = plumetrace(*CUBE, "--resolution", n, "--method", "exact", ranks=2)
        found = done.result["designs"][0]
        errors = found["trace"] / trace - 1, found["logdet"] / logdet - 1
        print(f"  N = {n}: trace off by {errors[0]:.1e}, logdet by {errors[1]:.1e}", flush=True)
        assert done.result["unknowns"] == unknowns and np.abs(errors).max() < 1e-4


def sketches():
    """2,000 sensors in the air, read three times."""
    from app.output.plots.style import COLOURS, new_figure, styled
    from mesh.builtin import builtin_mesh
    from mesh.locate import Locator

    points = np.random.default_rng(0).uniform(size=(2500, 3))
    points = points[Locator(builtin_mesh(8, 3)).locate(points).distance == 0][:2000]
    with tempfile.TemporaryDirectory() as folder:
        np.savetxt(design := Path(folder) / "many.csv", points, header="x y z", comments="")
        flags = *CUBE, design, "--resolution", 8, "--noise", 0.1
        exact = plumetrace(*flags, "--method", "exact", ranks=2)
        runs = [plumetrace(*flags, "--rank", 2**k - 20, ranks=2) for k in range(5, 11)]
    truth, found = exact.result["designs"][0], [run.result["designs"][0] for run in runs]
    columns = [own["columns"] for own in found]
    with styled():
        figure, (decay, errors) = new_figure(1, 2, (5, 3.8))
        values = truth["eigenvalues"][:2000]
        decay.loglog(range(1, 2001), values, color="0.75", lw=4, label="exact")
        for own in found[1::2]:
            index = range(1, own["columns"] + 1)
            decay.loglog(index, own["eigenvalues"], lw=1, label=f"{own['columns']} columns")
        decay.set(xlabel="index", ylabel="eigenvalue of $H_0$")
        for key, colour in zip(("logdet", "trace"), COLOURS, strict=False):
            error = [1 - own[key] / truth[key] for own in found]
            width = [np.ptp(own[f"{key}_interval"]) / truth[key] for own in found]
            errors.loglog(columns, error, "o-", color=colour, label=f"{key}: error")
            errors.loglog(columns, width, ":", color=colour, label="its 99% interval")
            assert all(0 <= e <= w for e, w in zip(error, width, strict=True))
        errors.set(xlabel="columns", ylabel="relative to the exact value")
        decay.legend()
        errors.legend()
        BUILD.mkdir(parents=True, exist_ok=True)
        (BUILD / "cube_sketch.png").write_bytes(figure.png(100))
    print(f"  exact: logdet {truth['logdet']:.3f} in {exact.estimate:.1f} s")
    for run, own in zip(runs, found, strict=True):
        print(f"  {own['columns']} columns: logdet {own['logdet']:.3f} in {run.estimate:.1f} s")


if __name__ == "__main__":
    references()
    sketches()
