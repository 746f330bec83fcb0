"""The leaks over which detection is counted. Each is one source in one wind."""

from dataclasses import dataclass

import numpy as np

from app.models.leak.dispersion.directions import DIRECTION_STEP
from app.models.leak.dispersion.joint_frequency import JointFrequency

_SAMPLE_SIZE = 20_000
_LEAST_PER_SOURCE = 200
_PLASTIC_NUMBER = 1.324717957244746  # its powers spread points evenly over a square


@dataclass(frozen=True)
class PossibleLeaks:
    """The arrays have an entry for each leak."""

    source: np.ndarray  # its index
    direction: np.ndarray  # of the wind, in compass degrees
    regime: np.ndarray  # its index among the joint frequency's regimes
    friction: np.ndarray  # u*, in m/s
    probability: np.ndarray


def list_leaks(frequencies: JointFrequency, source_weights: np.ndarray) -> PossibleLeaks:
    """Return every source in every wind if those are few, and else an even sample of them.

    `source_weights` are the probabilities that a leak is at each source.
    """
    winds = np.argwhere(frequencies.shares)
    if not frequencies.exact or len(winds) * len(source_weights) > _SAMPLE_SIZE:
        return _sample_leaks(frequencies, source_weights)
    source = np.arange(len(source_weights)).repeat(len(winds))
    direction_index, regime, friction_index = np.tile(winds.T, len(source_weights))
    time_share = frequencies.shares[direction_index, regime, friction_index]
    return PossibleLeaks(
        source=source,
        direction=frequencies.directions[direction_index],
        regime=regime,
        friction=frequencies.frictions[friction_index],
        probability=source_weights[source] * time_share,
    )


def _sample_leaks(frequencies: JointFrequency, source_weights: np.ndarray) -> PossibleLeaks:
    """Give each source its share of a sequence of points that covers the unit square evenly.

    A point's first coordinate picks the direction, by the inverse of the cumulative distribution.
    Its second picks the regime and the speed within that direction.
    """
    least = min(_LEAST_PER_SOURCE, _SAMPLE_SIZE // len(source_weights))
    counts = np.maximum(np.round(_SAMPLE_SIZE * source_weights), least).astype(int)
    source = np.arange(len(source_weights)).repeat(counts)
    first = np.arange(len(source)) / _PLASTIC_NUMBER % 1
    second = np.arange(len(source)) / _PLASTIC_NUMBER**2 % 1

    table = frequencies.shares.reshape(len(frequencies.directions), -1)
    sector_edges = np.r_[0, np.cumsum(table.sum(axis=1))] / table.sum()
    sector = np.searchsorted(sector_edges, first, "right").clip(1, len(table)) - 1
    sector_start = sector_edges[sector]
    sector_share = np.diff(sector_edges)[sector]
    direction = frequencies.directions[sector]
    if not frequencies.exact:
        from_middle = (first - sector_start) / sector_share - 0.5
        direction = direction + DIRECTION_STEP * from_middle

    cumulative = np.cumsum(table) / table.sum()
    # The clip keeps rounding from carrying a draw into the next sector.
    entry = np.searchsorted(cumulative, sector_start + sector_share * second.clip(1e-6, 1 - 1e-6))
    regime, friction_index = np.divmod(entry % table.shape[1], len(frequencies.frictions))
    return PossibleLeaks(
        source=source,
        direction=direction % 360,
        regime=regime,
        friction=frequencies.frictions[friction_index],
        probability=(source_weights / counts)[source],
    )
