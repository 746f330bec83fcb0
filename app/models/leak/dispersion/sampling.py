"""One wind and one plume in the user's units, at any points."""

from dataclasses import dataclass

import numpy as np

from app.models.leak.dispersion.interpolation import interpolation_matrix
from app.models.leak.dispersion.meander import half_normal_angles, turned_points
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
    ppm: np.ndarray | None  # in each cell
    source: np.ndarray  # one row of (east, north, up), or none
    meander: float  # the deviation of the direction, in degrees

    def at_points(self, points: np.ndarray) -> dict[str, np.ndarray]:
        """Return the values at rows of (east, north, up), by name.

        They are `u`, `v` and `w` along those axes and `speed` with gusts, in m/s, `k` in m²/s², and
        with a source `concentration` in ppm.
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
        if self.ppm is not None:
            values["concentration"] = self._mean_over_meander(self.ppm.ravel(), points)
        return values

    def in_cells(self) -> dict[str, np.ndarray]:
        """Return `air`, `wind`, `k` and any `concentration` in all cells, without the meander."""
        wind = self.wind
        to_compass = (wind.grid.rotation.T * self.friction).astype(np.float32)
        fields = {
            "air": wind.air.cells,
            "wind": np.moveaxis(wind.velocity, 0, -1) @ to_compass,
            "k": wind.k * self.friction**2,
        }
        if self.ppm is not None:
            fields["concentration"] = self.ppm
        return {name: values[INNER].astype(np.float32) for name, values in fields.items()}

    def _mean_over_meander(self, ppm: np.ndarray, points: np.ndarray) -> np.ndarray:
        """The mean at the points of the plume `ppm`, as it turns to either side."""
        grid, air = self.wind.grid, self.wind.air
        angles, weights = half_normal_angles(self.meander)
        total = np.zeros(len(points))
        for side in (angles, -angles):
            side_total = np.zeros(len(points))
            places = turned_points(grid, air, self.source, points, side)
            for weight, turned in zip(weights, places, strict=True):
                side_total += weight * (interpolation_matrix(grid, air, turned) @ ppm)
            total += side_total
        return total
