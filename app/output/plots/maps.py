"""Maps of the site: buildings, wind and sensors."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.image import AxesImage
from matplotlib.patches import PathPatch
from matplotlib.path import Path

from app.models.puff.air import Breezes, Wind
from app.output.plots.guides import BUILDING, axis_labels, draw_bearings, draw_names, inset_rose
from app.output.plots.sections import Section, sections
from app.output.plots.streamlines import streamlines
from app.output.plots.style import COLOURS, Figure, literal, new_figure, set_margins
from app.site.site import Site
from app.wording import counted
from mesh.outline import boundary_loops
from oed.design import Design

_MAX_MAPS = 6
_WIDTHS = 8  # steps in a streamline's width


def draw_site(axes: Axes, section: Section) -> None:
    """Buildings in grey, on axes of equal scale."""
    mesh, (low, high) = section.site.mesh, section.view
    if section.solid:
        air = np.isfinite(section.pixels(np.zeros(mesh.node_count))).astype(float)
        style: dict[str, Any] = {"extent": section.view.T.ravel(), "origin": "lower", "zorder": 3}
        axes.contourf(air, [-1, 0.5], colors=BUILDING, **style)
        axes.contour(air, [0.5], colors="0.3", linewidths=0.8, **style)
    else:
        outer, *holes = boundary_loops(mesh)
        axes.plot(*outer.T, color="0.3", lw=0.8, zorder=3)
        if holes:
            shape = Path.make_compound_path(*(Path(hole, closed=True) for hole in holes))
            axes.add_patch(PathPatch(shape, facecolor=BUILDING, edgecolor="0.3", lw=0.8, zorder=3))
    x, y = axis_labels(section.site.frame, section.site.unit, section.axes)
    axes.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]), xlabel=x, ylabel=y, aspect="equal")
    axes.spines[:].set_visible(False)


def draw_field(
    axes: Axes, section: Section, field: np.ndarray, sensors: np.ndarray, title: str, **colours: Any
) -> AxesImage:
    extent = tuple(section.view.T.ravel())
    image = axes.imshow(section.pixels(field), extent=extent, origin="lower", **colours)
    draw_site(axes, section)
    draw_sensors(axes, section, sensors, s=14, color="white", edgecolor="black")
    axes.set_title(title + section.note)
    return image


def draw_wind(every: list[Axes], section: Section, wind: Wind) -> None:
    """Streamlines within the plane, thicker where faster, traced once for all axes."""
    low, high = section.view if section.site.core else section.project(section.site.focus)
    x, y = (np.linspace(a, b, 120) for a, b in zip(low, high, strict=True))
    points, speed = streamlines(section.sampler(x, y)(section.project(wind.velocity)), high - low)
    points, grade = low + points, np.rint(_WIDTHS * speed[:-1])
    pieces = np.stack([points[:-1], points[1:], np.nan * points[1:]], axis=1)
    tail, way = points[:-1][5::25], np.diff(points, axis=0)[5::25]
    way /= np.maximum(np.hypot(*way.T), 1e-300)[:, None]
    style: dict[str, Any] = {"color": COLOURS[5], "zorder": 2}
    heads: dict[str, Any] = {"units": "inches", "scale": 16, "width": 0.012, "headwidth": 4}
    for axes in every:
        for k in range(_WIDTHS + 1):
            width = 0.35 + 1.6 * k / _WIDTHS
            axes.plot(
                *pieces[grade == k].reshape(-1, 2).T, lw=width, solid_capstyle="round", **style
            )
        axes.quiver(*tail.T, *way.T, pivot="middle", minshaft=0.1, **heads, **style)


def draw_guides(axes: Axes, section: Section, design: Design) -> None:
    """The plan of a site in metres gets names, a scale, north and the rose."""
    if not section.site.unit or section.axes[1] != 1:
        return
    draw_bearings(axes)
    draw_names(axes, section.project(design.points), design.names)
    if isinstance(air := section.site.air, Breezes):
        from app.readers.weather.record import of_breezes

        inset_rose(axes, of_breezes(list(air.breezes), ""))


def draw_sensors(axes: Axes, section: Section, points: np.ndarray, **style: Any) -> None:
    """Those far from a section are drawn small."""
    look: dict[str, Any] = {
        "s": 26,
        "color": COLOURS[1],
        "edgecolor": "white",
        "lw": 0.6,
        "zorder": 5,
    }
    look |= style
    look["s"] *= 0.25 + 0.75 * section.nearness(points)
    x, y = section.project(points).T
    axes.scatter(x, y, **look)


def design_maps(site: Site, wind: Wind, designs: list[Design]) -> Figure:
    """One map for each of the first few designs, and in three dimensions one under it."""
    planes = sections(site, designs[0].points)
    shown = designs[: _MAX_MAPS // len(planes)]
    count = len(shown) * len(planes)
    columns = 2 if count in (2, 4) else min(3, count)
    figure, every = new_figure(-(-count // columns), columns, (4.4, 4.5))
    for axes in every[count:]:
        axes.remove()
    for k, section in enumerate(planes):
        own = every[k * len(shown) :][: len(shown)]
        draw_wind(own, section, wind)
        for axes, design in zip(own, shown, strict=True):
            draw_site(axes, section)
            draw_sensors(axes, section, design.points)
            draw_guides(axes, section, design)
            axes.set_title(
                f"{literal(design.name)}: {counted(len(design), 'sensor')}{section.note}"
            )
    if len(designs) > len(shown):
        figure.suptitle(f"The first {len(shown)} of {len(designs)} designs")
    elif (
        len(planes) == 1
        and np.abs(site.focus).max() < 1e4
        and np.ptp(site.focus, axis=0).min() > 0.5
    ):
        set_margins(figure, 0.75, 0.55, 0.1, 0.35)
    return figure
