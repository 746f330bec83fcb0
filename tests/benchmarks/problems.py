"""A user's own PDE: the aquifer against hIPPYlib, and the puff against the built-in one.

Each time runs from the making of the mesh to the answer, in a process of its own on one rank.
"""

import json
import runpy
import sys
import time

from tests.benchmarks import peer
from tests.benchmarks.harness import alternate, report, timed
from tests.paths import DATA, DESIGNS, ROOT

WELLS = DATA / "problems" / "aquifer49.csv"
LU_METHODS = "petsc", "umfpack", "mumps", "superlu"
N = 128


def aquifer(n, point):
    make = runpy.run_path(DATA / "problems" / "problems.py")["aquifer"]
    import plumetrace._problem  # noqa: F401

    started = time.perf_counter()
    problem = make(int(n))
    result = problem.invert(WELLS, WELLS) if point == "map" else problem.evaluate(WELLS)
    return result, time.perf_counter() - started


def puff(design, kind):
    """The built-in site's mesh at the usual resolution, with a given wind and Euler's scheme."""
    import numpy as np
    import ufl
    from dolfinx import fem

    from plumetrace import Matern, Model, Problem

    site = Model(resolution=60)
    V = site.function(np.zeros(len(site.points))).function_space
    velocity = site.evaluate([[0.1, 0.1]])._own.result.scene.velocity
    wind = fem.Function(fem.functionspace(V.mesh, ("P", 2, (2,))))
    for axis in range(2):
        wind.sub(axis).interpolate(site.function(velocity[:, axis]))

    def step(u, previous, m, v, t):
        transport = 1e-3 * ufl.inner(ufl.grad(u), ufl.grad(v)) + ufl.dot(wind, ufl.grad(u)) * v
        return ((u - previous) / 0.1 * v + transport) * ufl.dx

    common = {"dt": 0.1, "times": [1, 2, 3.5], "noise": 0.005, "prior": Matern(1, 8)}
    started = time.perf_counter()
    if kind == "problem":
        model = Problem(residual=step, state=V, parameter=V, initial="parameter", **common)
    else:
        model = Model(scheme="euler", **common)  # its wind is in the cache by now
    result = model.evaluate(design, rank=85)
    return result, time.perf_counter() - started


def ours(case, *args):
    return timed([sys.executable, "-m", "tests.benchmarks.problems", case, *args])


def hippylib(method, point):
    return peer.hippylib(N, WELLS, method, point, driver="hippylib_aquifer.py")


def fastest_lu():
    hippylib(LU_METHODS[0], "mean")  # compiles its forms
    seconds = {method: hippylib(method, "mean").estimate for method in LU_METHODS}
    print("  hIPPYlib's LUs: " + ", ".join(f"{name} {s:.1f} s" for name, s in seconds.items()))
    return min(seconds, key=seconds.get)


def against_hippylib():
    method = fastest_lu()
    for point, what in ("mean", "criteria at the prior's mean"), ("map", "MAP point and spectrum"):
        theirs, mine = alternate(
            lambda point=point: hippylib(method, point),
            lambda point=point: ours("aquifer", N, point),
            repeats=2,
            warm_up=point == "mean",
        )
        for name, each in ("hIPPYlib", theirs), ("plumetrace", mine):
            values = each.result
            print(
                f"  {name:10} logdet {values['logdet']:.5f}, {values['iterations']} steps; "
                f"{each.estimate:.2f} s, whole process {each.wall:.2f} s"
            )
        assert abs(mine.result["logdet"] / theirs.result["logdet"] - 1) < 1e-4, "the answers differ"
        report(what, theirs.estimate / mine.estimate, "× faster", at_least=3)


def run():
    if peer.install():
        against_hippylib()
    for design in DESIGNS / "lattice35.csv", ROOT / "examples" / "candidates301.csv":
        written, built_in = alternate(
            lambda design=design: ours("puff", design, "problem"),
            lambda design=design: ours("puff", design, "built-in"),
            repeats=2,
        )
        print(f"  {design.stem}: {written.estimate:.3f} s as a Problem, {built_in.estimate:.3f} s")
        difference = abs(written.result["logdet"] / built_in.result["logdet"] - 1)
        assert difference < (1e-8 if design.stem == "lattice35" else 1e-2), "the answers differ"
        report(
            "the puff as a Problem", written.estimate / built_in.estimate, "× the time", at_most=2
        )

    coarse, fine = (ours("aquifer", n, "map").result["iterations"] for n in (64, 203))
    print(f"  Gauss–Newton steps: {coarse} at n = 64, and {fine} at n = 203")
    report("more steps for ten times the unknowns", fine - coarse, at_most=2)


if __name__ == "__main__":
    outcome, duration = {"aquifer": aquifer, "puff": puff}[sys.argv[1]](*sys.argv[2:])
    summary = {"logdet": outcome.logdet, "iterations": getattr(outcome, "iterations", 0)}
    print(json.dumps(summary | {"seconds": {"estimate": duration}}))
