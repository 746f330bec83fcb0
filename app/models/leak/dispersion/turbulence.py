"""How hard the atmosphere's large eddies sway a plume, by surface-layer similarity.

    σ_v² = 3.6 u*² + 0.35 w*²                 σ_y = σ_v t / (1 + 0.9 √(t/T))

σ_v is the deviation of the wind's lateral component, u* the friction velocity and w* the convective
velocity. σ_y is the plume's width after the travel time t, in the form of Draxler (1976), and T is
the time over which the eddies lose their hold on it.
"""

from dataclasses import dataclass

import numpy as np

from app.models.leak.flow.inflow import inflow_speed
from app.models.leak.parameters import PARAMETERS

MOST_REGIMES = 36  # more distinct winds than this are grouped
# The first widths of the groups, in the natural logarithms of `sway` and of `eddy_length`.
_GROUP_WIDTHS = np.array([0.12, 0.7])
_GROUP_GROWTH = 1.25


@dataclass(frozen=True)
class Regime:
    """A state of the atmosphere in which all plumes have one shape, whatever the wind's speed.

    Speeds are in units of the u* by which the solved wind is scaled.
    """

    inverse_obukhov: float  # 1/L in 1/m, for which the grid's plume is solved
    sway: float  # σ_v / u*
    eddy_length: float  # T u*, in metres

    def angular_width(self, distance: np.ndarray, speed: np.ndarray) -> np.ndarray:
        """Return σ_y / `distance` in degrees, for gas that has travelled at `speed` times u*."""
        travel_over_eddy_time = distance / speed / self.eddy_length
        slowing = 1 + PARAMETERS.draxler_factor * np.sqrt(travel_over_eddy_time)
        return np.asarray(np.degrees(self.sway / speed / slowing))


def distinct_stabilities(regimes: tuple[Regime, ...]) -> tuple[float, ...]:
    """Return the regimes' inverse Obukhov lengths, each once and in rising order."""
    return tuple(sorted({regime.inverse_obukhov for regime in regimes}))


def lateral_velocity(
    speed: np.ndarray, height: float, roughness: float, inverse_obukhov: np.ndarray
) -> np.ndarray:
    """Return σ_v in m/s over one period, for winds of `speed` m/s at `height` metres.

    `roughness` is the land's roughness length in metres, and `inverse_obukhov` is 1/L in 1/m.
    """
    neutral_profile = inflow_speed(height, roughness)
    profile = neutral_profile - _psi_momentum(height * inverse_obukhov) / PARAMETERS.von_karman
    # Very unstable air over rough land is beyond the reach of the correction.
    friction = speed / np.maximum(profile, neutral_profile / 2)
    variance = friction**2 * (PARAMETERS.shear_variance + _convective_variance(inverse_obukhov))
    return np.asarray(np.maximum(np.sqrt(variance), PARAMETERS.least_lateral_velocity))


def eddy_time(inverse_obukhov: np.ndarray) -> np.ndarray:
    """Return T in seconds: that of shear and that of convection, weighted by their variances."""
    convective = _convective_variance(inverse_obukhov)
    share = convective / (convective + PARAMETERS.shear_variance)
    return (1 - share) * PARAMETERS.shear_eddy_time + share * PARAMETERS.convective_eddy_time


def sway_ratio(seconds: float, other_seconds: float) -> float:
    """Return σ_v over a time of `seconds`, divided by σ_v over a time of `other_seconds`."""
    return float((seconds / other_seconds) ** PARAMETERS.averaging_exponent)


def group_regimes(
    inverse_obukhov: np.ndarray, sway: np.ndarray, eddy_length: np.ndarray
) -> tuple[tuple[Regime, ...], np.ndarray]:
    """Return the regimes of these winds, and each wind's index among them.

    The arrays hold the fields of `Regime` for each wind. Few distinct winds keep their values.
    Many are grouped by size, and a group has the geometric means of its members.
    """
    logarithms = np.log(np.column_stack([sway, eddy_length]))
    index = _number_rows(inverse_obukhov, logarithms.round(9))
    widths = _GROUP_WIDTHS
    while index.max() >= MOST_REGIMES:
        index = _number_rows(inverse_obukhov, np.floor((logarithms - logarithms.min(0)) / widths))
        widths = widths * _GROUP_GROWTH

    regimes = []
    for number in range(index.max() + 1):
        members = index == number
        mean_sway, mean_length = np.exp(logarithms[members].mean(axis=0)).tolist()
        regimes.append(Regime(float(inverse_obukhov[members][0]), mean_sway, mean_length))
    return tuple(regimes), index


def _number_rows(first_column: np.ndarray, other_columns: np.ndarray) -> np.ndarray:
    """Give each row of the table a number from 0, which equal rows share."""
    numbers = np.zeros(len(first_column), np.int64)
    for column in (first_column, *other_columns.T):
        distinct, ranks = np.unique(column, return_inverse=True)
        _, numbers = np.unique(numbers * len(distinct) + ranks, return_inverse=True)
    return numbers


def _convective_variance(inverse_obukhov: np.ndarray) -> np.ndarray:
    """Convection's part of σ_v², over u*². It is 0 unless the air is unstable."""
    height_over_length = PARAMETERS.mixing_height * np.maximum(-inverse_obukhov, 0)
    convective_over_friction = np.cbrt(height_over_length / PARAMETERS.von_karman)  # w* / u*
    return np.asarray(PARAMETERS.convective_variance * convective_over_friction**2)


def _psi_momentum(zeta: np.ndarray) -> np.ndarray:
    """Paulson's (1970) correction ψ_m to the logarithmic profile, at ζ = z/L.

    The stable form was measured up to ζ = 1, and is held there.
    """
    x = (1 - PARAMETERS.unstable_slope * np.minimum(zeta, 0)) ** 0.25
    unstable = 2 * np.log((1 + x) / 2) + np.log((1 + x**2) / 2) - 2 * np.arctan(x) + np.pi / 2
    stable = -PARAMETERS.stable_slope * np.clip(zeta, 0, 1)
    return np.asarray(unstable + stable)
