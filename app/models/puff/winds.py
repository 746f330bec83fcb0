"""The winds of a site: solved for, taken from the cache, or the user's own."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from app.errors import InputError, Warn
from app.models.puff import navier_stokes as wind
from app.models.puff.air import Breezes, GivenWind, SlidingWalls, Wind
from app.models.puff.boundary import WindProblem, approaching_wind, sliding_walls
from app.models.puff.given_fields import interpolated
from app.models.puff.site import PuffSite
from app.models.puff.spread import Spread
from app.runtime import progress
from app.runtime.cache import Arrays, Cache, code_digest, digest

_STALLED = 0.1  # heuristic: streets in wind tunnels have about 0.4


def site_winds(
    site: PuffSite, spread: Spread, cache: Cache, warn: Warn, by_cell: np.ndarray | None = None
) -> list[Wind]:
    """The winds at the nodes. `by_cell` is the user's own wind, if it jumps between cells."""
    solved: dict[str, np.ndarray] = {}  # winds that differ only in speed share a solve

    def unit_wind(site: PuffSite, k: int) -> tuple[np.ndarray, str]:
        """The site's k-th wind at unit speed, and its key."""
        problem = _problem(site, k)
        key = digest(site.mesh.digest, *vars(problem).values(), code_digest(Path(__file__).parent))

        def compute() -> Arrays:
            guessed = with_guess(site, k, problem)
            return {"velocity": spread.run_on(site.mesh, wind.solve_wind, guessed)}

        if key not in solved:
            solved[key] = cache.fetch(key, compute)["velocity"]
        return solved[key], key

    def with_guess(site: PuffSite, k: int, problem: WindProblem) -> WindProblem:
        """From a coarser mesh's wind, Newton's method needs about one Jacobian in place of five."""
        if not (site.coarser and problem.reynolds):
            return problem
        coarser = replace(site, locator=site.coarser[0], coarser=site.coarser[1:])
        try:
            with progress.part(0.1):
                rough = unit_wind(coarser, k)[0]
        except InputError:  # the finer mesh may still have a solution
            return problem
        guess = np.nan_to_num(coarser.locator.evaluate(rough, site.mesh.nodes))
        guess[problem.fixed] = problem.velocity[problem.fixed]
        return replace(problem, velocity=guess, guessed=True)

    match site.air:
        case GivenWind() as given:
            velocity = interpolated(site, given, warn, by_cell)
            return [Wind("your own wind", 1.0, velocity, digest(velocity))]
        case SlidingWalls():
            return [Wind("sliding walls", 1.0, *unit_wind(site, 0))]
    winds = []
    for k, breeze in enumerate(progress.each(site.air.breezes)):
        velocity, key = unit_wind(site, k) if breeze.speed else (0 * site.mesh.nodes, "calm")
        velocity, key = breeze.speed * velocity, digest(key, breeze.speed)
        winds.append(Wind(breeze.label, breeze.weight, velocity, key))
    _check_streets(site, winds, warn)
    return winds


def _problem(site: PuffSite, k: int) -> WindProblem:
    if isinstance(air := site.air, SlidingWalls):
        return sliding_walls(site.mesh, air.reynolds)
    assert isinstance(air, Breezes)
    return approaching_wind(site.mesh, air.edge, air.breezes[k].heading, air.reynolds[k], site.size)


def _check_streets(site: PuffSite, winds: list[Wind], warn: Warn) -> None:
    """Air that cannot rise over roofs goes round a cluster of buildings, and leaves it still."""
    mesh = site.mesh
    if not site.ground or not (among := site.ground.streets(mesh.centres)).any():
        return
    speed = np.sum([wind.weight * np.hypot(*wind.velocity.T) for wind in winds], axis=0)
    shares = speed[mesh.cell_nodes[among, 3:]].mean(axis=1) / site.air.speed
    typical = np.quantile(shares, 0.5, weights=mesh.volumes[among], method="inverted_cdf")
    if typical < _STALLED:
        warn(
            f"the two-dimensional wind stalls in the streets: among the buildings its median speed "
            f"is {typical:.1%} of the approaching wind's, far less than in a real town, where air "
            "passes over roofs. Sensors there are undervalued, and the optimiser puts them outside"
        )
