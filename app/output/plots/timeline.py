"""Figures of the leaks that were found."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection

from app.output.formats.timeline import event_table, remarks, summary
from app.output.plots.dates import draw_dates, thinned
from app.output.plots.guides import draw_names
from app.output.plots.maps import draw_design
from app.output.plots.sections import Section
from app.output.plots.style import COLOURS, Figure, literal, new_figure
from app.output.web.report import Report
from app.readers.tables.timestamps import DAY
from app.studies.results.timeline import Event, Timeline

_DRAWN, _SENSORS = 20, 6  # the largest events, and the sensors that read most of each


def report(result: Timeline) -> Report:
    page = Report("Leaks in the record")
    page.sentences(summary(result))
    page.figure(
        "timeline", plot(result), "Readings above the background, and the events.", wide=True
    )
    if result.events:
        page.table(*event_table(result, None), left=[1, 2, 3])
    largest = sorted(
        range(len(result.events)), key=lambda k: -result.events[k].fit.rate * result.events[k].hours
    )
    for count, k in enumerate(sorted(largest[:_DRAWN]), 1):
        page.heading(f"Event {k + 1}")
        page.sentences(remarks(result, result.events[k]))
        caption = "Measured and modelled readings, and each source's probability."
        page.image(f"event{count}.png", _event(result, result.events[k]).png(100), caption, True)
    return page


def plot(result: Timeline) -> Figure:
    figure, (above, below) = new_figure(2, size=(10, 2.6))
    for name, own in zip(result.design.names, result.excess.T, strict=True):
        seconds, values = thinned(result.seconds, own)
        above.plot(seconds / DAY, values, lw=0.7, label=f" {literal(name, 16)}")
    above.set_yscale("symlog", linthresh=1)
    above.yaxis.set_major_formatter("{x:g}")
    above.set_ylabel("above background (ppm)")
    if len(result.design) <= 10:
        above.legend(ncols=10, fontsize=8, loc="lower center", bbox_to_anchor=(0.5, 1))
    names = result.sources.names
    for event in result.events:
        days, colour = (
            np.divide([event.start, event.end], DAY),
            COLOURS[0] if event.explained else "0.6",
        )
        below.fill_between(days, *event.fit.interval, color=colour, alpha=0.25, lw=0)
        below.plot(days, [event.fit.rate] * 2, color=colour, lw=2)
        if len(result.events) <= _DRAWN:
            name = literal(names[event.fit.source], 16) if event.explained else "?"
            below.annotate(
                name, (days.mean(), event.fit.interval[1]), size=7, ha="center", va="bottom"
            )
    if leak := result.truth:
        below.plot([leak.start / DAY, leak.end / DAY], [leak.rate] * 2, "k:", label="simulated")
        below.legend()
    below.sharex(above)
    below.set(ylabel="rate (kg/h)", ylim=(0, None))
    above.label_outer()
    draw_dates(below, result.zoned)
    return figure


def _event(result: Timeline, event: Event) -> Figure:
    figure, fit = Figure(figsize=(11, 4.6)), event.fit
    measured = result.excess[fit.rows]
    shown = np.argsort(-(np.nan_to_num(measured) + fit.modelled).max(axis=0))[:_SENSORS]
    grid = figure.add_gridspec(
        len(shown), 2, left=0.06, right=0.97, top=0.93, bottom=0.12, wspace=0.2
    )
    for row, k in enumerate(shown):
        axes = figure.add_subplot(grid[row, 0])
        for own, label in ((measured, "measured"), (fit.modelled, "modelled")):
            seconds, values = thinned(result.seconds[fit.rows], own[:, k])
            axes.plot(seconds / DAY, values, marker="." * (len(values) < 60), lw=1, label=label)
        axes.set_ylabel(literal(result.design.names[k], 8), size=8)
        axes.tick_params(labelsize=7, labelbottom=row == len(shown) - 1)
    draw_dates(axes, result.zoned)
    figure.axes[0].legend(ncols=2, fontsize=8, loc="lower right", bbox_to_anchor=(1, 0.9))
    figure.axes[0].set_title("ppm", loc="left", size=8)
    _map(figure.add_subplot(grid[:, 1]), result, event)
    return figure


def _map(axes: Axes, result: Timeline, event: Event) -> None:
    scene, chances = result.scene, event.fit.probabilities
    sources = result.sources
    draw_design(axes, scene, Section(scene.site), result.design)
    if sources.area:
        corners = sources.spacing * np.array([[-1, -1], [1, -1], [1, 1], [-1, 1]]) / 2
        squares = sources.points[:, None, :2] + corners
        drawn: Any = PolyCollection(list(squares), cmap="YlOrRd", array=chances)
        drawn.set_clim(0, max(chances.max(), 0.01))
        axes.add_collection(drawn, autolim=False)
    else:
        x, y, _ = sources.points.T
        drawn = axes.scatter(x, y, 70, chances, cmap="YlOrRd", vmin=0, vmax=1, ec="0.4", zorder=5)
        draw_names(axes, sources.points, sources.names, below=True)
    if result.truth:
        axes.plot(*result.truth.point[:2], "k+", ms=12, zorder=7)
    axes.figure.colorbar(drawn, label="probability", shrink=0.8)
