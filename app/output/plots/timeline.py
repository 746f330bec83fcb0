"""Figures of the leaks that were found."""

import numpy as np
from matplotlib.axes import Axes

from app.output.folder import MAX_EVENT_FIGURES
from app.output.formats.timeline_sentences import describe_fit, remarks, summary
from app.output.formats.timeline_tables import tables
from app.output.plots.dates import draw_dates, sparse_marker, thinned
from app.output.plots.fonts import literal_name
from app.output.plots.labels import HALO, KEEP_CLEAR, add_label, spread_labels
from app.output.plots.panels import add_figure
from app.output.plots.style import COLOURS, PANEL_WIDTH, Figure, fix_layout, new_figure
from app.output.plots.timeline_event import event_figure
from app.output.plots.timeline_rates import rate_figures, record_span
from app.output.web.report import Report
from app.readers.tables.times.timestamps import DAY
from app.studies.results.timeline import Timeline

_MAX_LEGEND = 10  # sensors
_MOST_ROWS = 1000  # of a table


def report(result: Timeline) -> Report:
    """Return the page with the finding, the tables, the timelines and the largest events."""
    page = Report("Leaks in the record")
    page.sentences(summary(result))
    for table in tables(result):
        page.heading(table.title)
        page.table(table.header, table.rows[:_MOST_ROWS], table.left)
        page.sentences(table.notes)
        if len(table.rows) > _MOST_ROWS:
            page.sentences([f"{table.file} has the other {len(table.rows) - _MOST_ROWS:,}."])

    page.heading("Timelines")
    page.sentences([describe_fit(result)])
    caption = "Readings above the background, and the events."
    add_figure(page, "timeline", plot(result), caption)
    caption = (
        "Each source's rate, with the largest masses first. An interval above a rate of 0 shows "
        "what may have leaked unseen. rates.csv has the numbers."
    )
    for file_number, figure in enumerate(rate_figures(result), 1):
        add_figure(page, f"rates{file_number}", figure, caption)

    masses = [event.mass for event in result.inventory.events]
    largest = sorted(range(len(masses)), key=lambda k: -masses[k])[:MAX_EVENT_FIGURES]
    captions = "Measured and modelled readings.", "Each source's probability."
    for file_number, k in enumerate(sorted(largest), 1):
        event = result.inventory.events[k]
        page.heading(f"Event {k + 1}")
        page.sentences(remarks(result, event))
        figure = event_figure(result, event)
        add_figure(page, f"event{file_number}", figure, *captions)
    return page


def plot(result: Timeline) -> Figure:
    """Draw the readings against time, and under them the events' rates."""
    figure, (above, below) = new_figure(2, size=(PANEL_WIDTH, 2.6))
    _draw_readings(above, result)
    _draw_rates(below, result)
    below.sharex(above)
    above.label_outer()
    draw_dates(below, result.zoned, *record_span(result))
    fix_layout(figure)
    spread_labels(below)
    return figure


def _draw_readings(axes: Axes, result: Timeline) -> None:
    for sensor, excess in enumerate(result.inventory.excess.T):
        name = literal_name(result.design.names, sensor, "sensor", 14)
        dashes = "-" if sensor < len(COLOURS) else "--"  # as the colours repeat
        seconds, values = thinned(result.seconds, excess)
        axes.plot(
            seconds / DAY, values, lw=0.7, ls=dashes, marker=sparse_marker(values), label=f" {name}"
        )
    axes.set_yscale("symlog", linthresh=1)
    axes.set_ylim(top=max(axes.get_ylim()[1], 1.2))  # so that noise looks small, and has a scale
    axes.yaxis.set_major_formatter("{x:g}")
    axes.set_ylabel("above background (ppm)")
    if len(result.design) <= _MAX_LEGEND:
        axes.figure.legend(ncols=3, loc="outside upper center", columnspacing=1, handlelength=1.5)


def _draw_rates(axes: Axes, result: Timeline) -> None:
    """Draw each event's rate with its interval, in grey if no source explains it."""
    for k, event in enumerate(result.inventory.events):
        days = np.divide([event.start, event.end], DAY)
        colour = COLOURS[0] if event.explained else "0.6"
        axes.fill_between(days, *event.interval, color=colour, alpha=0.25, lw=0)
        axes.plot(days, [event.rate] * 2, color=colour, lw=2)
        # The dot shows an event that is too short for a line.
        middle = np.array([days.mean(), event.rate])
        axes.scatter(days.mean(), event.rate, s=12, color=colour, zorder=KEEP_CLEAR)
        if len(result.inventory.events) <= MAX_EVENT_FIGURES:
            name = "unexplained"
            if event.explained:
                name = literal_name(result.sources.names, event.source, "source")
            add_label(axes, middle, f"{k + 1}: {name}", path_effects=HALO)
    if not result.inventory.events:
        axes.text(0.5, 0.5, "no events", color="0.4", ha="center", transform=axes.transAxes)
    leak = result.truth
    if leak:
        axes.plot([leak.start / DAY, leak.end / DAY], [leak.rate] * 2, "k:", label="simulated")
        axes.legend(loc="lower right", bbox_to_anchor=(1, 1), borderpad=0)
    axes.set(ylabel="rate (kg/h)", ylim=(0, 1.15 * axes.get_ylim()[1]))  # with room for names
