"""A made-up release, for simulated readings."""

from dataclasses import dataclass

import numpy as np

from app.errors import InputError
from app.site.meshed import MeshedSite
from mesh.simplices import format_point

_DEFAULT_CENTRE = 0.35, 0.7, 0.25  # the default centre, as shares of the site


@dataclass(frozen=True)
class Release:
    """θ = peak × min(1, 2 exp(−r² / width²)), at the distance r from the centre."""

    centre: np.ndarray
    width: float
    peak: float

    def at(self, points: np.ndarray) -> np.ndarray:
        """Return the release's concentration at these points."""
        squares = (((points - self.centre) / self.width) ** 2).sum(axis=1)
        return np.asarray(self.peak * np.minimum(1, 2 * np.exp(-squares)))


def place_release(
    site: MeshedSite, centre: tuple[float, ...] | None, width: float | None, peak: float
) -> Release:
    """Return a release at the user's `centre`, or at a default place in open air.

    `centre` is in the user's coordinates, and is refused inside a building. On the built-in site
    the defaults give min(0.5, exp(−100 ‖x − (0.35, 0.7)‖²)).
    """
    low, high = site.focus
    if centre is None:
        point = site.nearest_air((low + (high - low) * _DEFAULT_CENTRE[: len(low)])[None])
    elif len(centre) != len(low):
        raise InputError(f"--release needs {len(low)} coordinates on this site")
    else:
        point = site.frame.to_local(np.array([centre]))
        distance = site.depth(np.nan_to_num(point, posinf=1e12))[0]
        if distance:
            raise InputError(
                f"--release {format_point(np.array(centre))} is inside a building or off the "
                f"site, {distance:.3g} from open air; move it"
            )
    return Release(point[0], width or float((high - low).max()) / 10, peak)
