"""Maps of any site: its buildings, its wind, its sources and its sensors."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.image import AxesImage
from matplotlib.patches import PathPatch
from matplotlib.path import Path
from matplotlib.patheffects import withStroke
from matplotlib.ticker import PercentFormatter

from app.models.scene import Detection, Scene
from app.output.plots.fonts import literal
from app.output.plots.guides import axis_labels, draw_bearings, inset_rose
from app.output.plots.labels import KEEP_CLEAR, add_label
from app.output.plots.marks import (
    SOURCE_INK,
    draw_points,
    draw_sensors,
    height_range,
    name_sources,
    with_height,
)
from app.output.plots.panels import add_colour_bar, finish_maps, new_maps
from app.output.plots.sections import Roofed, Section, sections
from app.output.plots.streamlines import streamlines
from app.output.plots.style import COLOURS, Figure
from app.site.site import Outlines
from app.wording import counted, percent
from mesh.frames import Frame
from mesh.shapes import Shape, shapely
from oed.design import Design

if TYPE_CHECKING:
    from app.site.sources import Sources

BUILDING_COLOUR = "0.82"
_WALLS: dict[str, Any] = {"lw": 0.8, "zorder": 3}
_FIELD_SENSORS: dict[str, Any] = {"s": 14, "marker": "o", "color": "white", "ec": "black"}
# A height may be wider than its roof, and must stay whole on a dark field.
_ROOF_TEXT: dict[str, Any] = {
    "color": "0.25",
    "path_effects": [withStroke(linewidth=3, foreground=BUILDING_COLOUR)],
}
_MAX_MAPS = 6
_MAX_ROOFS = 12  # the largest buildings, whose heights are written on them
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


def draw_roof_heights(axes: Axes, footprints: np.ndarray, heights: np.ndarray) -> None:
    """Write their heights on the largest buildings in view, and give their range in the legend."""
    left, right = axes.get_xlim()
    bottom, top = axes.get_ylim()
    in_view = shapely.intersection(footprints, shapely.box(left, bottom, right, top))
    areas = shapely.area(in_view)
    shown = np.flatnonzero(areas)
    if not len(shown):
        return
    label = with_height("buildings", heights[shown])
    axes.fill([], [], facecolor=BUILDING_COLOUR, edgecolor="0.3", lw=0.8, label=label)
    for k in shown[np.argsort(-areas[shown])][:_MAX_ROOFS]:
        (middle,) = shapely.get_coordinates(shapely.point_on_surface(in_view[k]))
        roof_label = add_label(axes, middle, height_range(heights[k]), **_ROOF_TEXT)
        roof_label.is_centred = True


def draw_site(axes: Axes, section: Section) -> None:
    """Draw a site's buildings in one section. A plan in metres also gets a scale and north."""
    site = section.site
    labels = axis_labels(site.frame, site.unit, section.axes)
    if not section.is_cut:
        draw_outlines(axes, site.outlines(), section.view, labels)
        if site.unit:
            draw_bearings(axes)
        if isinstance(site, Roofed):
            draw_roof_heights(axes, site.footprints, site.heights)
        return
    air = np.isfinite(section.pixels(np.zeros(site.meshed().mesh.node_count))).astype(float)
    place: dict[str, Any] = {"extent": section.view.T.ravel(), "origin": "lower", "zorder": 3}
    axes.contourf(air, [-1, 0.5], colors=BUILDING_COLOUR, **place)
    axes.contour(air, [0.5], colors="0.3", linewidths=0.8, **place)
    draw_outlines(axes, Outlines(), section.view, labels)
    axes.spines[:].set_visible(False)


def draw_design(axes: Axes, scene: Scene, section: Section, design: Design, kept: int = 0) -> None:
    """Draw the site, any wind rose, and the sensors, of which the first `kept` were installed."""
    draw_site(axes, section)
    draw_sensors(axes, section, design, kept)
    if scene.weather and scene.site.unit and section.is_plan:
        inset_rose(axes, scene.weather)


def draw_sources(axes: Axes, sources: "Sources", detection: Detection) -> None:
    """Draw each source in the colour of the share of its leaks that is caught."""
    x, y, heights = sources.points.T
    look: dict[str, Any] = {"s": 40, "ec": "black", "lw": 0.4, "zorder": KEEP_CLEAR}
    look["label"] = with_height("sources", heights)
    dots = axes.scatter(x, y, c=detection.by_source, cmap="viridis", vmin=0, vmax=1, **look)
    add_colour_bar(axes, dots, "share of a source's leaks caught", format=PercentFormatter(1))
    if sources.area:
        draw_zone(axes, sources.area, "area of the sources", color=SOURCE_INK, ls="--")
    name_sources(axes, sources, np.argsort(detection.by_source, kind="stable"))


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
    draw_points(axes, section, sensors, **_FIELD_SENSORS)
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
    """A map for each of the first few designs, which come best first.

    A solid site has two sections for each. Maps of leaks also show their `detections`.
    """
    planes = sections(scene.site, designs[0].points)
    shown = designs[: _MAX_MAPS // len(planes)]
    figure, every_axes = new_maps(len(shown) * len(planes), columns=2 if len(planes) > 1 else 0)
    for first, section in enumerate(planes):
        section_axes = every_axes[first :: len(planes)]
        if scene.velocity is not None:
            draw_wind(section_axes, section, scene.velocity)
        for k, (axes, design) in enumerate(zip(section_axes, shown, strict=True)):
            draw_design(axes, scene, section, design)
            facts = counted(len(design), "sensor") + section.note
            detection = detections[k] if detections else None
            if scene.leaks and detection:
                draw_sources(axes, scene.leaks.sources, detection)
                facts += f", {percent(detection.share)} caught"
            if len(designs) > len(shown):
                facts += f", rank {k + 1} of {len(designs)}"
            axes.set_title(f"{design_label(designs, k)}\n{facts}")
    finish_maps(figure, every_axes)
    return figure


def design_label(ranked: Sequence[Design], index: int, most: int = 36) -> str:
    """Return a design's name, after its rank if there are several, so that no two are alike."""
    name = literal(ranked[index].name, most, instead="design")
    return f"#{index + 1} {name}" if len(ranked) > 1 else name
