"""What maps of real sites share: buildings, a scale, a north arrow and names."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import PathPatch
from matplotlib.path import Path
from matplotlib.patheffects import withStroke

from app.output.plots.style import literal
from mesh.frames import Frame
from mesh.shapes import Shape, shapely

if TYPE_CHECKING:
    from app.readers.weather.record import Weather
    from app.site.built import BuiltSite

BUILDING = "0.82"
_SPEEDS = 2, 4, 7  # m/s, between a rose's colours
_MAX_NAMES = 40
_HALO = [withStroke(linewidth=2.5, foreground="white")]


def axis_labels(frame: Frame, unit: str = "m", axes: Sequence[int] = (0, 1)) -> list[str]:
    if frame.crs:
        x, y = frame.origin
        east, north = f"{abs(x):.5f}°{'EW'[x < 0]}", f"{abs(y):.5f}°{'NS'[y < 0]}"
        return [f"metres east of {east}", f"metres north of {north}"]
    shifts = [f" {'−+'[at < 0]} {abs(at):.10g}" if at else "" for at in frame.origin]
    return [f"{'xyz'[axis]}{shifts[axis]}{unit and f' ({unit})'}" for axis in axes]


def outline(area: Shape) -> Path:
    rings = shapely.get_rings(shapely.get_parts(shapely.orient_polygons(area)))
    return Path.make_compound_path(*(Path(np.array(ring.coords), closed=True) for ring in rings))


def draw_plan(axes: Axes, footprints: np.ndarray, frame: Frame, extent: Sequence[float]) -> None:
    if len(footprints):
        shape = outline(shapely.union_all(footprints))
        axes.add_patch(PathPatch(shape, facecolor=BUILDING, edgecolor="0.3", lw=0.6, zorder=3))
    x, y = axis_labels(frame)
    axes.set(xlim=extent[:2], ylim=extent[2:], xlabel=x, ylabel=y, aspect="equal")
    draw_bearings(axes)


def draw_bearings(axes: Axes) -> None:
    """A scale and a north arrow, for the axes' present limits."""
    (left, right), (bottom, top) = axes.get_xlim(), axes.get_ylim()
    power = 10 ** np.floor(np.log10((width := right - left) / 4))
    length = max(k * power for k in (1, 2, 5) if k * power <= width / 3.99)
    x, y = left + 0.04 * width, bottom + 0.04 * (top - bottom)
    axes.plot([x, x + length], [y, y], "k", lw=2.5, solid_capstyle="butt", zorder=7)
    style = {"ha": "center", "size": 8, "zorder": 7, "path_effects": _HALO}
    axes.annotate(f"{length:g} m", (x + length / 2, y), (0, 4), textcoords="offset points", **style)  # type: ignore[arg-type]
    arrow = {"arrowstyle": "-|>", "color": "k"}
    axes.annotate("N", (0.95, 0.98), (0, -28), "axes fraction", "offset points", arrow, **style)  # type: ignore[arg-type]


def draw_rose(axes: Any, weather: "Weather", labelled: bool = False) -> None:
    """On polar axes. Bars point to where the wind comes from, with the faster winds outside."""
    shares, colours = 100 * weather.rose(_SPEEDS), ("#c6dbef", "#6baed6", "#2171b5", "#08306b")
    angles = np.linspace(0, 2 * np.pi, len(shares), endpoint=False)
    labels = (
        f"under {_SPEEDS[0]}",
        *map("{} to {}".format, _SPEEDS, _SPEEDS[1:]),
        f"over {_SPEEDS[-1]}",
    )
    for k, (colour, label) in enumerate(zip(colours, labels, strict=True)):
        below = shares[:, :k].sum(axis=1)
        axes.bar(angles, shares[:, k], 0.46, below, color=colour, label=label, zorder=3)
    axes.set(theta_zero_location="N", theta_direction=-1)
    axes.set_xticks(np.arange(4) * np.pi / 2, "NESW" if labelled else [""] * 4)
    axes.yaxis.set_major_formatter("{x:g}%" if labelled else "")
    axes.grid(color="0.85", lw=0.5)


def inset_rose(axes: Axes, weather: "Weather") -> None:
    inset = axes.inset_axes((0.01, 0.83, 0.16, 0.16), polar=True, zorder=4.5, anchor="NW")
    draw_rose(inset, weather)
    inset.patch.set_alpha(0.6)
    inset.spines[:].set_color("0.7")
    inset.set_in_layout(False)


def draw_zone(axes: Axes, area: Shape, label: str, **style: Any) -> None:
    axes.add_patch(PathPatch(outline(area), fill=False, zorder=3, label=label, **style))


def view_of(town: "BuiltSite", *points: np.ndarray) -> tuple[float, float, float, float]:
    """Left, right, bottom and top, round the points and the buildings in the core."""
    built = shapely.get_coordinates(shapely.intersection(town.footprints, town.core))
    every = np.vstack([built, *(own[:, :2] for own in points)])
    low, high = every.min(axis=0), every.max(axis=0)
    most = (high - low).max() or town.size
    pad = np.maximum(0.12 * most, (0.7 * most - (high - low)) / 2)
    return low[0] - pad[0], high[0] + pad[0], low[1] - pad[1], high[1] + pad[1]


def draw_names(axes: Axes, points: np.ndarray, names: Sequence[str], below: bool = False) -> None:
    for name, point in zip(names, points, strict=True) if len(names) <= _MAX_NAMES else ():
        edge = point[0] > np.dot(axes.get_xlim(), [0.08, 0.92])
        axes.annotate(
            literal(name, 16),
            (point[0], point[1]),
            (-5, -9) if below else (-4 if edge else 4, 4),
            ha="right" if below or edge else "left",
            style="italic" if below else "normal",
            textcoords="offset points",
            size=7,
            zorder=6,
            path_effects=_HALO,
        ).set_in_layout(False)
