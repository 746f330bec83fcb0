"""Maps of the site: buildings, wind and sensors."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.patches import PathPatch
from matplotlib.path import Path

from app.output.figures import COLOURS, Figure, literal, new_figure
from app.site.air import Wind
from app.site.site import Site
from app.wording import counted
from mesh.outline import boundary_loops
from mesh.shapes import Shape, shapely
from oed.design import Design

_MAX_MAPS = 6
_BUILDING = "0.82"


def view(site: Site) -> np.ndarray:
    """The lower left and upper right corner of a map."""
    border = (0.035 if site.core else 0.02) * np.ptp(site.focus, axis=0).max()
    return np.asarray(site.focus + border * np.array([[-1], [1]]))


def _axis_labels(site: Site) -> list[str]:
    (x, y), unit = site.frame.origin, site.unit and f" ({site.unit})"
    if site.frame.crs:
        east, north = f"{abs(x):.5f}°{'EW'[x < 0]}", f"{abs(y):.5f}°{'NS'[y < 0]}"
        return [f"metres east of {east}", f"metres north of {north}"]
    shifts = (f" {'−+'[at < 0]} {abs(at):.10g}" if at else "" for at in (x, y))
    return [f"{name}{shift}{unit}" for name, shift in zip("xy", shifts, strict=True)]


def draw_site(axes: Axes, site: Site) -> None:
    """Buildings in grey, on axes of equal scale."""
    outer, *holes = boundary_loops(site.mesh)
    axes.plot(*outer.T, color="0.3", lw=0.8, zorder=3)
    if holes:
        shape = Path.make_compound_path(*(Path(hole, closed=True) for hole in holes))
        axes.add_patch(PathPatch(shape, facecolor=_BUILDING, edgecolor="0.3", lw=0.8, zorder=3))
    low, high = view(site)
    axes.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]))
    x, y = _axis_labels(site)
    axes.set(xlabel=x, ylabel=y, aspect="equal")
    axes.spines[:].set_visible(False)


def streamlines(site: Site, velocity: np.ndarray, grid: int = 120) -> tuple[Any, ...]:
    """The arguments of `streamplot`: a regular grid, masked where there is no air."""
    low, high = view(site) if site.core else site.focus
    x, y = (np.linspace(a, b, grid) for a, b in zip(low, high, strict=True))
    points = np.stack(np.meshgrid(x, y), axis=-1).reshape(-1, 2)
    u, v = site.locator.evaluate(velocity, points).T.reshape(2, grid, grid)
    return x, y, np.ma.masked_invalid(u), np.ma.masked_invalid(v)


def draw_wind(every: list[Axes], site: Site, wind: Wind) -> None:
    """Streamlines, thicker where it is faster, traced once for all axes."""
    x, y, u, v = streamlines(site, wind.velocity)
    speed = np.hypot(u, v).filled(0)
    width = 0.35 + 1.6 * speed / (speed.max() or 1)
    style: dict[str, Any] = {"color": COLOURS[5], "zorder": 2}
    traced = every[0].streamplot(x, y, u, v, linewidth=width, density=1.2, arrowstyle="-", **style)
    segments, widths = traced.lines.get_segments(), traced.lines.get_linewidth()
    for axes in every[1:]:
        axes.add_collection(LineCollection(segments, linewidths=widths, **style))
    tail, head = (
        np.array([segment[:2] for segment in segments[::25]]).reshape(-1, 2, 2).swapaxes(0, 1)
    )
    way = (head - tail) / np.maximum(np.hypot(*(head - tail).T), 1e-300)[:, None]
    heads: dict[str, Any] = {
        "units": "inches",
        "scale": 16,
        "width": 0.012,
        "headwidth": 4,
        "minshaft": 0.1,
    }
    for axes in every:
        axes.quiver(*tail.T, *way.T, pivot="middle", **heads, **style)


def draw_zone(axes: Axes, area: Shape, label: str, **style: Any) -> None:
    rings = shapely.get_rings(shapely.get_parts(shapely.orient_polygons(area)))
    shape = Path.make_compound_path(*(Path(np.array(ring.coords), closed=True) for ring in rings))
    axes.add_patch(PathPatch(shape, fill=False, zorder=3, label=label, **style))


def draw_sensors(axes: Axes, points: np.ndarray, **style: Any) -> None:
    look: dict[str, Any] = {
        "s": 26,
        "color": COLOURS[1],
        "edgecolor": "white",
        "lw": 0.6,
        "zorder": 5,
    }
    axes.scatter(points[:, 0], points[:, 1], **(look | style))


def design_maps(site: Site, wind: Wind, designs: list[Design]) -> Figure:
    """One map for each of the first few designs."""
    shown = designs[:_MAX_MAPS]
    columns = 2 if len(shown) == 4 else min(3, len(shown))
    figure, every = new_figure(-(-len(shown) // columns), columns, (4.4, 4.5))
    for axes in every[len(shown) :]:
        axes.remove()
    draw_wind(every[: len(shown)], site, wind)
    for axes, design in zip(every, shown, strict=False):
        draw_site(axes, site)
        draw_sensors(axes, design.points)
        axes.set_title(f"{literal(design.name)}: {counted(len(design), 'sensor')}")
    if len(designs) > len(shown):
        figure.suptitle(f"The first {len(shown)} of {len(designs)} designs")
    return figure
