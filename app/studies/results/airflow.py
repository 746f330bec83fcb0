"""The result of `plume`."""

from dataclasses import dataclass

import numpy as np

from app.site.built import BuiltSite
from app.studies.results.base import Result

type Fields = dict[str, np.ndarray]  # by the quantity's name


@dataclass(frozen=True)
class Picture:
    """Values by row and column in a plane, with NaN in buildings."""

    extent: tuple[float, float, float, float]  # left, right, bottom and top
    level: float  # a map's height; NaN for the section
    values: Fields


@dataclass(frozen=True)
class Airflow(Result):
    """One wind among the buildings, and the plume of one leak in it."""

    direction: float  # that the wind comes from
    steps: int  # that the wind's solver took
    converged: bool
    balance: float | None  # the gas that leaves the grid, over the gas released
    source: np.ndarray  # one row or none. Like the probes', in local metres.
    names: tuple[str, ...]  # of the probes
    probes: np.ndarray
    stated: np.ndarray  # the probes' places in the site's own coordinates
    ends: np.ndarray | None  # of the probes that are beams, in local metres; NaN for the others
    values: Fields  # at the probes
    pictures: list[Picture]  # a map, and a section along the wind
    corners: np.ndarray  # of the cells
    fields: Fields  # in them

    @property
    def site(self) -> BuiltSite:
        """The site, with its buildings' heights."""
        assert isinstance(self.scene.site, BuiltSite)
        return self.scene.site
