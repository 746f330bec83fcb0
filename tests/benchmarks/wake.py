"""The wind behind one building against simpleFoam, at equal error in the wake.

Each program is measured against its own converged solution, since their closures differ. An error
is the root mean square difference of the velocity over the wake's cells, as a share of the change
that the building makes there. So a wind with no building has the error 100%.
"""

import shutil
import tempfile
import time
from pathlib import Path
from unittest.mock import patch

import numpy as np
import shapely

from app.models.leak.flow import k_epsilon as solver
from app.models.leak.flow.grid import INNER
from app.runtime.cache import digest
from tests.app.models.leak.support import fresh_wind, make_site
from tests.benchmarks import openfoam
from tests.benchmarks.harness import BUILD, not_measured, report

WIDTH, HEIGHT, CELL = 10.0, 20.0, 5 / 3  # metres
SITE = make_site([shapely.box(-WIDTH, -WIDTH / 2, 0, WIDTH / 2)], [HEIGHT], 40, 0.75, 0.01)
FRICTION = 0.4  # m/s
ITERATIONS, EVERY = 600, 5  # of simpleFoam's converged run, and between the states that are kept


def cells_of(wind, values):
    """The values in the open cells, in simpleFoam's order."""
    air = wind.air.cells[INNER] > 0.5
    return np.broadcast_to(values, wind.grid.shape)[INNER][air]


def wake_of(wind):
    """The cells up to three heights behind the building, within a width of its axis."""
    along, up, across = (cells_of(wind, centres) for centres in wind.grid.centres)
    return (along > 0) & (along < 3 * HEIGHT) & (up < 1.25 * HEIGHT) & (np.abs(across) < WIDTH)


def in_wake(wind):
    return np.column_stack([cells_of(wind, part) for part in wind.velocity])[wake_of(wind)]


def their_history(wind):
    """simpleFoam's wake after every few iterations, in units of u*. It is kept between runs."""
    inputs = Path(openfoam.__file__).read_bytes(), *wind.grid.edges, wind.air.cells, ITERATIONS
    stored = BUILD / f"simpleFoam-{digest(*inputs, EVERY)}.npy"
    if not stored.exists():
        with tempfile.TemporaryDirectory() as name:
            openfoam.write_case(Path(name), SITE, wind, FRICTION)
            openfoam.iterate(Path(name), ITERATIONS, EVERY)
            steps = range(EVERY, ITERATIONS + 1, EVERY)
            states = [openfoam.velocity(Path(name), step)[wake_of(wind)] for step in steps]
        BUILD.mkdir(parents=True, exist_ok=True)
        np.save(stored, np.array(states) / FRICTION)
    return np.load(stored)


def timed_wind():
    start = time.perf_counter()
    wind = fresh_wind(SITE, 270, CELL)
    return time.perf_counter() - start, wind


def run():
    if not shutil.which("simpleFoam"):
        return not_measured("simpleFoam", "it needs OpenFOAM, such as Debian's openfoam")
    our_seconds, wind = min((timed_wind() for _ in range(3)), key=lambda run: run[0])
    with patch.multiple(solver, TOLERANCE=solver.TOLERANCE / 100, MAX_STEPS=2000):
        converged = fresh_wind(SITE, 270, CELL)
        assert converged.converged
    history = their_history(wind)
    bare = np.outer(cells_of(wind, wind.undisturbed)[wake_of(wind)], [1, 0, 0])

    def error(state, reference):
        return np.linalg.norm(state - reference) / np.linalg.norm(bare - reference)

    our_error = error(in_wake(wind), in_wake(converged))
    their_errors = np.array([error(state, history[-1]) for state in history])
    unsettled = their_errors[3 * len(history) // 4]
    assert unsettled < our_error / 5, "simpleFoam's long run has not converged"
    first_as_good = int(np.argmax(their_errors <= our_error))
    iterations = EVERY * (first_as_good + 1)
    with tempfile.TemporaryDirectory() as name:
        openfoam.write_case(Path(name), SITE, wind, FRICTION)
        their_seconds = openfoam.iterate(Path(name), iterations, iterations)
    print(
        f"  {(wind.air.cells[INNER] > 0.5).sum():,} cells, of which {len(bare):,} in the wake\n"
        f"  ours: an error of {our_error:.2%} after {wind.steps} steps and {our_seconds:.2f} s\n"
        f"  simpleFoam: the same after {iterations} iterations and {their_seconds:.1f} s; "
        f"the last quarter of its long run moves it by {unsettled:.3%}\n"
        f"  the two converged wakes differ by {error(in_wake(converged), history[-1]):.0%}"
    )
    return report("the wind at equal error", their_seconds / our_seconds, "× faster", at_least=4)
