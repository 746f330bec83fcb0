"""What moves a site's air. Each site has one of these kinds."""

from dataclasses import dataclass

import numpy as np

from app.readers.cfd.wind_field import WindField
from app.readers.weather.breeze import Breeze
from app.values.in_memory import Formula
from mesh.shapes import Shape


@dataclass(frozen=True)
class SlidingWalls:
    """An enclosure, stirred by two of its walls."""

    reynolds: float
    speed = 1.0
    count = solves = 1  # winds, and how many of them must be solved for


@dataclass(frozen=True)
class Breezes:
    """Open air, which comes and goes through `edge`."""

    breezes: tuple[Breeze, ...]
    reynolds: tuple[float, ...]  # for each
    edge: Shape
    speed: float  # the mean, in m/s

    @property
    def count(self) -> int:
        """The number of winds, each of which must be solved for."""
        return len(self.breezes)

    solves = count


@dataclass(frozen=True)
class GivenWind:
    """The user's own fields, which are equally likely."""

    sources: tuple[WindField | Formula, ...]
    edge: Shape | None  # None in an enclosure
    speed: float
    solves = 0  # how many winds must be solved for

    @property
    def count(self) -> int:
        """The number of winds."""
        return len(self.sources)

    @property
    def labels(self) -> list[str]:
        """What results call each wind: its file's name, or its path where names are alike."""
        if self.count == 1:
            return ["your own wind"]
        paths = [source if isinstance(source, Formula) else source.path for source in self.sources]
        names = [path.name for path in paths]
        return [path.name if names.count(path.name) == 1 else str(path) for path in paths]


type Air = SlidingWalls | Breezes | GivenWind


@dataclass(frozen=True)
class Wind:
    """One steady velocity field on the mesh, which is one scenario of the model."""

    label: str
    weight: float  # its probability
    velocity: np.ndarray  # at the mesh's nodes
    key: str  # changes with anything that the velocity depends on


def likeliest_wind(winds: list[Wind]) -> int:
    """The index of the likeliest wind, which is a calm only if there is no other."""
    return int(np.argmax([wind.weight if wind.velocity.any() else 0 for wind in winds]))
