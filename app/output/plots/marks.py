"""Sensors, beams and sources on a map, with their names and heights."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.axes import Axes

from app.output.plots.fonts import literal_name
from app.output.plots.labels import HALO, KEEP_CLEAR, add_label
from app.output.plots.sections import Section
from app.output.plots.style import COLOURS
from oed.design import Design

if TYPE_CHECKING:
    from app.site.sources import Sources

SOURCE_INK = "#7a1f5c"  # of sources' names, which sets them apart from sensors'
_SENSORS: dict[str, Any] = {"s": 56, "marker": "^", "color": COLOURS[1], "ec": "white", "lw": 0.6}
_INSTALLED: dict[str, Any] = {"marker": "v", "color": COLOURS[0]}
_MAX_NAMES = 40  # of one kind on one map
_NAMES_AMONG_MANY = 20  # if there are more than that
_NAMES_IN_AREA = 5  # of the sources that fill an area


def draw_points(axes: Axes, section: Section, points: np.ndarray, **style: Any) -> None:
    """Draw a mark at each point. Those far from a cut through a solid site are drawn small."""
    look: dict[str, Any] = _SENSORS | {"zorder": KEEP_CLEAR + 1} | style
    look["s"] *= 0.25 + 0.75 * section.nearness(points)
    x, y = section.project(points).T
    axes.scatter(x, y, **look)


def draw_sensors(axes: Axes, section: Section, design: Design, kept: int = 0) -> None:
    """Draw and name a design's sensors and beams. The first `kept` were installed before."""
    heights = heights_of(design.points, design.ends) if section.shows_heights else None
    size = _SENSORS["s"] * min(1, _MAX_NAMES / len(design)) ** 0.7  # hundreds must not merge
    if kept:
        label = with_height("installed", None if heights is None else heights[:kept])
        draw_points(axes, section, design.points[:kept], s=size, label=label, **_INSTALLED)
    if kept < len(design):
        noun = "new sensors" if kept else "sensors"
        label = with_height(noun, None if heights is None else heights[kept:])
        draw_points(axes, section, design.points[kept:], s=size, label=label)
    places = section.project(design.points)
    if section.is_plan:
        colours = [COLOURS[0]] * kept + [COLOURS[1]] * (len(design) - kept)
        places = draw_beams(axes, design.points, design.ends, colours)
    draw_names(axes, places, design.names, "sensor", heights, halo=bool(section.site.unit))


def draw_beams(
    axes: Axes,
    points: np.ndarray,
    ends: np.ndarray | None,
    colours: str | Sequence[str],
    width: float = 1.4,
    label: str = "beams",
) -> np.ndarray:
    """Draw in plan a line from each point that has a far end, and return where the names belong.

    `colours` is one for all sensors, or one for each. Beams often share their start, so the place
    for a beam's name is its far end. `label` is their entry in the legend.
    """
    name_places = points[:, :2].copy()
    if ends is None:
        return name_places
    beams = np.flatnonzero(np.isfinite(ends[:, 0])).tolist()
    look: dict[str, Any] = {"lw": width, "marker": "s", "ms": 2.5 * width, "markevery": [1]}
    for k in beams:
        colour = colours if isinstance(colours, str) else colours[k]
        x, y = np.array([points[k, :2], ends[k, :2]]).T
        axes.plot(x, y, color=colour, zorder=4, label=label if k == beams[-1] else None, **look)
        name_places[k] = ends[k, :2]
    return name_places


def name_sources(axes: Axes, sources: "Sources", order: np.ndarray) -> None:
    """Name the sources, in this `order` of interest. Of those in an area, only the first few."""
    chosen = order[: _NAMES_IN_AREA if sources.area else _MAX_NAMES].tolist()
    heights = heights_of(sources.points)
    draw_names(axes, sources.points, sources.names, "source", heights, chosen, color=SOURCE_INK)


def draw_names(
    axes: Axes,
    places: np.ndarray,
    names: Sequence[str],
    noun: str,
    heights: np.ndarray | None = None,
    chosen: Sequence[int] | None = None,
    halo: bool = True,
    **style: Any,
) -> None:
    """Label points with their names, and with their `heights` unless all have the same.

    Only the `chosen` are named: by default all, or of very many an evenly spread sample. A name
    that no font can write becomes the `noun` and its number.
    """
    if chosen is None:
        count = len(names) if len(names) <= _MAX_NAMES else _NAMES_AMONG_MANY
        chosen = np.linspace(0, len(names) - 1, count).round().astype(int).tolist()
    written = set()  # a schedule has the same sensor in several rows
    for k in chosen:
        text = literal_name(names, k, noun)
        if heights is not None and np.ptp(heights.round(1)) != 0 and np.isfinite(heights[k]).all():
            text += f" ({height_range(heights[k])})"
        if (text, *places[k]) not in written:
            label = add_label(axes, places[k], text, path_effects=HALO if halo else [], **style)
            label.stands_for = len(names) / len(chosen)
            written.add((text, *places[k]))


def heights_of(points: np.ndarray, ends: np.ndarray | None = None) -> np.ndarray:
    """Return for each point two heights: that of the point, and that of its beam's end if any."""
    near = points[:, 2]
    far = near if ends is None else np.where(np.isfinite(ends[:, 2]), ends[:, 2], near)
    return np.column_stack([near, far])


def with_height(noun: str, heights: np.ndarray | None) -> str:
    """Return an entry of a legend, as in "sensors, 2 to 6 m high". Unknown heights are NaN."""
    if heights is None or not np.isfinite(heights).any():
        return noun
    return f"{noun}, {height_range(heights)} high"


def height_range(heights: np.ndarray) -> str:
    """Return "2 m" or "2 to 6.5 m"."""
    low, high = np.round([np.nanmin(heights), np.nanmax(heights)], 1)
    return f"{low:g} m" if low == high else f"{low:g} to {high:g} m"
