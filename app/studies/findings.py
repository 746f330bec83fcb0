"""What the leak's studies return."""

from dataclasses import dataclass

import numpy as np

from app.site.town import Town
from app.studies.results import Result

Fields = dict[str, np.ndarray]


@dataclass(frozen=True)
class Gridded:
    town: Town
    cell: float
    cells: int  # in one wind


@dataclass(frozen=True)
class Picture:
    """Values by row and column in a plane, with NaN in buildings."""

    extent: tuple[float, float, float, float]  # left, right, bottom and top
    level: float  # a map's height; NaN for the section
    values: Fields


@dataclass(frozen=True)
class Airflow(Result[Gridded]):
    direction: float
    steps: int
    converged: bool
    balance: float | None
    source: np.ndarray  # one row or none. Like the probes', in local metres.
    names: tuple[str, ...]
    probes: np.ndarray
    stated: np.ndarray  # the probes' places in the site's own coordinates
    values: Fields  # at the probes
    pictures: list[Picture]  # a map, and a section along the wind
    corners: np.ndarray  # of the cells
    fields: Fields  # in them
