"""Figures of the leaks that were found."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection

from app.models.leak.inventory.findings import Event
from app.output.folder import MAX_EVENT_FIGURES
from app.output.formats.timeline import event_table, remarks, summary
from app.output.plots.dates import draw_dates, thinned
from app.output.plots.guides import draw_names
from app.output.plots.maps import draw_design
from app.output.plots.sections import Section
from app.output.plots.style import COLOURS, Figure, literal, new_figure
from app.output.web.report import Report
from app.readers.tables.times.timestamps import DAY
from app.studies.results.timeline import Timeline

_SENSORS_PER_EVENT = 6  # those that read most of it are drawn
_MAX_LEGEND = 10  # sensors


def report(result: Timeline) -> Report:
    """Return the page with the whole record, the table of events, and the largest in detail."""
    page = Report("Leaks in the record")
    page.sentences(summary(result))
    caption = "Readings above the background, and the events."
    page.figure("timeline", plot(result), caption, wide=True)
    if result.inventory.events:
        page.table(*event_table(result, None), left=[1, 2, 3])

    masses = [event.rate * event.hours for event in result.inventory.events]
    largest = sorted(range(len(masses)), key=lambda k: -masses[k])[:MAX_EVENT_FIGURES]
    caption = "Measured and modelled readings, and each source's probability."
    for file_number, k in enumerate(sorted(largest), 1):
        event = result.inventory.events[k]
        page.heading(f"Event {k + 1}")
        page.sentences(remarks(result, event))
        figure = _event_figure(result, event)
        page.figure(f"event{file_number}", figure, caption, wide=True, dpi=100)
    return page


def plot(result: Timeline) -> Figure:
    """Draw the readings against time, and under them the events' rates."""
    figure, (above, below) = new_figure(2, size=(10, 2.6))
    _draw_readings(above, result)
    _draw_rates(below, result)
    below.sharex(above)
    above.label_outer()
    draw_dates(below, result.zoned)
    return figure


def _draw_readings(axes: Axes, result: Timeline) -> None:
    for name, excess in zip(result.design.names, result.inventory.excess.T, strict=True):
        seconds, values = thinned(result.seconds, excess)
        axes.plot(seconds / DAY, values, lw=0.7, label=f" {literal(name, 16)}")
    axes.set_yscale("symlog", linthresh=1)
    axes.yaxis.set_major_formatter("{x:g}")
    axes.set_ylabel("above background (ppm)")
    if len(result.design) <= _MAX_LEGEND:
        axes.legend(ncols=_MAX_LEGEND, fontsize=8, loc="lower center", bbox_to_anchor=(0.5, 1))


def _draw_rates(axes: Axes, result: Timeline) -> None:
    """Draw each event's rate with its interval, in grey if no source explains it."""
    for event in result.inventory.events:
        fit = event
        days = np.divide([event.start, event.end], DAY)
        colour = COLOURS[0] if event.explained else "0.6"
        axes.fill_between(days, *fit.interval, color=colour, alpha=0.25, lw=0)
        axes.plot(days, [fit.rate] * 2, color=colour, lw=2)
        if len(result.inventory.events) <= MAX_EVENT_FIGURES:
            name = literal(result.sources.names[fit.source], 16) if event.explained else "?"
            axes.annotate(name, (days.mean(), fit.interval[1]), size=7, ha="center", va="bottom")
    leak = result.truth
    if leak:
        axes.plot([leak.start / DAY, leak.end / DAY], [leak.rate] * 2, "k:", label="simulated")
        axes.legend()
    axes.set(ylabel="rate (kg/h)", ylim=(0, None))


def _event_figure(result: Timeline, event: Event) -> Figure:
    """Draw the measured and the modelled readings of one event, beside a map of its sources."""
    fit = event
    measured = result.inventory.excess[fit.rows]
    peaks = (np.nan_to_num(measured) + fit.modelled).max(axis=0)
    shown = np.argsort(-peaks)[:_SENSORS_PER_EVENT]
    figure = Figure(figsize=(11, 4.6))
    margins: dict[str, Any] = {"left": 0.06, "right": 0.97, "top": 0.93, "bottom": 0.12}
    grid = figure.add_gridspec(len(shown), 2, wspace=0.2, **margins)
    for row, sensor in enumerate(shown):
        axes = figure.add_subplot(grid[row, 0])
        for readings, label in ((measured, "measured"), (fit.modelled, "modelled")):
            seconds, values = thinned(result.seconds[fit.rows], readings[:, sensor])
            marker = "." if len(values) < 60 else ""
            axes.plot(seconds / DAY, values, marker=marker, lw=1, label=label)
        axes.set_ylabel(literal(result.design.names[sensor], 8), size=8)
        axes.tick_params(labelsize=7, labelbottom=row == len(shown) - 1)
    draw_dates(figure.axes[-1], result.zoned)
    figure.axes[0].legend(ncols=2, fontsize=8, loc="lower right", bbox_to_anchor=(1, 0.9))
    figure.axes[0].set_title("ppm", loc="left", size=8)
    _draw_probabilities(figure.add_subplot(grid[:, 1]), result, event)
    return figure


def _draw_probabilities(axes: Axes, result: Timeline, event: Event) -> None:
    """Draw a map with each source in the colour of its probability."""
    scene = result.scene
    probabilities = event.probabilities
    sources = result.sources
    draw_design(axes, scene, Section(scene.site), result.design)
    if sources.area:
        corners = sources.spacing * np.array([[-1, -1], [1, -1], [1, 1], [-1, 1]]) / 2
        squares = sources.points[:, None, :2] + corners
        marks: Any = PolyCollection(list(squares), cmap="YlOrRd", array=probabilities)
        marks.set_clim(0, max(probabilities.max(), 0.01))
        axes.add_collection(marks, autolim=False)
    else:
        x, y, _ = sources.points.T
        look: dict[str, Any] = {"s": 70, "cmap": "YlOrRd", "ec": "0.4", "zorder": 5}
        marks = axes.scatter(x, y, c=probabilities, vmin=0, vmax=1, **look)
        draw_names(axes, sources.points, sources.names, below=True)
    if result.truth:
        axes.plot(*result.truth.point[:2], "k+", ms=12, zorder=7)
    axes.figure.colorbar(marks, label="probability", shrink=0.8)
