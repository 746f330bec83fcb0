"""What helps to read a map: the axes' labels, a scale, a north arrow and the wind rose."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from app.output.plots.labels import HALO
from app.output.plots.style import SMALL_TYPE
from mesh.frames import Frame

if TYPE_CHECKING:
    from app.readers.weather.record import Weather

_SPEEDS = 2, 4, 7  # m/s, between a rose's colours
_SPEED_COLOURS = "#c6dbef", "#6baed6", "#2171b5", "#08306b"


def axis_labels(frame: Frame, unit: str = "m", axes: Sequence[int] = (0, 1)) -> list[str]:
    """Labels that say where the local coordinates along these `axes` start."""
    if frame.crs:
        longitude, latitude = frame.origin
        east = f"{abs(longitude):.5f}°{'W' if longitude < 0 else 'E'}"
        north = f"{abs(latitude):.5f}°{'S' if latitude < 0 else 'N'}"
        return [f"metres east of {east}", f"metres north of {north}"]
    labels = []
    for axis in axes:
        label = "xyz"[axis]
        origin = frame.origin[axis]
        if origin:
            label += f" {'+' if origin < 0 else '−'} {abs(origin):.10g}"
        labels.append(f"{label} ({unit})" if unit else label)
    return labels


def draw_bearings(axes: Axes) -> None:
    """Draw a scale and a north arrow, for the axes' present limits."""
    left, right = axes.get_xlim()
    bottom, top = axes.get_ylim()
    width = right - left
    power = 10 ** np.floor(np.log10(width / 4))
    # The longest round length that fits in about a quarter of the map's width.
    length = max(step * power for step in (1, 2, 5) if step * power <= width / 3.99)
    x = left + 0.04 * width
    y = bottom + 0.04 * (top - bottom)
    axes.plot([x, x + length], [y, y], "k", lw=2.5, solid_capstyle="butt", zorder=7)

    style: dict[str, Any] = {"ha": "center", "size": SMALL_TYPE, "zorder": 7, "path_effects": HALO}
    axes.annotate(f"{length:g} m", (x + length / 2, y), (0, 4), textcoords="offset points", **style)
    arrow = {"arrowstyle": "-|>", "color": "k"}
    axes.annotate("N", (0.95, 0.98), (0, -28), "axes fraction", "offset points", arrow, **style)


def draw_rose(axes: Any, weather: "Weather", labelled: bool = False) -> None:
    """Draw a wind rose on polar axes. Bars point into the wind, with the faster winds outside."""
    shares = 100 * weather.rose(_SPEEDS)
    angles = np.linspace(0, 2 * np.pi, len(shares), endpoint=False)
    middle_labels = map("{} to {}".format, _SPEEDS, _SPEEDS[1:])
    labels = f"under {_SPEEDS[0]}", *middle_labels, f"over {_SPEEDS[-1]}"
    for k, (colour, label) in enumerate(zip(_SPEED_COLOURS, labels, strict=True)):
        slower = shares[:, :k].sum(axis=1)
        axes.bar(angles, shares[:, k], 0.46, slower, color=colour, label=label, zorder=3)
    axes.set(theta_zero_location="N", theta_direction=-1)
    axes.set_xticks(np.arange(4) * np.pi / 2, "NESW" if labelled else [""] * 4)
    axes.yaxis.set_major_formatter("{x:g}%" if labelled else "")
    axes.yaxis.set_major_locator(MaxNLocator(4))
    axes.grid(color="0.85", lw=0.5)


def inset_rose(axes: Axes, weather: "Weather") -> None:
    """Draw a small wind rose in the upper left corner of a map."""
    inset = axes.inset_axes((0.01, 0.83, 0.16, 0.16), polar=True, zorder=4.5, anchor="NW")
    draw_rose(inset, weather)
    inset.patch.set_alpha(0.6)
    inset.spines[:].set_color("0.7")
    inset.set_in_layout(False)
