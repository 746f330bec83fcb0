"""What sources, sensors and candidates with heights share: a lattice, and a limit on the count."""

import numpy as np

from app.errors import InputError
from app.site.built import BuiltSite
from mesh.shapes import Shape, shapely

MAX_POINTS = 3000  # sensors or candidates
_MAX_LATTICE_POINTS = 2_000_000  # before those outside the area are dropped


def check_count(count: int, limit: int, what: str, remedy: str) -> None:
    """Refuse more than `limit` of `what`, with a message that ends in the `remedy`."""
    if count > limit:
        raise InputError(f"{what} number about {count:,}, and the limit is {limit:,}; {remedy}")


def at_height(plan: np.ndarray, height: float) -> np.ndarray:
    """Return the points x, y of `plan` with `height` as their third coordinate."""
    return np.pad(plan, [(0, 0), (0, 1)], constant_values=height)


def lattice_in_area(
    site: BuiltSite, area: Shape, spacing: float, height: float, margin: float
) -> tuple[np.ndarray, np.ndarray]:
    """Return the points of a square lattice in `area`, at `height` and `margin` from any wall.

    All lengths are in metres. The points come twice: in local coordinates, and in the user's, in
    which they are rounded as they will be written.
    """
    low, high = np.reshape(area.bounds, (2, 2))
    counts = np.maximum(1, np.round((high - low) / spacing))
    total = int(counts.prod())
    check_count(total, _MAX_LATTICE_POINTS, "points of the lattice", "use a wider spacing")
    axes = [
        centre + spacing * (np.arange(count) - (count - 1) / 2)
        for centre, count in zip((low + high) / 2, counts, strict=True)
    ]
    plan = np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1).reshape(-1, 2)
    plan = plan[shapely.contains_xy(area, *plan.T)]
    walls = shapely.STRtree(site.footprints[site.heights > height])
    too_near = walls.query(shapely.points(plan), "dwithin", margin)[0]
    plan = np.delete(plan, too_near, axis=0)
    stated = plan
    if len(plan):
        stated = site.frame.to_user(plan).round(site.frame.decimals or 9)
        plan = site.frame.to_local(stated)
    return at_height(plan, height), at_height(stated, height)
