"""What sentences and tables call a source."""

from collections.abc import Sequence

from app.errors import quoted
from app.models.scene import Scene
from mesh.frames import Frame


def source_label(scene: Scene, source: int) -> str:
    """Return the name of the source with this index, and in an area also its place.

    The user never chose the names in an area, so they say nothing alone: "L21 near (12, 40)".
    """
    assert scene.leaks
    sources = scene.leaks.sources
    if not sources.area:
        return sources.names[source]
    x, y, _ = sources.stated[source]
    return f"{sources.names[source]} near {rough_place(scene.site.frame, x, y)}"


def listed_sources(scene: Scene, indices: Sequence[int], most: int) -> str:
    """Return the first `most` of these sources for a sentence, and the count of any others."""
    assert scene.leaks
    if not scene.leaks.sources.area:
        return quoted([source_label(scene, k) for k in indices], most)
    listed = ", ".join(source_label(scene, k) for k in indices[:most])
    return listed if len(indices) <= most else f"{listed} and {len(indices) - most:,} more"


def rough_place(frame: Frame, x: float, y: float) -> str:
    """Return a place in the user's coordinates to about a metre, as in "(12, 40)"."""
    decimals = 5 if frame.in_degrees else 0
    return f"({x:z.{decimals}f}, {y:z.{decimals}f})"
