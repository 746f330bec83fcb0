"""What each sensor reads of each source, in every direction and regime.

A few directions are solved. For one between two of them, both plumes are turned about their source
and blended. On open ground that is exact, and one wind serves all directions and sources.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from app.models.leak.dispersion.directions import (
    DIRECTION_STEP,
    DIRECTIONS,
    are_exact,
    bracket,
    nearest_index,
)
from app.models.leak.dispersion.meander import turn_angles, turn_weights
from app.models.leak.dispersion.plume_width import PlumeWidth
from app.models.leak.dispersion.possible_leaks import PossibleLeaks
from app.models.leak.dispersion.receptors import Receptors
from app.models.leak.dispersion.turbulence import Regime, distinct_stabilities

_PAIRS_AT_ONCE = 2048  # of a source and a point: so many stay in the processor's cache


class SourceReceptorMatrix(ABC):
    """Concentrations by volume for a leak of 1 m³/s and a friction velocity u* of 1 m/s."""

    directions: np.ndarray  # in compass degrees

    @abstractmethod
    def in_regime(self, regime: int) -> np.ndarray:
        """Return the values in the regime with this index, by direction, source and sensor."""

    @abstractmethod
    def by_source(self) -> Iterator[np.ndarray]:
        """Yield each source's values by direction, regime and sensor.

        `at_directions` reads such a table, with the winds' regimes in place of sources.
        """

    @abstractmethod
    def of_sensors(self, sensors: np.ndarray) -> "SourceReceptorMatrix":
        """Return the matrix of the sensors with these indices."""

    def in_winds(
        self, regime: np.ndarray, direction: np.ndarray, source: np.ndarray | slice
    ) -> np.ndarray:
        """Return the values in each of these winds, linear between the tabulated directions.

        `regime` has each wind's index among the regimes. With an index of a source for each wind,
        the axes are (wind, sensor). With a slice of the sources they are (wind, source, sensor).
        """
        values = np.empty(0, np.float32)
        for index in np.unique(regime).tolist():
            winds = regime == index
            sources = source if isinstance(source, slice) else source[winds]
            in_regime = self.at_directions(self.in_regime(index), direction[winds], sources)
            if not values.size:
                values = np.empty((len(regime), *in_regime.shape[1:]), np.float32)
            values[winds] = in_regime
        return values

    def at_directions(
        self, table: np.ndarray, direction: np.ndarray, source: np.ndarray | slice | int
    ) -> np.ndarray:
        """Read a `table` from `in_regime` in these compass directions, for these sources."""
        if are_exact(self.directions):
            return np.asarray(table[np.searchsorted(self.directions, direction), source])
        index_before, index_after, fraction = bracket(direction)
        before = table[index_before, source]
        after = table[index_after, source]
        weight = fraction.astype(np.float32).reshape(-1, *[1] * (before.ndim - 1))
        return np.asarray(before + (after - before) * weight)

    def for_leaks(self, leaks: PossibleLeaks) -> np.ndarray:
        """Return the concentration for 1 m³/s by leak and sensor, at each leak's wind speed."""
        values = self.in_winds(leaks.regime, leaks.direction, leaks.source)
        values /= leaks.friction[:, None].astype(np.float32)
        return values


@dataclass(frozen=True)
class StoredMatrix(SourceReceptorMatrix):
    """A matrix that holds all of its values."""

    directions: np.ndarray
    values: np.ndarray  # by regime, direction, source and sensor

    def in_regime(self, regime: int) -> np.ndarray:
        return np.asarray(self.values[regime])

    def by_source(self) -> Iterator[np.ndarray]:
        return iter(self.values.transpose(2, 1, 0, 3))

    def of_sensors(self, sensors: np.ndarray) -> "StoredMatrix":
        return replace(self, values=self.values[..., sensors])


@dataclass(frozen=True)
class Fan:
    """The grid's plumes in one solved wind, as read in a run of neighbouring `DIRECTIONS`."""

    first_direction: float  # of the run, in compass degrees
    values: np.ndarray  # by stability, direction, source and point, times their share in the blend
    widths: np.ndarray  # the fields of `PlumeWidth` by stability, field, source and point


@dataclass(frozen=True)
class BlendedMatrix(SourceReceptorMatrix):
    """A matrix at all `DIRECTIONS`. A regime's values are made from the fans when asked for."""

    fans: list[Fan]
    regimes: tuple[Regime, ...]
    receptors: Receptors
    meander: float  # degrees
    directions = DIRECTIONS

    def in_regime(self, regime: int) -> np.ndarray:
        air = self.regimes[regime]
        stability = distinct_stabilities(self.regimes).index(air.inverse_obukhov)
        sources, points = self.fans[0].values.shape[2:]
        table = np.zeros((len(DIRECTIONS), sources * points), np.float32)
        for fan in self.fans:
            values = fan.values[stability].reshape(-1, sources * points)
            deviations = PlumeWidth(*fan.widths[stability]).lacking(air, self.meander).ravel()
            for first in range(0, sources * points, _PAIRS_AT_ONCE):
                pairs = slice(first, first + _PAIRS_AT_ONCE)
                _add_widened(table[:, pairs], fan, values[:, pairs], deviations[pairs])
        return self.receptors.by_sensor(table.reshape(-1, sources, points))

    def by_source(self) -> Iterator[np.ndarray]:
        sources, points = self.fans[0].values.shape[2:]
        at_once = max(1, _PAIRS_AT_ONCE // points)
        for first in range(0, sources, at_once):
            yield from self.of_sources(slice(first, first + at_once)).stored().by_source()

    def of_sensors(self, sensors: np.ndarray) -> "BlendedMatrix":
        if np.array_equal(sensors, np.arange(len(self.receptors))):
            return self  # which spares a copy of all the candidates' values
        points = self.receptors.points_of(sensors)
        fans = [
            replace(fan, values=fan.values[..., points], widths=fan.widths[..., points])
            for fan in self.fans
        ]
        counts = None if self.receptors.counts is None else self.receptors.counts[sensors]
        return replace(self, fans=fans, receptors=Receptors(self.receptors.points[points], counts))

    def of_sources(self, sources: np.ndarray | slice) -> "BlendedMatrix":
        """Return the matrix of these of the sources."""
        fans = [
            replace(fan, values=fan.values[:, :, sources], widths=fan.widths[:, :, sources])
            for fan in self.fans
        ]
        return replace(self, fans=fans)

    def stored(self) -> StoredMatrix:
        """Return the matrix with the values of all regimes at hand."""
        tables = [self.in_regime(regime) for regime in range(len(self.regimes))]
        return StoredMatrix(DIRECTIONS, np.array(tables))


def _add_widened(table: np.ndarray, fan: Fan, values: np.ndarray, deviations: np.ndarray) -> None:
    """Add some columns of a fan's `values` to a `table` by direction, each spread to either side.

    `deviations` has each column's, in degrees.
    """
    angles = turn_angles(float(deviations.max()), DIRECTION_STEP)
    widened = np.zeros((len(values) + len(angles) - 1, values.shape[1]), np.float32)
    for shift, weights in enumerate(turn_weights(angles, deviations)):
        widened[shift : shift + len(values)] += weights * values
    directions = fan.first_direction + angles[0] + DIRECTION_STEP * np.arange(len(widened))
    # The rows may go round the compass more than once.
    for first in range(0, len(widened), len(DIRECTIONS)):
        one_round = slice(first, first + len(DIRECTIONS))
        table[nearest_index(directions[one_round])] += widened[one_round]
