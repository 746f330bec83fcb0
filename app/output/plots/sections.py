"""The planes that figures show: a flat site whole, or two sections of a solid one."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from app.site.site import Site

_PIXELS = 360  # along an image's longer side


@dataclass(frozen=True)
class Section:
    site: Site
    axes: tuple[int, int] = (0, 1)  # those of the site that run across and up
    level: float = 0.0  # along the third

    @property
    def solid(self) -> bool:
        return self.site.mesh.dimension == 3

    @property
    def depth(self) -> int:
        return 3 - sum(self.axes)

    @property
    def note(self) -> str:
        """To follow a title."""
        return f", {'xyz'[self.depth]} = {self.level:.3g}" * self.solid

    @cached_property
    def view(self) -> np.ndarray:
        """The lower left and upper right corner of a map."""
        focus = self.project(self.site.focus)
        border = (0.035 if self.site.core else 0.02) * np.ptp(focus, axis=0).max()
        return np.asarray(focus + border * np.array([[-1], [1]]))

    def project(self, points: np.ndarray) -> np.ndarray:
        return points[:, self.axes]

    def nearness(self, points: np.ndarray) -> np.ndarray:
        """From 1 for points in the plane, to 0 for those a quarter of the site away."""
        if not self.solid:
            return np.ones(len(points))
        reach = np.ptp(self.site.focus[:, self.depth]) / 4
        return np.asarray(np.maximum(0, 1 - np.abs(points[:, self.depth] - self.level) / reach))

    def sampler(self, x: np.ndarray, y: np.ndarray) -> Callable[[np.ndarray], np.ndarray]:
        """From a field to its values by y and x, with NaN where there is no air."""
        points = np.full((len(y), len(x), self.site.mesh.dimension), self.level)
        points[..., self.axes] = np.stack(np.meshgrid(x, y), axis=-1)
        read = self.site.locator.sampler(points.reshape(-1, points.shape[2]))
        return lambda field: read(field).reshape(len(y), len(x), *field.shape[1:])

    @cached_property
    def pixels(self) -> Callable[[np.ndarray], np.ndarray]:
        """The `sampler` of an image that fills the view."""
        low, high = self.view
        counts = np.maximum(2, _PIXELS * (high - low) // (high - low).max()).astype(int)
        x, y = (
            a + (b - a) * (np.arange(n) + 0.5) / n
            for a, b, n in zip(low, high, counts, strict=True)
        )
        return self.sampler(x, y)


def sections(site: Site, points: np.ndarray) -> list[Section]:
    """In three dimensions a horizontal and a vertical one, through the middle one of `points`."""
    if site.mesh.dimension == 2:
        return [Section(site)]
    low, high = site.focus + np.ptp(site.focus, axis=0) * [[1e-3], [-1e-3]]
    _, y, z = np.clip(np.sort(points, axis=0)[(len(points) - 1) // 2], low, high)
    return [Section(site, (0, 1), z), Section(site, (0, 2), y)]
