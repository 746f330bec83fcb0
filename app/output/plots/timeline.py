"""Figures of the leaks that were found."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection

from app.models.leak.inventory.findings import Event
from app.output.folder import MAX_EVENT_FIGURES
from app.output.formats.timeline_sentences import describe_fit, remarks, summary
from app.output.formats.timeline_tables import tables
from app.output.plots.dates import draw_dates, thinned
from app.output.plots.guides import draw_names
from app.output.plots.maps import draw_design
from app.output.plots.sections import Section
from app.output.plots.style import COLOURS, Figure, literal, new_figure
from app.output.plots.timeline_rates import rate_figures
from app.output.web.report import Report
from app.readers.tables.times.timestamps import DAY
from app.studies.results.timeline import Timeline

_SENSORS_PER_EVENT = 6  # those that read most of it are drawn
_MAX_LEGEND = 10  # sensors
_MARGIN = 4  # periods that are drawn before and after an event
_MOST_ROWS = 1000  # of a table


def report(result: Timeline) -> Report:
    """Return the page with the finding, the tables, the timelines and the largest events."""
    page = Report("Leaks in the record")
    page.lead = summary(result)
    for table in tables(result):
        page.heading(table.title)
        page.table(table.header, table.rows[:_MOST_ROWS], table.left)
        if len(table.rows) > _MOST_ROWS:
            page.sentences([f"{table.file} has the other {len(table.rows) - _MOST_ROWS:,}."])

    page.heading("Timelines")
    page.sentences([describe_fit(result)])
    caption = "Readings above the background, and the events."
    page.figure("timeline", plot(result), caption, wide=True)
    caption = (
        "Each source's rate, with the largest masses first. An interval above a rate of 0 shows "
        "what may have leaked unseen. rates.csv has the numbers."
    )
    for file_number, figure in enumerate(rate_figures(result), 1):
        page.figure(f"rates{file_number}", figure, caption, wide=True)

    masses = [event.mass for event in result.inventory.events]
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
    axes.set_ylim(top=max(axes.get_ylim()[1], 1.2))  # so that noise looks small, and has a scale
    axes.yaxis.set_major_formatter("{x:g}")
    axes.set_ylabel("above background (ppm)")
    if len(result.design) <= _MAX_LEGEND:
        axes.legend(ncols=_MAX_LEGEND, fontsize=8, loc="lower center", bbox_to_anchor=(0.5, 1))


def _draw_rates(axes: Axes, result: Timeline) -> None:
    """Draw each event's rate with its interval, in grey if no source explains it."""
    for k, event in enumerate(result.inventory.events):
        days = np.divide([event.start, event.end], DAY)
        colour = COLOURS[0] if event.explained else "0.6"
        axes.fill_between(days, *event.interval, color=colour, alpha=0.25, lw=0)
        axes.plot(days, [event.rate] * 2, color=colour, lw=2)
        if len(result.inventory.events) <= MAX_EVENT_FIGURES:
            name = literal(result.sources.names[event.source], 16) if event.explained else "?"
            # Events that overlap have their names side by side.
            rivals = [
                j
                for j, other in enumerate(result.inventory.events)
                if other.start <= event.end and event.start <= other.end
            ]
            day = np.interp(rivals.index(k), [-0.5, len(rivals) - 0.5], days)
            axes.annotate(name, (day, event.interval[1]), size=7, ha="center", va="bottom")
    if not result.inventory.events:
        axes.text(0.5, 0.5, "no events", color="0.4", ha="center", transform=axes.transAxes)
    leak = result.truth
    if leak:
        axes.plot([leak.start / DAY, leak.end / DAY], [leak.rate] * 2, "k:", label="simulated")
        axes.legend()
    axes.set(ylabel="rate (kg/h)", ylim=(0, None))


def _event_figure(result: Timeline, event: Event) -> Figure:
    """Draw the measured and the modelled readings of one event, beside a map of its sources."""
    rows = slice(max(event.rows.start - _MARGIN, 0), event.rows.stop + _MARGIN)
    measured = result.inventory.excess[rows]
    modelled = result.inventory.modelled[rows]  # with the gas of any events that overlap it
    peaks = (np.nan_to_num(result.inventory.excess[event.rows]) + event.modelled).max(axis=0)
    shown = np.argsort(-peaks)[:_SENSORS_PER_EVENT]
    figure = Figure(figsize=(11, 4.6))
    margins: dict[str, Any] = {"left": 0.06, "right": 0.97, "top": 0.93, "bottom": 0.12}
    grid = figure.add_gridspec(len(shown), 2, wspace=0.2, **margins)
    for row, sensor in enumerate(shown):
        axes = figure.add_subplot(grid[row, 0], sharex=figure.axes[0] if row else None)
        axes.axvspan(event.start / DAY, event.end / DAY, color="0.93", lw=0, label="event")
        for readings, label in ((measured, "measured"), (modelled, "modelled")):
            seconds, values = thinned(result.seconds[rows], readings[:, sensor])
            marker = "." if len(values) < 60 else ""
            axes.plot(seconds / DAY, values, marker=marker, lw=1, label=label)
        axes.set_ylabel(literal(result.design.names[sensor], 8), size=8)
        axes.tick_params(labelsize=7, labelbottom=row == len(shown) - 1)
        axes.xaxis.offsetText.set_visible(row == len(shown) - 1)
    draw_dates(figure.axes[-1], result.zoned)
    figure.axes[0].legend(ncols=3, fontsize=8, loc="lower right", bbox_to_anchor=(1, 0.9))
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
    if event.place is not None:
        axes.plot(*event.place[:2], "X", color=COLOURS[1], ms=10, zorder=7)
        draw_names(axes, event.place[None], ["likely place"], below=True)
    if result.truth:
        axes.plot(*result.truth.point[:2], "k+", ms=12, zorder=7)
    axes.figure.colorbar(marks, label="probability", shrink=0.8)
