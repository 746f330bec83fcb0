"""One step of the sweep on 96 columns: the kernel against MUMPS's matSolve, and against dgemm."""

import timeit

import numpy as np

from tests.benchmarks.harness import report

COLUMNS, PANEL = 96, 48


def best(*jobs, repeats=12):
    """Each job's least time. They take turns."""
    return np.min([[timeit.timeit(job, number=1) for job in jobs] for _ in range(repeats)], axis=0)


def measure(resolution, dimension=2):
    from app.models.puff.ranks.spread import System, petsc_pencil
    from app.solver.pencil import copy_panel
    from tests.app.support import built

    with built(resolution=resolution, dimension=dimension) as model:
        spread, n, rng = model.spread, model.site.mesh.node_count, np.random.default_rng(0)
        ours = spread.local(System("wind 0", 14.0))
        theirs = spread.run(petsc_pencil, spread.space, spread.matrices("wind 0"), 14.0)
        panels = [copy_panel(rng.normal(size=(n, PANEL))) for _ in range(COLUMNS // PANEL)]
        right = theirs._dense(np.hstack(panels))
        result, square = right.duplicate(), rng.normal(size=(1500, 1500))
        kernel, mumps, product, dgemm = best(
            lambda: [ours.step(x, 28.0, -1.0) for x in panels for _ in range(3)],
            lambda: theirs._solvers[0].matSolve(
                right, result
            ),  # without the product that ours includes
            lambda: theirs._m.matMult(right).destroy(),
            lambda: square @ square,
        ) / [3, 1, 1, 1]
        # Multiplications as stored, so the zeros that pad a supernode count too.
        first, offset = ours._blocks.arrays[0], ours._blocks.arrays[3]
        entries = 2 * offset[-1] - (np.diff(first) ** 2).sum() + ours._mass[0].arrays[0][-1]
        for matrix in (right, result, theirs):
            matrix.destroy()
    rate, peak = 2 * entries * COLUMNS / kernel / 1e9, 2 * 1500**3 / dgemm / 1e9
    print(
        f"  {n:,} unknowns: kernel {1e3 * kernel:.1f} ms, MUMPS {1e3 * mumps:.1f} ms; "
        f"{rate:.1f} GFLOP/s, dgemm {peak:.1f}"
    )
    report(
        "against matSolve alone", mumps / kernel, "× faster", at_least=5 if dimension == 2 else 1
    )
    report("against matSolve and the product with M", (mumps + product) / kernel, "× faster")
    report("share of dgemm's rate", rate / peak, at_least=0.65)


def run():
    for resolution in (60, 200):
        measure(resolution)
    measure(16, dimension=3)
