"""Maps of any site: its buildings, its wind, its sources and its sensors."""

from collections.abc import Sequence
from math import ceil
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.image import AxesImage
from matplotlib.patches import PathPatch
from matplotlib.path import Path
from matplotlib.ticker import PercentFormatter

from app.models.scene import Detection, Scene
from app.output.plots.guides import axis_labels, draw_bearings, draw_names, inset_rose
from app.output.plots.sections import Section, sections
from app.output.plots.streamlines import streamlines
from app.output.plots.style import COLOURS, Figure, literal, new_figure, set_margins
from app.site.site import Outlines
from app.wording import counted, percent
from mesh.frames import Frame
from mesh.shapes import Shape, shapely
from oed.design import Design

if TYPE_CHECKING:
    from app.site.sources import Sources

BUILDING_COLOUR = "0.82"
_WALLS: dict[str, Any] = {"lw": 0.8, "zorder": 3}
_SENSORS: dict[str, Any] = {"s": 64, "marker": "^", "color": COLOURS[1], "ec": "white", "lw": 0.6}
_MAX_MAPS = 6
_MAX_SOURCE_NAMES = 12
_WIDTHS = 8  # steps in a streamline's width


def draw_outlines(axes: Axes, outlines: Outlines, view: np.ndarray, labels: Sequence[str]) -> None:
    """Draw buildings in grey, on axes of equal scale. `view` has two opposite corners."""
    if outlines.edge is not None:
        axes.plot(*outlines.edge.T, color="0.3", **_WALLS)
    rings = [*outlines.buildings, *outlines.courtyards]
    if rings:
        shape = Path.make_compound_path(*(Path(ring, closed=True) for ring in rings))
        axes.add_patch(PathPatch(shape, facecolor=BUILDING_COLOUR, edgecolor="0.3", **_WALLS))
    (left, bottom), (right, top) = view
    axes.set(xlim=(left, right), ylim=(bottom, top), aspect="equal")
    axes.set(xlabel=labels[0], ylabel=labels[1])
    axes.spines[:].set_visible(outlines.edge is None)


def draw_plan(axes: Axes, footprints: np.ndarray, frame: Frame, extent: Sequence[float]) -> None:
    """Draw some footprints with a scale and north. `extent` is left, right, bottom and top."""
    view = np.reshape(extent, (2, 2)).T
    draw_outlines(axes, Outlines.of_footprints(footprints), view, axis_labels(frame))
    draw_bearings(axes)


def draw_site(axes: Axes, section: Section) -> None:
    """Draw a site's buildings as they stand in one section."""
    site = section.site
    labels = axis_labels(site.frame, site.unit, section.axes)
    if not section.is_cut:
        draw_outlines(axes, site.outlines(), section.view, labels)
        return
    air = np.isfinite(section.pixels(np.zeros(site.meshed().mesh.node_count))).astype(float)
    place: dict[str, Any] = {"extent": section.view.T.ravel(), "origin": "lower", "zorder": 3}
    axes.contourf(air, [-1, 0.5], colors=BUILDING_COLOUR, **place)
    axes.contour(air, [0.5], colors="0.3", linewidths=0.8, **place)
    draw_outlines(axes, Outlines(), section.view, labels)
    axes.spines[:].set_visible(False)


def draw_design(
    axes: Axes, scene: Scene, section: Section, design: Design, kept: int = 0, **style: Any
) -> None:
    """Draw the site and the sensors, of which the first `kept` were installed before.

    The plan of a site in metres also gets the sensors' names, a scale, north and the wind rose.
    `style` changes the sensors' marks, with the keywords of `scatter`.
    """
    draw_site(axes, section)
    if kept:
        draw_sensors(axes, section, design.points[:kept], color=COLOURS[0], label="kept", **style)
    draw_sensors(axes, section, design.points[kept:], label="sensors", **style)
    if scene.site.unit and section.is_plan:
        draw_bearings(axes)
        colours = [COLOURS[0]] * kept + [COLOURS[1]] * (len(design) - kept)
        name_places = draw_beams(axes, design.points, design.ends, colours)
        draw_names(axes, name_places, design.names)
        if scene.weather:
            inset_rose(axes, scene.weather)


def draw_sensors(axes: Axes, section: Section, points: np.ndarray, **style: Any) -> None:
    """Draw a mark at each point. Those far from a cut through a solid site are drawn small."""
    look: dict[str, Any] = _SENSORS | {"zorder": 6} | style
    look["s"] *= 0.25 + 0.75 * section.nearness(points)
    x, y = section.project(points).T
    axes.scatter(x, y, **look)


def draw_beams(
    axes: Axes,
    points: np.ndarray,
    ends: np.ndarray | None,
    colours: str | Sequence[str],
    width: float = 1.4,
) -> np.ndarray:
    """Draw in plan a line from each point that has a far end, and return where the names belong.

    `colours` is one for all sensors, or one for each. Beams often share their start, so the place
    for a beam's name is its far end.
    """
    name_places = points[:, :2].copy()
    if ends is None:
        return name_places
    for k in np.flatnonzero(np.isfinite(ends[:, 0])).tolist():
        colour = colours if isinstance(colours, str) else colours[k]
        x, y = np.array([points[k, :2], ends[k, :2]]).T
        axes.plot(x, y, color=colour, lw=width, marker="s", ms=2.5 * width, markevery=[1], zorder=4)
        name_places[k] = ends[k, :2]
    return name_places


def draw_sources(axes: Axes, sources: "Sources", detection: Detection) -> None:
    """Draw each source in the colour of the share of its leaks that is caught."""
    x, y, _ = sources.points.T
    look: dict[str, Any] = {"s": 40, "ec": "black", "lw": 0.4, "zorder": 5, "label": "sources"}
    dots = axes.scatter(x, y, c=detection.by_source, cmap="viridis", vmin=0, vmax=1, **look)
    axes.figure.colorbar(dots, label="caught", shrink=0.7, format=PercentFormatter(1))
    if not sources.area and len(sources.names) <= _MAX_SOURCE_NAMES:
        draw_names(axes, sources.points, sources.names, below=True)


def draw_zone(axes: Axes, area: Shape, label: str, **style: Any) -> None:
    """Draw the outline of an area."""
    axes.add_patch(PathPatch(path_of(area), fill=False, zorder=3, label=label, **style))


def path_of(area: Shape) -> Path:
    """An area with its holes, as matplotlib fills it."""
    rings = shapely.get_rings(shapely.get_parts(shapely.orient_polygons(area)))
    return Path.make_compound_path(*(Path(np.array(ring.coords), closed=True) for ring in rings))


def draw_field(
    axes: Axes, section: Section, field: np.ndarray, sensors: np.ndarray, title: str, **colours: Any
) -> AxesImage:
    """Draw a field that is given at the mesh's nodes, with the site and the sensors over it."""
    extent = tuple(section.view.T.ravel())
    image = axes.imshow(section.pixels(field), extent=extent, origin="lower", **colours)
    draw_site(axes, section)
    draw_sensors(axes, section, sensors, s=14, marker="o", color="white", ec="black")
    axes.set_title(title + section.note)
    return image


def draw_wind(every_axes: list[Axes], section: Section, velocity: np.ndarray) -> None:
    """Draw streamlines within the section, thicker where faster. They are traced once for all."""
    site = section.site.meshed()
    low, high = section.view if site.core else section.project(site.focus)
    x, y = (np.linspace(a, b, 120) for a, b in zip(low, high, strict=True))
    offsets, speeds = streamlines(section.sampler(x, y)(section.project(velocity)), high - low)
    points = low + offsets

    # Pieces of one width make one line, with NaN between them.
    pieces = np.stack([points[:-1], points[1:], np.nan * points[1:]], axis=1)
    grades = np.rint(_WIDTHS * speeds[:-1])
    arrow_places = points[:-1][5::25]
    arrow_ways = np.diff(points, axis=0)[5::25]
    arrow_ways /= np.maximum(np.hypot(*arrow_ways.T), 1e-300)[:, None]

    style: dict[str, Any] = {"color": COLOURS[5], "zorder": 2}
    heads: dict[str, Any] = {"units": "inches", "scale": 16, "width": 0.012, "headwidth": 4}
    for axes in every_axes:
        for grade in range(_WIDTHS + 1):
            line = pieces[grades == grade].reshape(-1, 2)
            axes.plot(*line.T, lw=0.35 + 1.6 * grade / _WIDTHS, solid_capstyle="round", **style)
        axes.quiver(*arrow_places.T, *arrow_ways.T, pivot="middle", minshaft=0.1, **heads, **style)


def design_maps(
    scene: Scene, designs: list[Design], detections: Sequence[Detection | None] = ()
) -> Figure:
    """A map for each of the first few designs. A solid site has a second section under each.

    Maps that show `detections` need room for their colour bars, so there are at most two.
    """
    planes = sections(scene.site, designs[0].points)
    has_sources = any(detections)
    shown = designs[: 2 if has_sources else _MAX_MAPS // len(planes)]
    count = len(shown) * len(planes)
    columns = 2 if count in (2, 4) else min(3, count)
    size = (7, 5.8) if has_sources else (4.4, 4.5)
    figure, every_axes = new_figure(ceil(count / columns), columns, size)
    for axes in every_axes[count:]:
        axes.remove()

    for row, section in enumerate(planes):
        row_axes = every_axes[row * len(shown) :][: len(shown)]
        if scene.velocity is not None:
            draw_wind(row_axes, section, scene.velocity)
        for k, (axes, design) in enumerate(zip(row_axes, shown, strict=True)):
            draw_design(axes, scene, section, design)
            title = f"{literal(design.name)}: {counted(len(design), 'sensor')}{section.note}"
            detection = detections[k] if detections else None
            if scene.leaks and detection:
                draw_sources(axes, scene.leaks.sources, detection)
                title += f", {percent(detection.share)} caught"
            axes.set_title(title)

    view = planes[0].view
    has_short_ticks = np.abs(view).max() < 1e4 and np.ptp(view, axis=0).min() > 0.5
    if len(designs) > len(shown):
        figure.suptitle(f"The first {len(shown)} of {len(designs)} designs")
    elif len(planes) == 1 and has_short_ticks and not has_sources:
        set_margins(figure, 0.75, 0.55, 0.1, 0.35)
    return figure
