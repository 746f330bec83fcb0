"""One wind and one plume in the user's units, at any points."""

from dataclasses import dataclass

import numpy as np

from app.models.leak.dispersion import interpolation as points
from app.models.leak.flow.grid import INNER
from app.models.leak.flow.k_epsilon import TurbulentWind, profile
from app.site.built import BuiltSite

_GUSTS = 1.5  # the mean of the speed is about √(|v|² + 1.5 k)


def meandering(deviation: float, step: float = 1.5) -> tuple[np.ndarray, np.ndarray]:
    """Angles from 0 upwards and their weights, for one side of a normal distribution."""
    angles = np.linspace(
        0, 3.5 * deviation, max(8, int(3.5 * deviation / step)) if deviation else 1
    )
    weights = np.exp(-0.5 * (angles / (deviation or 1)) ** 2)
    weights[0] /= 2
    return angles, weights / weights.sum() / 2


@dataclass(frozen=True)
class PlumeField:
    wind: TurbulentWind
    town: BuiltSite
    friction: float  # u*, in m/s
    ppm: np.ndarray | None
    source: np.ndarray
    meander: float

    def at(self, where: np.ndarray) -> dict[str, np.ndarray]:
        grid, air, floor = self.wind.grid, self.wind.air, self.town.ground_roughness
        shares, lowest = points.shares(grid, air, where, floor), grid.centres[1].flat[1]
        v = shares @ self.wind.velocity.reshape(3, -1).T @ grid.turn.T * self.friction
        v *= (profile(np.minimum(where[:, 2], lowest), floor) / profile(lowest, floor))[:, None]
        k = shares @ self.wind.k.ravel() * self.friction**2
        values = dict(zip("uvw", v.T, strict=True))
        values |= {"k": k, "speed": np.sqrt((v**2).sum(axis=1) + _GUSTS * k)}
        if self.ppm is not None:
            (angles, weights), total = meandering(self.meander), np.zeros(len(where))
            for side in (angles, -angles):
                each = zip(weights, points.turned(grid, air, self.source, where, side), strict=True)
                total += sum(
                    w * (points.shares(grid, air, at) @ self.ppm.ravel()) for w, at in each
                )
            values["concentration"] = total
        return values

    def whole(self) -> dict[str, np.ndarray]:
        """In the cells. The concentration is without meander."""
        wind = self.wind
        v = np.moveaxis(wind.velocity, 0, -1) @ np.float32(wind.grid.turn.T * self.friction)
        fields = {"air": wind.air.cells, "wind": v, "k": wind.k * self.friction**2}
        fields |= {} if self.ppm is None else {"concentration": self.ppm}
        return {name: values[INNER].astype(np.float32) for name, values in fields.items()}
