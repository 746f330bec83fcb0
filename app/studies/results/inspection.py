"""What `check` returns."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from app.readers.loggers.series import Series
from app.readers.weather.record import Weather
from app.studies.results.base import Result
from mesh.frames import Frame


@dataclass(frozen=True)
class Footprints:
    """The buildings of a map file."""

    shapes: np.ndarray  # one for each building, in local metres
    heights: np.ndarray  # in metres, and NaN where unknown
    frame: Frame
    skipped: dict[str, int]  # how many features were left out, by the reason


@dataclass(frozen=True)
class Points:
    """The points of a table or a map file, such as sensors or sources."""

    names: tuple[str, ...]
    places: np.ndarray  # as the file has them
    heights: np.ndarray  # in metres, and NaN where unknown
    columns: tuple[str, str]  # "lon" and "lat", or "x" and "y"
    ends: np.ndarray | None = None  # of beams, like `places` with a height; NaN for a point


type Content = Weather | Footprints | Points | Series


@dataclass(frozen=True)
class Inspection(Result):
    """What a file holds, and what else the user could have chosen to read from it."""

    path: Path
    content: Content
    choices: dict[str, list[str]]  # by the flag that picks one
