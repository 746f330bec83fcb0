"""Check that sensors, which are points or beams, stand where the leak's model can read them."""

from collections.abc import Callable, Sequence

import numpy as np

from app.errors import Warn
from app.models.leak.flow.sizing import check_distances
from app.site.beams import check_lines_of_sight
from app.site.built import BuiltSite
from app.site.sources import Sources
from app.values.beams import Sensors, distances_to_paths, is_beam, paths_of, points_and_ends

type PlaceCheck = Callable[[np.ndarray, Sequence[str], str], None]  # points, names and origin


def check_sensors(sensors: Sensors, site: BuiltSite, check_places: PlaceCheck, origin: str) -> None:
    """Apply `check_places` to the points and both ends of each beam, and refuse blocked beams.

    `origin` is the sensors' file. A grid is a box, so it holds a beam if it holds the ends.
    """
    check_lines_of_sight(site, sensors, origin)
    far_ends = [f"{sensors.names[k]} (far end)" for k in np.flatnonzero(is_beam(sensors))]
    check_places(points_and_ends(sensors), [*sensors.names, *far_ends], origin)


def warn_of_near_sources(
    sensors: Sensors, site: BuiltSite, sources: Sources, cell: float, origin: str, warn: Warn
) -> None:
    """Warn of sensors that stand, or whose beams pass, too near a listed source for this `cell`."""
    if sources.area:
        return
    distances = distances_to_paths(paths_of(sensors), sources.points).min(axis=1)
    near = np.flatnonzero(distances < cell / 2)
    if near.size:
        warn(
            f"{origin}: {len(near)} sensor(s), such as {sensors.names[near[0]]}, are within "
            "half a cell of a source, where the model is only rough"
        )
    check_distances(warn, site, cell, distances, origin)
