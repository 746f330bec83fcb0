"""The plumes at the sensors of several designs, and the place of one wind among them."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from app.errors import InputError
from app.models.leak.dispersion.joint_frequency import JointFrequency
from app.models.leak.dispersion.source_receptor import SourceReceptorMatrix
from app.readers.weather.record import Weather
from app.values.beams import paths_of
from oed.design import Design


@dataclass(frozen=True)
class SolvedDesigns:
    """The source-receptor matrix of some designs, in one study's weather."""

    designs: list[Design]
    columns: Sequence[np.ndarray | slice]  # for each design, its sensors' places in the matrix
    frequencies: JointFrequency
    matrix: SourceReceptorMatrix


def distinct_paths(designs: Sequence[Design]) -> tuple[np.ndarray, Sequence[np.ndarray | slice]]:
    """Return the paths of the designs' sensors, and for each design its places among them.

    Designs often share sensors, which then come once.
    """
    if len(designs) == 1:
        return paths_of(designs[0]), [slice(None)]
    every_path = np.vstack([paths_of(design) for design in designs])
    paths, indices = np.unique(every_path, axis=0, return_inverse=True)
    return paths, np.split(indices, np.cumsum([len(design) for design in designs])[:-1])


def entry_of_wind(weather: Weather, wind: int | None) -> int:
    """Return the entry of `weather` for the row `wind` of the user's table, counted from 0."""
    count = weather.row_count
    if wind is None and count == 1:
        wind = 0
    if not isinstance(wind, int | np.integer) or not 0 <= wind < count:
        raise InputError(f"an operator belongs to one wind; give wind= from 0 to {count - 1}")
    entries = np.flatnonzero(weather.row_numbers == wind)
    if not len(entries):
        raise InputError(f"wind {wind} was left out of the weather, as a gap or a repeat")
    if np.isnan(weather.direction[entries[0]]):
        raise InputError(f"wind {wind} is calm or variable, and has no direction")
    return int(entries[0])
