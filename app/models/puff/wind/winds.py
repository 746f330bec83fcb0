"""The winds of a site: solved for, taken from the cache, or the user's own."""

from dataclasses import replace

import numpy as np

from app.errors import InputError, Warn
from app.models.puff import SOURCE_FOLDERS
from app.models.puff.ranks.spread import Spread
from app.models.puff.setup.air import Breezes, GivenWind, SlidingWalls, Wind
from app.models.puff.setup.puff_site import PuffSite
from app.models.puff.wind import navier_stokes
from app.models.puff.wind.boundary import WindProblem, approaching_wind, sliding_walls
from app.models.puff.wind.given_fields import interpolate_wind
from app.runtime import progress
from app.runtime.cache import Arrays, Cache, code_digest, digest

_STALLED = (
    0.1  # of the approaching wind's speed; a heuristic: streets in wind tunnels have about 0.4
)


def site_winds(
    site: PuffSite,
    spread: Spread,
    cache: Cache,
    warn: Warn,
    by_cell: dict[int, np.ndarray] | None = None,
) -> list[Wind]:
    """Return the site's winds at the mesh's nodes: solved for, cached, or the user's own.

    `by_cell` has, by index, the user's winds that jump between cells, at each cell's nodes.
    """
    solved: dict[str, np.ndarray] = {}  # winds that differ only in speed share a solve

    def unit_wind(site: PuffSite, k: int) -> tuple[np.ndarray, str]:
        """The site's k-th wind at unit speed, and its key."""
        problem = _boundary_data(site, k)
        key = digest(
            site.mesh.digest,
            *vars(problem).values(),
            [code_digest(folder) for folder in SOURCE_FOLDERS],
        )

        def compute() -> Arrays:
            guessed = with_guess(site, k, problem)
            return {"velocity": spread.run_on(site.mesh, navier_stokes.solve_wind, guessed)}

        if key not in solved:
            solved[key] = cache.fetch(key, compute)["velocity"]
        return solved[key], key

    def with_guess(site: PuffSite, k: int, problem: WindProblem) -> WindProblem:
        """The `problem` of the site's k-th wind, starting from that wind on a coarser mesh.

        Newton's method then needs about one Jacobian in place of five. The problem is unchanged for
        Stokes flow, and if there is no coarser mesh or no solution on it.
        """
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
        case GivenWind() as given_wind:
            return _given_winds(site, given_wind, warn, by_cell or {})
        case SlidingWalls():
            return [Wind("sliding walls", 1.0, *unit_wind(site, 0))]
    winds = []
    for k, breeze in enumerate(progress.each(site.air.breezes)):
        if breeze.speed:
            unit_velocity, unit_key = unit_wind(site, k)
        else:
            unit_velocity = 0 * site.mesh.nodes
            unit_key = "calm"
        key = digest(unit_key, breeze.speed)
        winds.append(Wind(breeze.label, breeze.weight, breeze.speed * unit_velocity, key))
    _check_streets(site, winds, warn)
    return winds


def _given_winds(
    site: PuffSite, air: GivenWind, warn: Warn, by_cell: dict[int, np.ndarray]
) -> list[Wind]:
    """Return the user's own winds, which are equally likely."""
    winds = []
    for k, label in enumerate(air.labels):
        velocity = interpolate_wind(site, air, k, warn, by_cell.get(k))
        winds.append(Wind(label, 1 / air.count, velocity, digest(velocity, by_cell.get(k))))
    return winds


def _boundary_data(site: PuffSite, k: int) -> WindProblem:
    """Return the boundary data of the site's k-th wind, at unit speed."""
    air = site.air
    if isinstance(air, SlidingWalls):
        return sliding_walls(site.mesh, air.reynolds)
    assert isinstance(air, Breezes)
    return approaching_wind(site.mesh, air.edge, air.breezes[k].heading, air.reynolds[k], site.size)


def _check_streets(site: PuffSite, winds: list[Wind], warn: Warn) -> None:
    """Warn if the wind stalls among the buildings.

    Air that cannot rise over roofs goes round a cluster of buildings, and leaves it still.
    """
    mesh = site.mesh
    if not site.ground:
        return
    in_streets = site.ground.streets(mesh.centres)
    if not in_streets.any():
        return
    speed = np.sum([wind.weight * np.hypot(*wind.velocity.T) for wind in winds], axis=0)
    shares = speed[mesh.cell_nodes[in_streets, 3:]].mean(axis=1) / site.air.speed
    typical = np.quantile(shares, 0.5, weights=mesh.volumes[in_streets], method="inverted_cdf")
    if typical < _STALLED:
        warn(
            f"the two-dimensional wind stalls in the streets: among the buildings its median speed "
            f"is {typical:.1%} of the approaching wind's, far less than in a real town, where air "
            "passes over roofs. Sensors there are undervalued, and the optimiser puts them outside"
        )
