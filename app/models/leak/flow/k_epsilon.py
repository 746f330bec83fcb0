"""Solve for the steady wind: Reynolds-averaged flow with the k-ε closure.

    ∇·v = 0                 v·∇v = −∇p + ∇·(ν∇v)                       ν = Cμ k²/ε
    P = ν S Ω               v·∇k = ∇·(ν∇k) + P − ε
                            v·∇ε = ∇·(ν∇ε)/σ + (C₁P − C₂ε) ε/k

The closure is that of Launder and Spalding (1974), and the production P that of Kato and Launder
(1993): S is the strain rate and Ω the vorticity. The inflow is v = ln(1 + z/z₀)/κ, k = 1/√Cμ and
ε = 1/κ(z + z₀), after Richards and Hoxey (1993). Neutral flow scales with the speed, so the unit of
speed is the inflow's friction velocity u*, and one solve serves all speeds. The unit of length is
the core's cell. The step itself is in k_epsilon.c.
"""

import numpy as np

from app.models.leak.flow.c_library import load_kernel
from app.models.leak.flow.grid import ACROSS, AFTER, ALONG, INNER, UP, Grid
from app.models.leak.flow.inflow import inflow_speed
from app.models.leak.flow.multigrid import StencilSolver, make_stencil
from app.models.leak.flow.porosity import find_porosity
from app.models.leak.flow.walls import make_coefficients
from app.models.leak.parameters import PARAMETERS
from app.runtime import progress
from app.site.built import BuiltSite
from app.solver.native import Struct

TOLERANCE = 4e-4  # on a step's rms change among the buildings, over the top speed
MAX_STEPS = 400  # of the full size
FAR_FROM_STEADY = 1e-2  # a wind that ends with a larger change is of no use

# The rows of a state. Each component of the velocity has the row of its axis.
VELOCITY = slice(0, 3)
PRESSURE, K, EPSILON = 3, 4, 5

_COURANT = 4.0  # cells that the wind crosses in a full step of pseudo-time
_ABSURD_SPEED = 4.0  # over the inflow's top speed. Winds round buildings stay under half of that.
_STEPS_PER_MIXING = 4
_MIXING_MEMORY = 4  # earlier states that are kept
_MIXING_START = 8e-3  # the change below which states are mixed
_MIXING_RIDGE = 1e-3  # keeps the weights bounded when the moves are nearly parallel
_FIRST_CHANGE = 0.02  # about that of the first steps; it serves only the progress bar


class KEpsilonSolver:
    """The wind on one grid, while it is stepped towards its steady state.

    `state` holds v, p, k and ε, and starts as the inflow. `steps` counts the steps so far, and
    `change` is the last one's root mean square among the buildings, over the top speed. It is
    scaled to a step of the full size, and is infinite once the wind has blown up.
    """

    def __init__(self, grid: Grid, site: BuiltSite, step_size: float = 1.0) -> None:
        """Fit the buildings to the grid, and fill the state with the undisturbed inflow.

        `step_size` is the step in pseudo-time as a share of the full one.
        """
        self.step_size = step_size
        self.grid = grid
        self.air = find_porosity(grid, site)
        self.steps = 0
        self.change = np.inf
        self._kernel = load_kernel()

        z = np.abs(grid.centres[UP])
        building_height = site.typical_height or site.reach
        typical_speed = inflow_speed(np.maximum(z, building_height), site.roughness)
        pace = step_size * _COURANT / typical_speed
        self.coefficients = make_coefficients(
            grid, self.air, site.ground_roughness, site.wall_roughness, pace
        )

        self.state = np.zeros((6, *grid.shape), np.float32)
        self.state[ALONG] = np.where(self.air.faces[ALONG] > 0, inflow_speed(z, site.roughness), 0)
        self.state[K] = PARAMETERS.c_mu**-0.5
        self.state[EPSILON] = grid.cell / (PARAMETERS.von_karman * (z + site.roughness))
        self._top_speed = float(self.state[ALONG].max())

        # The core's cells are one `cell` wide each way, and those of the margins are wider.
        in_core = grid.widths[ALONG] + grid.widths[ACROSS] < 2.1 * grid.cell
        is_low_air = (self.coefficients.volume > 0) & (z < 2 * building_height)
        self._among_buildings = np.flatnonzero(is_low_air & in_core)

        coupling = (self.coefficients.area * self.coefficients.mobility).astype(float)
        self._projection = StencilSolver(grid, coupling, coupling)

    def start_from_state(self, state: np.ndarray) -> None:
        """Take a state that broadcasts against this grid. The boundaries keep their velocities.

        Those are the closed faces, and the ghost cells that hold the inflow's profile at the top.
        """
        is_free = self.coefficients.mobility > 0
        np.copyto(self.state[VELOCITY], state[VELOCITY], where=is_free)
        self.state[PRESSURE:] = state[PRESSURE:]

    def start_from_coarser(self, coarser: "KEpsilonSolver") -> None:
        """Interpolate the state from another grid. The boundaries keep their values."""
        fields = _with_log_turbulence(coarser.state)
        fields[EPSILON] += np.log(self.grid.cell / coarser.grid.cell)  # the unit of length changes
        has_air = coarser.coefficients.volume != 0
        for scalar in fields[PRESSURE:]:  # these mean nothing in buildings, but are read there
            _extend_into_solids(scalar, has_air)
        for row, values in enumerate(fields):
            for axis in range(3):
                values = _interpolate(values, coarser.grid, self.grid, axis, on_faces=axis == row)
            if row >= K:
                values = np.exp(values)
            free = self.coefficients.mobility[row] if row < PRESSURE else self.coefficients.volume
            np.copyto(self.state[row], values, where=free > 0)

    def flow_members(self) -> dict[str, np.ndarray]:
        """Return the arrays of `Flow` in k_epsilon.c, by name and in order, with new scratch."""
        flux, diffusion, work, change = np.zeros((4, 3, *self.grid.shape), np.float32)
        return {
            "velocity": self.state[VELOCITY],
            "pressure": self.state[PRESSURE],
            "k": self.state[K],
            "epsilon": self.state[EPSILON],
            "flux": flux,
            "diffusion": diffusion,
            "work": work,
            "change": change,
            **self.coefficients._asdict(),
        }

    def iterate(self, tolerance: float) -> None:
        """Step in pseudo-time until `change` is within `tolerance`, or the wind blows up.

        It stops after the time of `MAX_STEPS` full steps in all.
        The mixing of Anderson (1965) speeds the steps, and calms a swinging wake.
        """
        members = self.flow_members()
        velocity_change = members["change"]
        flow = Struct(self.air.cells.size, *members.values())
        scratch_matrix = make_stencil(velocity_change, velocity_change).to_struct()
        states: list[np.ndarray] = []
        moves: list[np.ndarray] = []
        share_done = 0.0
        while self.steps * self.step_size < MAX_STEPS:
            velocity_before = self.state[VELOCITY].copy()
            for _ in range(_STEPS_PER_MIXING):
                self._kernel("step", flow, scratch_matrix, self._projection.finest_level)
            self.steps += _STEPS_PER_MIXING
            if self._has_blown_up():
                self.change = np.inf
                break
            squares = velocity_change.reshape(3, -1)[:, self._among_buildings] ** 2
            rms_change = float(np.sqrt(squares.sum(axis=0).mean()))
            self.change = rms_change / self.step_size / self._top_speed
            if self.change <= tolerance:
                break
            share_done = _report_progress(share_done, self.change, tolerance)

            states = [*states[-_MIXING_MEMORY:], _with_log_turbulence(self.state)]
            moves = [*moves[-_MIXING_MEMORY:], (self.state[VELOCITY] - velocity_before).ravel()]
            if self.change < _MIXING_START and len(states) > 2:
                self._mix(states, moves)

    def conservative_flux(self) -> np.ndarray:
        """Return the flux through each face, by axis, made free of divergence to rounding."""
        area = self.coefficients.area
        flux = area * self.state[VELOCITY].astype(float)
        net_inflow = np.zeros(self.grid.shape)
        net_inflow[INNER] = sum(flux[axis][INNER] - flux[axis][AFTER[axis]] for axis in range(3))
        # A relative tolerance below the rounding error of the fluxes could not be reached.
        rounding_level = 1e-14 * np.abs(flux).sum() / (np.abs(net_inflow).sum() or 1)
        pressure = self._projection.solve(net_inflow, max(rounding_level, 1e-9))
        drops = np.array([np.roll(pressure, 1, axis) - pressure for axis in range(3)])
        return np.asarray(flux + (area * self.coefficients.mobility) * drops)

    def _has_blown_up(self) -> bool:
        """Whether any value is not finite, or any speed absurd, anywhere on the grid."""
        fastest = np.abs(self.state[VELOCITY]).max()
        return not (fastest < _ABSURD_SPEED * self._top_speed and np.isfinite(self.state).all())

    def _mix(self, states: list[np.ndarray], moves: list[np.ndarray]) -> None:
        """Take the combination of recent states whose moves in velocity cancel best."""
        gram = np.array([[a @ b for a in moves] for b in moves], float)
        gram += _MIXING_RIDGE * np.diag(gram.diagonal())
        weights = np.linalg.solve(gram, np.ones(len(gram)))
        weights /= weights.sum()
        latest = states[-1]
        self.state[:] = latest
        for weight, state in zip(weights[:-1], states[:-1], strict=True):
            self.state += np.float32(weight) * (state - latest)
        np.exp(self.state[K:], out=self.state[K:])


def _with_log_turbulence(state: np.ndarray) -> np.ndarray:
    """A copy with ln k and ln ε, so that any combination of states keeps both positive.

    The first axis of `state` is the variable. k has the index `K`, and ε follows it.
    """
    return np.concatenate([state[:K], np.log(state[K:])])


def _report_progress(share_done: float, change: float, tolerance: float) -> float:
    """Advance the progress bar by the logarithm of the change, and return the share now done."""
    estimate = np.log(_FIRST_CHANGE / change) / np.log(_FIRST_CHANGE / tolerance)
    new_share = max(share_done, min(0.95, estimate))
    with progress.part((new_share - share_done) / (1 - share_done)):
        return float(new_share)


def _extend_into_solids(values: np.ndarray, has_air: np.ndarray) -> None:
    """Copy values from the air into the solid cells nearby, in place."""
    known = has_air
    for axis in (ALONG, ACROSS, UP) * 2:
        total = np.zeros_like(values)
        neighbours = np.zeros(values.shape, np.int8)
        for shift in (1, -1):  # both sides count alike
            total += np.roll(np.where(known, values, 0), shift, axis)
            neighbours += np.roll(known, shift, axis)
        reached = ~known & (neighbours > 0)
        values[reached] = total[reached] / neighbours[reached]
        known = known | reached


def _interpolate(values: np.ndarray, old: Grid, new: Grid, axis: int, on_faces: bool) -> np.ndarray:
    """Interpolate linearly along one axis, between the faces or the centres of two grids."""

    def positions(grid: Grid) -> np.ndarray:
        return grid.edges[axis][:-1] if on_faces else grid.centres[axis].ravel()

    # Only the inner cells are read. They have one face more than centres.
    last = old.shape[axis] - (1 if on_faces else 2)
    index = np.interp(positions(new), positions(old)[1 : last + 1], np.arange(1, last + 1))
    shape = [1, 1, 1]
    shape[axis] = -1
    fraction = (index % 1).astype(np.float32).reshape(shape)
    before = values.take(index.astype(int), axis)
    after = values.take(np.ceil(index).astype(int), axis)
    return np.asarray(before + fraction * (after - before))
