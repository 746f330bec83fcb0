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
    shapes: np.ndarray  # one for each building, in local metres
    heights: np.ndarray  # NaN where unknown
    frame: Frame
    skipped: dict[str, int]


@dataclass(frozen=True)
class Points:
    names: tuple[str, ...]
    places: np.ndarray  # as the file has them
    heights: np.ndarray
    columns: tuple[str, str]


type Content = Weather | Footprints | Points | Series


@dataclass(frozen=True)
class Inspection(Result):
    path: Path
    content: Content
    choices: dict[str, list[str]]  # by the flag that picks one
