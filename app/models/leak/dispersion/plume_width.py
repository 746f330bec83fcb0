"""How wide the grid's plume is, and what it lacks of the width that the atmosphere gives it.

A diffusivity makes a plume widen as the root of the distance, but large eddies sway a real one so
that it widens almost in proportion. The difference is made up by averaging over directions.
"""

from dataclasses import dataclass

import numpy as np

from app.models.leak.dispersion.transport import wake_share
from app.models.leak.dispersion.turbulence import Regime
from app.models.leak.flow.grid import ACROSS, ALONG, INNER, UP
from app.models.leak.flow.inflow import inflow_speed
from app.models.leak.flow.turbulent_wind import TurbulentWind
from app.site.built import BuiltSite

WIDEST = 60.0  # degrees: no more deviation is added, since the plume then goes all round
_RING_GROWTH = 1.3  # from one ring round the source to the next
_RINGS = 40  # which so reach 28,000 cells from the source
_EMPTY_RING = 1e-6  # of the gas in the fullest ring


@dataclass(frozen=True)
class PlumeWidth:
    """The grid's plume at some distances from its source. The arrays have one shape."""

    distance: np.ndarray  # metres
    deviation: np.ndarray  # of the gas's bearing from the source, in degrees
    speed: np.ndarray  # of the undisturbed wind at the heights of the gas, over u*
    wake: np.ndarray  # the share of the gas that is in wakes

    def as_array(self) -> np.ndarray:
        """Return the fields along a new first axis. `PlumeWidth(*array)` is the inverse."""
        return np.array([self.distance, self.deviation, self.speed, self.wake], np.float32)

    def at(self, distances: np.ndarray) -> "PlumeWidth":
        """Return the values at these distances, if the present ones are a rising sequence."""
        fields = self.deviation, self.speed, self.wake
        return PlumeWidth(distances, *(np.interp(distances, self.distance, f) for f in fields))

    def lacking(self, regime: Regime, meander: float) -> np.ndarray:
        """Return the deviation of the direction over which to average the plume, in degrees.

        It brings the plume to the regime's width, and adds the user's `meander` to that. Gas in a
        wake is held by its building, and is not swayed.
        """
        wanted = regime.angular_width(self.distance, self.speed)
        lacking_variance = (1 - self.wake) ** 2 * np.maximum(wanted**2 - self.deviation**2, 0)
        return np.asarray(np.minimum(np.sqrt(lacking_variance + meander**2), WIDEST))


class WidthGauge:
    """Measures plumes in one wind, on rings round their sources and over all heights."""

    def __init__(self, wind: TurbulentWind, site: BuiltSite) -> None:
        grid = wind.grid
        self._grid = grid
        air_volumes = (grid.volumes * wind.air.cells)[INNER].astype(np.float32)
        approaching = inflow_speed(grid.centres[UP][:, 1:-1], site.roughness).astype(np.float32)
        # A plume's sums with these, up each column, are its gas and that gas's speed and wake.
        self._factors = (
            air_volumes,
            air_volumes * approaching,
            air_volumes * wake_share(wind)[INNER],
        )

    def measure(self, plume: np.ndarray, source: np.ndarray) -> PlumeWidth:
        """Return the width on each ring of the `plume`, a concentration in each cell.

        `source` is (east, north, up) in metres.
        """
        grid = self._grid
        inner = plume[INNER].astype(np.float32)
        gas, gas_speed, gas_wake = (np.einsum("ijk,ijk->ik", inner, f) for f in self._factors)
        on_grid = source @ grid.rotation
        along = grid.centres[ALONG][1:-1, 0] - on_grid[ALONG]
        across = grid.centres[ACROSS][:, 0, 1:-1] - on_grid[ACROSS]
        distance = np.maximum(np.hypot(along, across), grid.cell / 2)
        bearing = np.arctan2(across, along)
        # Reading between two cells' centres spreads the gas by a further sixth of a cell squared.
        smear = (grid.widths[ACROSS][:, 0, 1:-1] / distance) ** 2 / 6

        ring_number = np.log(2 * distance / grid.cell) / np.log(_RING_GROWTH)
        totals = _sum_on_rings(ring_number, gas)
        has_gas = totals > _EMPTY_RING * totals.max()

        def mean(weighted: np.ndarray) -> np.ndarray:
            """Return the mean on each ring, given each column's value times its gas."""
            sums = _sum_on_rings(ring_number, weighted) / np.where(has_gas, totals, 1)
            return np.interp(np.arange(_RINGS), np.flatnonzero(has_gas), sums[has_gas])

        variance = mean(gas * (bearing**2 + smear)) - mean(gas * bearing) ** 2
        return PlumeWidth(
            distance=grid.cell / 2 * _RING_GROWTH ** np.arange(_RINGS),
            deviation=np.degrees(np.sqrt(np.maximum(variance, 0))),
            speed=mean(gas_speed),
            wake=mean(gas_wake),
        )


def _sum_on_rings(ring_number: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Share each value between the two rings beside its fractional `ring_number`, and add up."""
    inner_ring, fraction = np.divmod(np.minimum(ring_number.ravel(), _RINGS - 2), 1)
    inner_ring = inner_ring.astype(int)
    on_inner = np.bincount(inner_ring, values.ravel() * (1 - fraction), _RINGS)
    on_outer = np.bincount(inner_ring + 1, values.ravel() * fraction, _RINGS)
    return on_inner + on_outer
