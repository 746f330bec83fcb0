"""The cube: its estimate against hIPPYlib 3.2.0, and its wind against plain Newton steps."""

import sys

import meshio
import numpy as np

from tests.benchmarks import peer
from tests.benchmarks.harness import BUILD, plumetrace, report, timed
from tests.paths import ROOT

LU = "mumps"  # DOLFIN's multifrontal solver, for the fill of three dimensions


def estimate():
    from tests.app.support import built

    with built(dimension=3, resolution=16) as model:
        mesh, wind = model.site.mesh, model.winds[0].velocity
    meshio.Mesh(mesh.points, [("tetra", mesh.cells)]).write(BUILD / "cube.xml")
    np.save(BUILD / "wind.npy", np.hstack([mesh.nodes, wind]))
    design = ROOT / "app" / "data" / "cube35.csv"
    theirs = peer.hippylib(BUILD / "cube.xml", design, LU, 105, BUILD / "wind.npy")
    flags = "eval", "--dimension", 3, "--resolution", 16, "--scheme", "euler", "--dt", 0.1
    # With all 105 columns we would take a shorter route than a sketch.
    sketch, exact = (plumetrace(*flags, "--rank", rank) for rank in (84, 85))
    for key in ("trace", "logdet"):
        values = theirs.result[key], exact.result["designs"][0][key]
        print(f"  {key}: hIPPYlib {values[0]:.6f}, plumetrace {values[1]:.6f}")
        assert abs(values[0] / values[1] - 1) < 1e-7, "the answers differ"
    print(
        f"  {mesh.node_count:,} unknowns: hIPPYlib {theirs.estimate:.1f} s; plumetrace "
        f"{sketch.estimate:.1f} s with 104 columns, {exact.estimate:.1f} s with 105"
    )
    report("estimate", theirs.estimate / sketch.estimate, "× faster", at_least=20)


def wind():
    plain, ours = (
        timed([sys.executable, "-m", "tests.benchmarks.cube_wind", way, 20], watch=True)
        for way in ("plain", "ours")
    )
    for name, run in (("Newton and MUMPS", plain), ("ours", ours)):
        print(f"  the wind by {name}: {run.wall:.0f} s, {run.largest_mb:.0f} MB")
    assert abs(plain.result["norm"] / ours.result["norm"] - 1) < 1e-6, "the winds differ"
    report("the wind", plain.wall / ours.wall, "× faster", at_least=4)
    report("its memory", ours.largest_mb / plain.largest_mb, "×", at_most=0.5)


def run():
    if peer.install():
        estimate()
    wind()
