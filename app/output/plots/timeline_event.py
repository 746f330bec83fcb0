"""The figure of one event: its readings, and a map of where it may have come from."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import Collection, PolyCollection
from matplotlib.figure import SubFigure

from app.models.leak.inventory.findings import Event
from app.output.plots.dates import draw_dates, sparse_marker, thinned
from app.output.plots.fonts import literal_name
from app.output.plots.labels import KEEP_CLEAR
from app.output.plots.maps import draw_design
from app.output.plots.marks import name_sources, with_height
from app.output.plots.panels import add_colour_bar, finish_maps, map_axes, new_panels
from app.output.plots.sections import Section
from app.output.plots.style import COLOURS, SMALL_TYPE, Figure
from app.readers.tables.times.timestamps import DAY
from app.studies.results.timeline import Timeline
from app.values.beams import points_and_ends

_SENSORS_PER_EVENT = 5  # those that read most of it are drawn
_MARGIN = 4  # periods that are drawn before and after an event


def event_figure(result: Timeline, event: Event) -> Figure:
    """Draw the measured and the modelled readings of one event, beside a map of its sources."""
    figure, (readings_panel, map_panel) = new_panels(2)
    axes = map_axes(map_panel)
    _draw_map(axes, result, event)
    finish_maps(figure, [axes])
    _draw_readings(readings_panel, figure.get_figheight(), result, event)
    return figure


def _draw_readings(panel: SubFigure, height: float, result: Timeline, event: Event) -> None:
    """Draw a row for each sensor that read much of the event, in a panel `height` inches high."""
    start = event.start - _MARGIN * result.length
    end = event.end + _MARGIN * result.length
    rows = slice(*np.searchsorted(result.seconds, [start, end]))
    measured = result.inventory.excess[rows]
    modelled = result.inventory.modelled[rows]  # with the gas of any events that overlap it
    peaks = (np.nan_to_num(result.inventory.excess[event.rows]) + event.modelled).max(axis=0)
    shown = np.argsort(-peaks)[:_SENSORS_PER_EVENT]

    margins = {"left": 0.16, "right": 0.95, "bottom": 0.55 / height, "top": 1 - 0.55 / height}
    grid = panel.add_gridspec(len(shown), 1, hspace=0.55, **margins)
    for row, sensor in enumerate(shown):
        axes = panel.add_subplot(grid[row], sharex=panel.axes[0] if row else None)
        axes.axvspan(event.start / DAY, event.end / DAY, color="0.9", lw=0, label="event")
        for readings, label in ((measured, "measured"), (modelled, "modelled")):
            seconds, values = thinned(result.seconds[rows], readings[:, sensor])
            axes.plot(seconds / DAY, values, marker=sparse_marker(values), lw=1, label=label)
        name = literal_name(result.design.names, sensor, "sensor", 32)
        axes.set_title(name, loc="left", size=SMALL_TYPE, pad=2)
        axes.set_ylabel("ppm", size=SMALL_TYPE)
        axes.yaxis.set_major_formatter("{x:g}")
        axes.tick_params(labelsize=SMALL_TYPE, labelbottom=row == len(shown) - 1)
        axes.xaxis.offsetText.set_visible(row == len(shown) - 1)
    draw_dates(axes, result.zoned, start, end)
    panel.legend(*axes.get_legend_handles_labels(), ncols=3, loc="upper center")


def _draw_map(axes: Axes, result: Timeline, event: Event) -> None:
    """Draw the sensors, the sources' probabilities, and what is known of any other place."""
    in_view = [points_and_ends(result.design), result.sources.points]
    if event.place is not None:
        in_view.append(event.place[None])
    if result.truth:
        in_view.append(result.truth.point[None])
    scene = result.scene.showing(*in_view)
    draw_design(axes, scene, Section(scene.site), result.design)
    add_colour_bar(axes, _draw_probabilities(axes, result, event), "probability of each source")
    name_sources(axes, result.sources, np.argsort(-event.probabilities, kind="stable"))

    if event.place is not None:
        label = with_height("likely place", event.place[2:])
        axes.plot(*event.place[:2], "X", color=COLOURS[2], ms=10, zorder=7, label=label)
    if event.bearing is not None and event.sensor is not None:
        angle = np.radians(event.bearing)
        upwind = np.array([np.sin(angle), np.cos(angle)]) * np.ptp(axes.get_xlim())
        sensor = result.design.points[event.sensor, :2]
        x, y = np.array([sensor, sensor + upwind]).T
        axes.plot(x, y, "--", color=COLOURS[2], lw=1.2, zorder=4, label="gas came from this way")
    if result.truth:
        axes.plot(*result.truth.point[:2], "k+", ms=12, zorder=7, label="simulated leak")
    axes.set_title("Where it leaked" if event.explained else "No listed source explains it")


def _draw_probabilities(axes: Axes, result: Timeline, event: Event) -> Collection:
    """Draw each source in the colour of its probability: as a square in an area, else as a dot."""
    sources = result.sources
    x, y, heights = sources.points.T
    look: dict[str, Any] = {"ec": "0.4", "zorder": KEEP_CLEAR}
    look["label"] = with_height("sources", heights)
    if not sources.area:
        return axes.scatter(
            x, y, s=60, c=event.probabilities, cmap="YlOrRd", vmin=0, vmax=1, **look
        )
    axes.scatter(x, y, s=2, color="0.4", **look)
    corners = sources.spacing * np.array([[-1, -1], [1, -1], [1, 1], [-1, 1]]) / 2
    outlines = sources.points[:, None, :2] + corners
    squares = PolyCollection(list(outlines), array=event.probabilities, cmap="YlOrRd")
    squares.set_clim(0, max(event.probabilities.max(), 0.01))
    axes.add_collection(squares, autolim=False)
    return squares
