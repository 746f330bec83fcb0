"""The solved wind of one site and direction: from the cache, or else from the k-ε solver."""

from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

import numpy as np

from app.models.leak.flow import k_epsilon
from app.models.leak.flow.grid import ALONG, UP, Grid, make_grid
from app.models.leak.flow.k_epsilon import EPSILON, K, KEpsilonSolver
from app.models.leak.flow.porosity import Porosity
from app.models.leak.flow.sight import Sight
from app.models.leak.parameters import PARAMETERS
from app.runtime import progress
from app.runtime.cache import Arrays, Cache, code_digest, digest
from app.site.built import BuiltSite
from mesh.shapes import shapely

_MODEL_FOLDER = Path(__file__).parents[1]  # a change to any code in it makes the cache stale
_COARSE_TOLERANCE = 3e-3  # for a coarser grid, which gives the first guess
_COARSEST_CELLS = 60_000  # a grid of no more cells starts from no coarser one
_STEP_SIZES = (1.0, 0.5, 0.2)  # shares of the full step in pseudo-time, which are tried in turn


@dataclass(frozen=True, eq=False)
class TurbulentWind:
    """A steady wind on its grid, in units of the core's cell and the friction velocity u*."""

    grid: Grid
    air: Porosity
    flux: np.ndarray  # through each face, by axis
    k: np.ndarray  # the turbulent kinetic energy
    viscosity: np.ndarray  # the eddy viscosity
    undisturbed: np.ndarray  # the speed without buildings, by distance along the wind and height
    steps: int  # that the solver took
    change: float  # in the last of them, over the top speed. It is infinite if the wind diverged.
    step_size: float  # as a share of the full step. It is under 1 if the solver had to recover.

    @property
    def converged(self) -> bool:
        """Whether the solver's last step changed the wind by no more than its tolerance."""
        return self.change <= k_epsilon.TOLERANCE

    @cached_property
    def velocity(self) -> np.ndarray:
        """The velocity at the cells' centres, by axis."""
        side_areas = [self.grid.volumes / width for width in self.grid.widths]
        open_areas = self.air.faces * side_areas / self.grid.cell**2
        on_faces = np.zeros(open_areas.shape, np.float32)
        np.divide(self.flux, open_areas, out=on_faces, where=open_areas > 0)
        return np.array([_at_centres(on_faces[axis], axis) for axis in range(3)])


def wind_key(site: BuiltSite, grid: Grid) -> str:
    """Return a cache key that changes with the site, the grid and any of the leak model's code."""
    return digest(
        b"".join(shapely.to_wkb(site.footprints)),
        site.heights,
        site.roughness,
        site.ground_roughness,
        float(grid.direction),
        *grid.edges,
        site.reach,
        code_digest(_MODEL_FOLDER),
    )


def solve_wind(site: BuiltSite, direction: float, cell: float, cache: Cache) -> TurbulentWind:
    """Return the wind from `direction`, in compass degrees, on cells of `cell` metres.

    It comes from the cache if it is there. A converged wind among buildings is stored. A wind
    that diverges even with smaller steps has an infinite `change`, and its fields mean nothing.
    """
    grid = make_grid(site, direction, cell)
    key = wind_key(site, grid)
    arrays = cache.load(key)
    if arrays is not None:
        return _wind_from_arrays(site, grid, arrays)
    arrays = _solve_arrays(site, grid)
    wind = _wind_from_arrays(site, grid, arrays)
    if wind.converged and len(site.heights):
        cache.store(key, arrays)
    return wind


def _wind_from_arrays(site: BuiltSite, grid: Grid, arrays: Arrays) -> TurbulentWind:
    return TurbulentWind(
        grid,
        Porosity(arrays["cells"], arrays["faces"], arrays["viewpoints"], Sight(grid, site)),
        flux=arrays["flux"],
        k=arrays["k"],
        viscosity=arrays["viscosity"],
        undisturbed=arrays["undisturbed"],
        steps=int(arrays["steps"]),
        change=float(arrays["change"]),
        step_size=float(arrays["step_size"]),
    )


def _solve_arrays(site: BuiltSite, grid: Grid) -> Arrays:
    """Solve the wind, and return it as the cache keeps it.

    If it blows up or ends far from steady, it is solved anew with a smaller step.
    """
    for step_size in _STEP_SIZES:
        open_ground = _solve_open_ground(site, grid, step_size)
        undisturbed = open_ground.state[..., 1:2]
        solver = _solver_with_first_guess(grid, site, undisturbed, step_size)
        if len(site.heights) and open_ground.change <= k_epsilon.FAR_FROM_STEADY:
            solver.iterate(k_epsilon.TOLERANCE)
        else:
            solver.steps = open_ground.steps
            solver.change = open_ground.change
        if solver.change <= k_epsilon.FAR_FROM_STEADY:
            return _arrays_of(solver, solver.conservative_flux(), undisturbed)
    solver.change = np.inf
    solver.state[:] = np.nan
    return _arrays_of(solver, solver.state[k_epsilon.VELOCITY], solver.state[..., 1:2])


def _arrays_of(solver: KEpsilonSolver, flux: np.ndarray, undisturbed: np.ndarray) -> Arrays:
    """What the cache keeps of a solver's wind. `undisturbed` is the state without buildings."""
    k = solver.state[K]
    return {
        "cells": solver.air.cells,
        "faces": solver.air.faces,
        "viewpoints": solver.air.viewpoints,
        "flux": flux,
        "k": k,
        "viscosity": PARAMETERS.c_mu * k**2 / solver.state[EPSILON],
        "undisturbed": _at_centres(undisturbed[ALONG], ALONG),
        "steps": np.array(solver.steps),
        "change": np.array(solver.change),
        "step_size": np.array(solver.step_size),
    }


def _solve_open_ground(site: BuiltSite, grid: Grid, step_size: float) -> KEpsilonSolver:
    """Solve without buildings. That wind is uniform across, so a strip one cell wide suffices."""
    strip = replace(grid, edges=(grid.edges[ALONG], grid.edges[UP], grid.cell * np.arange(4.0)))
    empty_site = replace(site, footprints=site.footprints[:0], heights=site.heights[:0])
    with progress.part(0.01):
        solver = KEpsilonSolver(strip, empty_site, step_size)
        solver.iterate(k_epsilon.TOLERANCE / 40)
    return solver


def _solver_with_first_guess(
    grid: Grid, site: BuiltSite, undisturbed: np.ndarray | None, step_size: float
) -> KEpsilonSolver:
    """Start from a sound wind on a coarser grid, or else from the state without buildings."""
    solver = KEpsilonSolver(grid, site, step_size)
    if len(site.heights) and grid.cells > _COARSEST_CELLS:
        with progress.part(0.25):
            coarser_grid = make_grid(site, grid.direction, 2 * grid.cell)
            coarser = _solver_with_first_guess(coarser_grid, site, None, step_size)
            coarser.iterate(_COARSE_TOLERANCE)
        if coarser.change <= k_epsilon.FAR_FROM_STEADY:
            solver.start_from_coarser(coarser)
            return solver
    if undisturbed is not None:
        solver.start_from_state(undisturbed)
    return solver


def _at_centres(on_faces: np.ndarray, axis: int) -> np.ndarray:
    """The mean of each cell's two faces along `axis`."""
    return np.asarray((on_faces + np.roll(on_faces, -1, axis)) / 2)
