"""The steady wind: Reynolds-averaged flow with the k-ε closure.

    ∇·v = 0                 v·∇v = −∇p + ∇·(ν∇v)                       ν = Cμ k²/ε
    P = ν S Ω               v·∇k = ∇·(ν∇k) + P − ε
                            v·∇ε = ∇·(ν∇ε)/σ + (C₁P − C₂ε) ε/k

S is the strain rate and Ω the vorticity. The inflow is v = ln(1 + z/z₀)/κ, k = 1/√Cμ and
ε = 1/κ(z + z₀). Neutral flow scales with the speed, so the unit of speed is the inflow's friction
velocity u*, and one solve serves all speeds. The unit of length is the core's cell.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

import numpy as np

from app.models.leak.flow.grid import AFTER, INNER, Grid, Porosity, grid_for, openings
from app.models.leak.flow.multigrid import StencilSolver, kernel, stencil
from app.models.leak.flow.walls import C_MU, KARMAN, coefficients
from app.runtime import progress
from app.runtime.cache import Arrays, Cache, code_digest, digest
from app.site.built import BuiltSite
from app.solver.native import Struct
from mesh.shapes import shapely

TOLERANCE = 4e-4  # on a step's rms change among the buildings, over the top speed
MAX_STEPS = 400
_ROUGH = 3e-3  # the same for a coarser grid, which gives the first guess
_ALONE = 60_000  # cells of a grid that starts from no coarser one
_PERIOD, _MEMORY = 4, 4  # of Anderson's mixing: steps between mixings, and earlier states kept


@dataclass(frozen=True, eq=False)
class TurbulentWind:
    grid: Grid
    air: Porosity
    flux: np.ndarray  # through each face, by axis
    k: np.ndarray
    viscosity: np.ndarray
    undisturbed: np.ndarray  # the speed without buildings, by distance along the wind and height
    steps: int
    change: float  # in the last of them

    @property
    def converged(self) -> bool:
        return self.change <= TOLERANCE

    @cached_property
    def velocity(self) -> np.ndarray:
        """At the cells' centres, by axis."""
        areas = (
            self.air.faces * [self.grid.volumes / w for w in self.grid.widths]
        ) / self.grid.cell**2
        u = np.divide(self.flux, areas, np.zeros(areas.shape, np.float32), where=areas > 0)
        return np.array([(u[d] + np.roll(u[d], -1, d)) / 2 for d in range(3)])


def profile(z: np.ndarray | float, roughness: float) -> np.ndarray:
    """The inflow's speed."""
    return np.asarray(np.log1p(np.abs(z) / roughness) / KARMAN)


def wind_key(town: BuiltSite, grid: Grid) -> str:
    shapes = b"".join(shapely.to_wkb(town.footprints))
    parts = shapes, town.heights, town.roughness, town.ground_roughness, float(grid.direction)
    return digest(*parts, *grid.edges, town.reach, code_digest(Path(__file__).parents[1]))


def wind_in(town: BuiltSite, direction: float, cell: float, cache: Cache) -> TurbulentWind:
    grid = grid_for(town, direction, cell)
    arrays = cache.load(key := wind_key(town, grid))
    if fresh := arrays is None:
        arrays = _solved(town, grid)
    air = Porosity(arrays["cells"], arrays["faces"])
    fields = {name: arrays[name] for name in ("flux", "k", "viscosity", "undisturbed")}
    wind = TurbulentWind(
        grid, air, **fields, steps=int(arrays["steps"]), change=float(arrays["change"])
    )
    if fresh and wind.converged and len(town.heights):
        cache.store(key, arrays)
    return wind


def _solved(town: BuiltSite, grid: Grid) -> Arrays:
    strip = replace(grid, edges=(*grid.edges[:2], grid.cell * np.arange(4.0)))
    empty = replace(town, footprints=town.footprints[:0], heights=town.heights[:0])
    with progress.part(0.01):
        bare = _Flow(strip, empty)
        bare.settle(TOLERANCE / 40)
    undisturbed = bare.state[..., 1:2]
    flow = _started(grid, town, undisturbed)
    if len(town.heights):
        flow.settle(TOLERANCE)
    else:
        flow.steps, flow.change = bare.steps, bare.change
    k, epsilon = flow.state[4:]
    return {
        **vars(flow.air),
        "flux": flow.projected(),
        "k": k,
        "viscosity": C_MU * k**2 / epsilon,
        "undisturbed": (undisturbed[0] + np.roll(undisturbed[0], -1, 0)) / 2,
        "steps": np.array(flow.steps),
        "change": np.array(flow.change),
    }


def _started(grid: Grid, town: BuiltSite, undisturbed: np.ndarray | None) -> "_Flow":
    """A flow with its first guess: that of a coarser grid, or else the one without buildings."""
    flow = _Flow(grid, town)
    if len(town.heights) and grid.cells > _ALONE:
        with progress.part(0.25):
            guess = _started(grid_for(town, grid.direction, 2 * grid.cell), town, None)
            guess.settle(_ROUGH)
        flow.take(guess)
    elif undisturbed is not None:
        flow.state[:] = undisturbed
        flow.state[:3] *= flow.own.area > 0
    return flow


class _Flow:
    def __init__(self, grid: Grid, town: BuiltSite) -> None:
        self.grid, self.air, self._kernel = grid, openings(grid, town), kernel()
        z, height = np.abs(grid.centres[1]), town.typical_height or town.reach
        pace = profile(np.maximum(z, height), town.roughness)
        self.own = coefficients(grid, self.air, town.ground_roughness, town.wall_roughness, pace)
        self.state = np.zeros((6, *grid.shape), np.float32)  # v, p, k and ε
        self.state[0] = profile(z, town.roughness) * (self.air.faces[0] > 0)
        self.state[4], self.state[5] = C_MU**-0.5, grid.cell / (KARMAN * (z + town.roughness))
        self.steps, self.change, self._top = 0, np.inf, float(self.state[0].max())
        watched = (self.own.volume > 0) & (z < 2 * height)
        self._watched = np.flatnonzero(
            watched & (grid.widths[0] + grid.widths[2] < 2.1 * grid.cell)
        )
        self._projection = StencilSolver(
            grid, *[(self.own.area * self.own.mobility).astype(float)] * 2
        )

    def take(self, other: "_Flow") -> None:
        """Interpolate from another grid. The boundaries keep their values."""
        fields = np.concatenate([other.state[:4], np.log(other.state[4:])])
        fields[5] += np.log(self.grid.cell / other.grid.cell)
        solid = other.own.volume == 0
        for values in fields[3:]:  # these mean nothing in buildings, but are read there
            known = ~solid
            for d in (0, 2, 1) * 2:
                for step in (1, -1):
                    fill = ~known & np.roll(known, step, d)
                    values[fill], known = np.roll(values, step, d)[fill], known | fill
        for m, values in enumerate(fields):
            for d in range(3):
                old, new = (
                    g.edges[d][:-1] if d == m else g.centres[d].ravel()
                    for g in (other.grid, self.grid)
                )
                at = np.interp(new, old[1:], np.arange(1, len(old) - 1e-3)).clip(1, len(old) - 2)
                share = np.float32(at % 1).reshape([-1 if e == d else 1 for e in range(3)])
                low, high = (values.take(at.astype(int) + k, d) for k in (0, 1))
                values = low + share * (high - low)
            free = self.own.mobility[m] if m < 3 else self.own.volume
            np.copyto(self.state[m], np.exp(values) if m > 3 else values, where=free > 0)

    def settle(self, tolerance: float) -> None:
        """Steps in pseudo-time. Anderson's mixing speeds them, and calms a swinging wake."""
        *scratch, change = np.zeros((4, 3, *self.grid.shape), np.float32)
        members = self.state[:3], *self.state[3:], *scratch, change, *self.own
        arguments = (
            Struct(change[0].size, *members),
            stencil(change, change),
            self._projection.levels,
        )
        states: list[np.ndarray] = []
        moves: list[np.ndarray] = []
        done = 0.0
        while self.steps < MAX_STEPS:
            start = self.state[:3].copy()
            for _ in range(_PERIOD):
                self._kernel("step", *arguments)
            self.steps += _PERIOD
            squares = (change.reshape(3, -1)[:, self._watched] ** 2).sum(axis=0)
            self.change = float(np.sqrt(squares.mean())) / self._top
            if not self.change > tolerance:
                break
            now = max(done, min(0.95, np.log(0.02 / self.change) / np.log(0.02 / tolerance)))
            with progress.part((now - done) / (1 - done)):
                done = now
            states = [*states[-_MEMORY:], np.concatenate([self.state[:4], np.log(self.state[4:])])]
            moves = [*moves[-_MEMORY:], (self.state[:3] - start).ravel()]
            if self.change < 8e-3 and len(states) > 2:
                gram = np.array([[a @ b for a in moves] for b in moves], float)
                weights = np.linalg.solve(
                    gram + 1e-3 * np.diag(gram.diagonal()), np.ones(len(gram))
                )
                self.state[:] = states[-1]
                for weight, state in zip(weights / weights.sum(), states[:-1], strict=False):
                    self.state += np.float32(weight) * (state - states[-1])
                np.exp(self.state[4:], self.state[4:])

    def projected(self) -> np.ndarray:
        """The fluxes, free of divergence to rounding."""
        flux = self.own.area * self.state[:3].astype(float)
        excess = np.zeros(self.grid.shape)
        excess[INNER] = sum(flux[d][INNER] - flux[d][AFTER[d]] for d in range(3))
        aim = 1e-14 * np.abs(flux).sum() / (np.abs(excess).sum() or 1)
        p = self._projection.solve(excess, max(aim, 1e-9))
        drops = [np.roll(p, 1, d) - p for d in range(3)]
        return np.asarray(flux + (self.own.area * self.own.mobility) * np.array(drops))
