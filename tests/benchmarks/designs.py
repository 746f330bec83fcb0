"""Design methods: the cost of a gradient, of a relaxed value, of a greedy search and of a path.

Everything runs on one rank. The calls from Python are timed on a model that has its factors, in a
process of their own, so that MPI does not start in the one that launches the other benchmarks.
"""

import json
import sys
import time
from functools import partial

import numpy as np

from tests.benchmarks.harness import Timed, alternate, plumetrace, report, timed
from tests.paths import DESIGNS, ROOT

LATTICE = DESIGNS / "lattice35.csv"
CANDIDATES = ROOT / "examples" / "candidates301.csv"
RESOLUTION = 60  # the default
MANY_CANDIDATES = 3000
PATH_POINTS = 400
SENSORS = 35


def clocked(function, *args, **keywords):
    """A job for `alternate` that times one call in this process."""

    def job():
        started = time.perf_counter()
        outcome = function(*args, **keywords)
        return Timed(time.perf_counter() - started, {"outcome": outcome}, 0, 0)

    return job


def scattered_points(count):
    """Seeded random points in the open air of the built-in site."""
    points = np.random.default_rng(0).uniform(0.01, 0.99, (2 * count, 2))
    x, y = points.T
    in_first_building = (x > 0.24) & (x < 0.51) & (y > 0.14) & (y < 0.41)
    in_second_building = (x > 0.59) & (x < 0.76) & (y > 0.59) & (y < 0.86)
    return points[~(in_first_building | in_second_building)][:count]


def time_gradients(model):
    """For each case, the seconds of the value alone and with its gradient."""
    seconds = {}
    for design, repeats in (LATTICE, 3), (CANDIDATES, 2):
        for method in "exact", "randomized":
            for criterion in "logdet", "variance":
                evaluate = partial(model.evaluate, design, method=method, criterion=criterion)
                jobs = clocked(evaluate), clocked(evaluate, gradient=True)
                runs = alternate(*jobs, repeats=repeats, warm_up=False)
                seconds[f"{design.stem}, {method}, {criterion}"] = [each.wall for each in runs]
    return seconds


def time_relaxed(model):
    """The seconds of the bank, of `relaxed`, and of `evaluate` for its design and the lattice."""
    import oed

    points = scattered_points(MANY_CANDIDATES)
    weights = np.random.default_rng(1).uniform(0.5, 1.5, len(points)) * SENSORS / len(points)
    banking = clocked(model.bank, points)()
    bank = banking.result["outcome"]
    relaxed, lattice = alternate(
        clocked(oed.relaxed, bank, weights), clocked(model.evaluate, LATTICE), warm_up=False
    )
    evaluated = clocked(model.evaluate, points, weights=weights)()
    value, _ = relaxed.result["outcome"]
    assert abs(value / evaluated.result["outcome"].logdet - 1) < 1e-2, "the answers differ"
    return banking.wall, relaxed.wall, evaluated.wall, lattice.wall


def time_path(model):
    """The seconds for a lap around the buildings, and for sensors on it that read at its end."""
    times = np.linspace(0.5, 3.5, PATH_POINTS)
    angles = np.linspace(0, 2 * np.pi, PATH_POINTS, endpoint=False)
    points = 0.5 + 0.46 * np.column_stack([np.cos(angles), np.sin(angles)])
    moving, standing = alternate(
        clocked(model.evaluate, points, schedule=times),
        clocked(model.evaluate, points, schedule=np.full(PATH_POINTS, times[-1])),
        repeats=2,
        warm_up=False,
    )
    assert moving.result["outcome"].observations == PATH_POINTS
    return moving.wall, standing.wall


def time_calls():
    from plumetrace import Model

    model = Model(resolution=RESOLUTION)
    model.evaluate(LATTICE, criterion="variance", gradient=True)  # makes the factors
    return {
        "gradients": time_gradients(model),
        "relaxed": time_relaxed(model),
        "path": time_path(model),
    }


def report_calls(seconds):
    for case, (alone, both) in seconds["gradients"].items():
        print(f"  {case}: {alone:.2f} s, and {both:.2f} s with the gradient")
        report(f"the gradient of {case}", both / alone, "× the time", at_most=2.5)

    banking, relaxed, evaluated, lattice = seconds["relaxed"]
    print(
        f"  {MANY_CANDIDATES:,} candidates: bank {banking:.1f} s, relaxed {relaxed:.3f} s, "
        f"evaluate {evaluated:.2f} s; evaluate of the lattice {lattice:.2f} s"
    )
    report("relaxed against evaluate", evaluated / relaxed, "× faster", at_least=5)
    report("relaxed against evaluate of the lattice", lattice / relaxed, "× faster")

    moving, standing = seconds["path"]
    print(f"  {PATH_POINTS} points: {moving:.2f} s as a path, {standing:.2f} s at one time")
    report("a path against sensors at one time", moving / standing, "× the time")


def greedy_search():
    flags = "--candidates", CANDIDATES, "--sensors", SENSORS, "--resolution", RESOLUTION
    default_search = partial(plumetrace, "optimize", *flags)
    quick_search = partial(default_search, "--search", "greedy", "--no-bound")
    quick_search()  # puts the bank into the cache
    default, quick = alternate(default_search, quick_search, repeats=2, warm_up=False)
    for name, each in ("default", default), ("greedy", quick):
        print(
            f"  {name:8} logdet {each.result['value']:.3f}; "
            f"{each.estimate:.2f} s, whole process {each.wall:.2f} s"
        )
    report("greedy with no bound", default.estimate / quick.estimate, "× faster", at_least=10)
    report("the same as a whole process", default.wall / quick.wall, "× faster")


def run():
    report_calls(timed([sys.executable, "-m", "tests.benchmarks.designs"]).result)
    greedy_search()


if __name__ == "__main__":
    print(json.dumps(time_calls()))
