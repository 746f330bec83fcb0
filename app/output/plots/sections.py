"""The planes that figures show: a site's plan, or two cuts through a solid mesh."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Protocol, runtime_checkable

import numpy as np

from app.site.site import Site

_PIXELS = 360  # along an image's longer side

type Sampler = Callable[[np.ndarray], np.ndarray]


@runtime_checkable
class Roofed(Protocol):
    """A site whose buildings have heights. Naming `BuiltSite` would load it for the puff too."""

    footprints: np.ndarray
    heights: np.ndarray


@dataclass(frozen=True)
class Section:
    """One plane of a site. The default is its plan."""

    site: Site
    axes: tuple[int, int] = (0, 1)  # those of the site that run across and up
    level: float = 0.0  # where a cut lies along the third

    @property
    def is_cut(self) -> bool:
        """Whether the plane cuts through a mesh of three dimensions."""
        return self.site.frame.dimension == 3

    @property
    def is_plan(self) -> bool:
        """Whether the plane is seen from above."""
        return self.axes == (0, 1)

    @property
    def shows_heights(self) -> bool:
        """Whether this is the plan of buildings with heights, whose points have heights too."""
        return isinstance(self.site, Roofed)

    @property
    def normal_axis(self) -> int:
        """The site's axis that points out of the plane."""
        return 3 - sum(self.axes)

    @property
    def note(self) -> str:
        """Where a cut lies, to follow a title."""
        return f", {'xyz'[self.normal_axis]} = {self.level:.3g}" if self.is_cut else ""

    @cached_property
    def view(self) -> np.ndarray:
        """The lower left and the upper right corner of a map."""
        return self.site.view(self.axes)

    def project(self, points: np.ndarray) -> np.ndarray:
        """The two coordinates of points or vectors that lie in the plane."""
        return points[:, self.axes]

    def nearness(self, points: np.ndarray) -> np.ndarray:
        """From 1 for points in the plane, to 0 for those a quarter of the site away from a cut."""
        if not self.is_cut:
            return np.ones(len(points))
        reach = np.ptp(self.site.meshed().focus[:, self.normal_axis]) / 4
        distances = np.abs(points[:, self.normal_axis] - self.level)
        return np.asarray(np.maximum(0, 1 - distances / reach))

    def sampler(self, x: np.ndarray, y: np.ndarray) -> Sampler:
        """A function from a field at the mesh's nodes to its values by y and x, NaN in walls."""
        site = self.site.meshed()
        points = np.full((len(y), len(x), site.mesh.dimension), self.level)
        points[..., self.axes] = np.stack(np.meshgrid(x, y), axis=-1)
        read = site.locator.sampler(points.reshape(-1, points.shape[2]))
        return lambda field: read(field).reshape(len(y), len(x), *field.shape[1:])

    @cached_property
    def pixels(self) -> Sampler:
        """The `sampler` of an image that fills the view."""
        low, high = self.view
        lengths = high - low
        counts = np.maximum(2, _PIXELS * lengths // lengths.max()).astype(int)
        x, y = (
            start + length * (np.arange(count) + 0.5) / count
            for start, length, count in zip(low, lengths, counts, strict=True)
        )
        return self.sampler(x, y)


def sections(site: Site, points: np.ndarray) -> list[Section]:
    """The plan, or of a solid mesh a level and an upright cut through the middle of `points`."""
    plan = Section(site)
    if not plan.is_cut:
        return [plan]
    focus = site.meshed().focus
    low, high = focus + np.ptp(focus, axis=0) * [[1e-3], [-1e-3]]  # just inside the walls
    median = np.sort(points, axis=0)[(len(points) - 1) // 2]
    _, y, z = np.clip(median, low, high)
    return [Section(site, (0, 1), z), Section(site, (0, 2), y)]
