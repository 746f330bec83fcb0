"""The weather as the model needs it: shares of time by direction, regime and speed."""

from dataclasses import dataclass

import numpy as np

from app.models.leak.dispersion.directions import DIRECTIONS, are_exact
from app.models.leak.dispersion.turbulence import Regime
from app.models.leak.parameters import PARAMETERS
from app.readers.weather.record import Weather

# Up to so many distinct directions are solved one by one.
_MOST_EXACT_IN_ROSE = 40
_MOST_EXACT_IN_RECORD = 8
_MOST_SPEEDS = 200  # more distinct speeds are rounded,
_SPEEDS_PER_E_FOLD = 50  # which changes them by 1% at most
_NEGLIGIBLE_SHARE = 1e-14


@dataclass(frozen=True)
class JointFrequency:
    """The share of the time that the wind has each direction, regime and friction velocity."""

    directions: np.ndarray  # the few of a rose, or else `DIRECTIONS`, each the middle of a sector
    regimes: tuple[Regime, ...]
    frictions: np.ndarray  # u*, in m/s
    shares: np.ndarray  # by these three

    @property
    def exact(self) -> bool:
        """Whether the wind has just these directions, and none between them."""
        return are_exact(self.directions)

    @property
    def inverse_square_moments(self) -> np.ndarray:
        """The mean of 1/u*², times the share of the time, by regime and direction."""
        return np.asarray((self.shares @ self.frictions**-2.0).T)


def tabulate_weather(
    weather: Weather,
    regimes: tuple[Regime, ...],
    regime: np.ndarray,
    frictions: np.ndarray,
    turning: bool,
) -> JointFrequency:
    """Return the joint frequency of the winds, each with an index in `regime` and a u* in m/s.

    Calm and variable winds get the directions of the light ones. If plumes are `turning`, as under
    a meander, no direction is taken as exact.
    """
    if len(set(frictions.tolist())) > _MOST_SPEEDS:
        frictions = np.exp(np.round(_SPEEDS_PER_E_FOLD * np.log(frictions)) / _SPEEDS_PER_E_FOLD)
    distinct_frictions, friction_index = np.unique(frictions, return_inverse=True)
    # The table has a column for each pair of a regime and a friction velocity.
    column = regime * len(distinct_frictions) + friction_index
    columns = len(regimes) * len(distinct_frictions)

    has_direction = weather.direction >= 0
    directions, row = np.unique(weather.direction[has_direction], return_inverse=True)
    most_exact = _MOST_EXACT_IN_RECORD if weather.record else _MOST_EXACT_IN_ROSE
    exact = not (turning or weather.width) and len(directions) <= most_exact

    def sum_by_direction(weight: np.ndarray) -> np.ndarray:
        """Add the records' weights into a table with a row for each direction or sector."""
        if exact:
            entry = row * columns + column[has_direction]
            flat = np.bincount(entry, weight[has_direction], len(directions) * columns)
            return flat.reshape(-1, columns)
        sums = weather.by_sector(len(DIRECTIONS), column, weight)
        return np.pad(sums, [(0, 0), (0, columns - sums.shape[1])])

    is_light = weather.speed <= light_wind_limit(weather, has_direction)
    light_rose = sum_by_direction(np.where(is_light, weather.weight, 0)).sum(axis=1)
    undirected = np.bincount(column, np.where(has_direction, 0, weather.weight), columns)
    shares = sum_by_direction(weather.weight) + np.outer(light_rose / light_rose.sum(), undirected)
    shares[shares <= _NEGLIGIBLE_SHARE] = 0
    return JointFrequency(
        directions=directions if exact else DIRECTIONS,
        regimes=regimes,
        frictions=distinct_frictions,
        shares=shares.reshape(-1, len(regimes), len(distinct_frictions)),
    )


def light_wind_limit(weather: Weather, has_direction: np.ndarray) -> float:
    """The speed up to which a wind is light, in m/s. Some winds with a direction always are."""
    quantile = np.quantile(
        weather.speed[has_direction],
        PARAMETERS.light_wind_quantile,
        weights=weather.weight[has_direction],
        method="inverted_cdf",
    )
    return max(PARAMETERS.light_wind, float(quantile))
