"""The winds of a site, solved for or taken from the cache."""

from dataclasses import dataclass, replace

import numpy as np

from app.errors import InputError, Warn
from app.model import wind
from app.model.backends import KernelBackend, PetscBackend, mesh_arrays
from app.model.boundary import WindProblem, approaching_wind, sliding_walls
from app.model.site import Site
from app.model.space import Space
from app.runtime import progress
from app.runtime.cache import Arrays, Cache, digest, source_digest
from app.runtime.team import GROUP, Handle, Team

_STALLED = 0.1  # heuristic: streets in wind tunnels have about 0.4


@dataclass(frozen=True)
class Wind:
    label: str
    weight: float  # its probability
    velocity: np.ndarray  # at the nodes
    key: str  # changes with anything that the velocity depends on


def site_winds(
    site: Site, backend: KernelBackend | PetscBackend, cache: Cache, warn: Warn
) -> list[Wind]:
    if site.wind_field:
        from app.model.imported import interpolated

        velocity = interpolated(site, site.wind_field, warn)
        return [Wind("your own wind", 1.0, velocity, digest(velocity))]
    solver = _Solver(backend.team, cache)
    if not site.breezes:
        return [Wind("sliding walls", 1.0, *solver.wind(site, 0, backend.space))]
    winds = []
    for k, breeze in enumerate(progress.each(site.breezes)):
        calm = np.zeros_like(site.mesh.nodes), "calm"
        velocity, key = solver.wind(site, k, backend.space) if breeze.speed else calm
        winds.append(
            Wind(breeze.label, breeze.weight, breeze.speed * velocity, digest(key, breeze.speed))
        )
    return winds


def check_streets(site: Site, winds: list[Wind], warn: Warn) -> None:
    """Air that cannot rise over roofs goes round a cluster of buildings, and leaves it still."""
    if not (site.ground and site.breezes):
        return
    import shapely

    mesh, built = site.mesh, shapely.Polygon(site.edge.convex_hull).difference(site.ground.true_air)
    centres = mesh.points[mesh.cells].mean(axis=1)
    among = shapely.contains_xy(built.convex_hull, *centres.T)
    if mesh.areas[among].sum() < 0.05 * built.area or not among.any():  # one building has no street
        return
    speed = sum(wind.weight * np.hypot(*wind.velocity.T) for wind in winds)
    shares = np.asarray(speed)[mesh.cell_nodes[among, 3:]].mean(axis=1) / site.speed
    typical = np.quantile(shares, 0.5, weights=mesh.areas[among], method="inverted_cdf")
    if typical < _STALLED:
        warn(
            f"the two-dimensional wind stalls in the streets: among the buildings its median speed "
            f"is {typical:.1%} of the approaching wind's, far less than in a real town, where air "
            "passes over roofs. Sensors there are undervalued, and the optimiser puts them outside"
        )


class _Solver:
    def __init__(self, team: Team, cache: Cache) -> None:
        self.team, self.cache = team, cache
        self._solved: dict[str, np.ndarray] = {}  # winds that differ only in speed share a solve

    def wind(self, site: Site, k: int, space: Handle | None = None) -> tuple[np.ndarray, str]:
        """The site's k-th wind at unit speed, and its key."""
        problem = _problem(site, k)
        key = digest(site.mesh.digest, *vars(problem).values(), source_digest(__file__, "wind"))

        def compute() -> Arrays:
            team, guessed = self.team, self._with_guess(site, k, problem)
            with team.scope():
                own = space or team.place(Space, GROUP, mesh_arrays(site.mesh), first_group=True)
                return {"velocity": team.deal(wind.solve_wind, [(own, guessed)])[0]}

        if key not in self._solved:
            self._solved[key] = self.cache.fetch(key, compute)["velocity"]
        return self._solved[key], key

    def _with_guess(self, site: Site, k: int, problem: WindProblem) -> WindProblem:
        """From a coarser mesh's wind, Newton's method needs about one Jacobian in place of five."""
        if not (coarser := site.coarser) or not problem.reynolds:
            return problem
        try:
            rough = self.wind(replace(coarser, problem=site.problem), k)[0]
        except InputError:  # the finer mesh may still have a solution
            return problem
        guess = np.nan_to_num(coarser.locator.evaluate(rough, site.mesh.nodes))
        guess[problem.fixed] = problem.velocity[problem.fixed]
        return replace(problem, velocity=guess, guessed=True)


def _problem(site: Site, k: int) -> WindProblem:
    """For the site's k-th wind, at unit speed."""
    viscosity, speed = site.problem.viscosity, site.breezes[k].speed if site.breezes else 1.0
    reynolds = speed * site.size / viscosity if viscosity else site.problem.reynolds or 0
    if not site.breezes:
        return sliding_walls(site.mesh, reynolds)
    return approaching_wind(site.mesh, site.edge, site.breezes[k].heading, reynolds, site.size)
