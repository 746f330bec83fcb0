"""One wind and one plume in the user's units, at any points."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from app.models.leak.dispersion.interpolation import interpolation_matrix
from app.models.leak.dispersion.meander import FINE_STEP, Turntable, turn_angles, turn_weights
from app.models.leak.dispersion.plume_width import PlumeWidth, WidthGauge
from app.models.leak.dispersion.swayed_cells import sway_cells
from app.models.leak.dispersion.turbulence import Regime
from app.models.leak.flow.grid import INNER, UP
from app.models.leak.flow.inflow import inflow_speed
from app.models.leak.flow.turbulent_wind import TurbulentWind
from app.models.leak.parameters import PARAMETERS
from app.site.built import BuiltSite


@dataclass(frozen=True)
class PlumeField:
    """A solved wind at its true speed, with the plume of one source if there is one."""

    wind: TurbulentWind
    site: BuiltSite
    friction: float  # u*, in m/s
    ppm: np.ndarray | None  # the grid's plume in each cell, before it is widened
    source: np.ndarray  # one row of (east, north, up), or none
    regime: Regime
    meander: float  # the further deviation of the direction, in degrees

    def at_points(self, points: np.ndarray, rough: bool = False) -> dict[str, np.ndarray]:
        """Return the values at rows of (east, north, up), by name.

        They are `u`, `v` and `w` along those axes and `speed` with gusts, in m/s, `k` in m²/s², and
        with a source `concentration` in ppm. If `rough`, that is read from the widened cells, which
        is quicker for many points and less exact beside walls.
        """
        grid = self.wind.grid
        roughness = self.site.ground_roughness
        weights = interpolation_matrix(grid, self.wind.air, points, roughness)
        velocity = weights @ self.wind.velocity.reshape(3, -1).T @ grid.rotation.T * self.friction
        # Under the lowest centre the wind follows the logarithmic law.
        lowest = grid.centres[UP].flat[1]
        height = np.minimum(points[:, 2], lowest)
        velocity *= (inflow_speed(height, roughness) / inflow_speed(lowest, roughness))[:, None]

        k = weights @ self.wind.k.ravel() * self.friction**2
        values = dict(zip("uvw", velocity.T, strict=True))
        values["k"] = k
        values["speed"] = np.sqrt((velocity**2).sum(axis=1) + PARAMETERS.gust_factor * k)
        if self.ppm is None:
            return values
        if rough:
            linear_weights = interpolation_matrix(grid, self.wind.air, points)
            values["concentration"] = linear_weights @ self._widened_cells.ravel()
        else:
            values["concentration"] = self._mean_over_directions(self.ppm.ravel(), points)
        return values

    def in_cells(self) -> dict[str, np.ndarray]:
        """Return `air`, `wind`, `k` and any `concentration` in all cells."""
        wind = self.wind
        to_compass = (wind.grid.rotation.T * self.friction).astype(np.float32)
        fields = {
            "air": wind.air.cells,
            "wind": np.moveaxis(wind.velocity, 0, -1) @ to_compass,
            "k": wind.k * self.friction**2,
        }
        if self.ppm is not None:
            fields["concentration"] = self._widened_cells
        return {name: values[INNER].astype(np.float32) for name, values in fields.items()}

    @cached_property
    def _width(self) -> PlumeWidth:
        assert self.ppm is not None
        return WidthGauge(self.wind, self.site).measure(self.ppm, self.source[0])

    def _deviations(self, distances: np.ndarray) -> np.ndarray:
        """The deviations in degrees over which the plume is averaged, so far from its source."""
        return self._width.at(distances).lacking(self.regime, self.meander)

    @cached_property
    def _widened_cells(self) -> np.ndarray:
        assert self.ppm is not None
        return sway_cells(self.wind, self.ppm, self.source[0], self._deviations)

    def _mean_over_directions(self, ppm: np.ndarray, points: np.ndarray) -> np.ndarray:
        """The mean at the points of the plume `ppm`, as it turns to either side."""
        turntable = Turntable(self.site, self.source[0], points)
        deviations = self._deviations(turntable.distances)
        angles = turn_angles(float(deviations.max(initial=0)), FINE_STEP)
        total = np.zeros(len(points))
        for angle, weights in zip(angles, turn_weights(angles, deviations), strict=True):
            (places,) = turntable.turned(angle[None])
            total += weights * (interpolation_matrix(self.wind.grid, self.wind.air, places) @ ppm)
        return total
