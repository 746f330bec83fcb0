"""Figures of what was read from a file: a rose, a map, or time series."""

import re

import numpy as np
from matplotlib.collections import PathCollection

from app.output.formats.inspection import summary, table
from app.output.plots.dates import draw_dates, thinned
from app.output.plots.guides import draw_names, draw_rose
from app.output.plots.maps import BUILDING_COLOUR, draw_plan, path_of
from app.output.plots.style import COLOURS, Figure, literal, new_figure
from app.output.web.report import Report
from app.readers.loggers.series import Series
from app.readers.tables.timestamps import DAY
from app.readers.weather.record import Weather
from app.studies.results.inspection import Footprints, Inspection, Points
from mesh.shapes import shapely

_PANELS = 12


def report(result: Inspection) -> Report:
    page = Report(f"How {result.path.name} is read")
    page.sentences(summary(result))
    page.figure("preview", plot(result), "What was read.", wide=isinstance(result.content, Series))
    if (listed := table(result))[1]:
        page.table(*listed, left=[0, 1])
    return page


def plot(result: Inspection) -> Figure:
    match own := result.content:
        case Weather():
            figure = Figure(figsize=(6.4, 5), layout="constrained")
            draw_rose(axes := figure.add_subplot(polar=True), own, labelled=True)
            axes.set_title(f"Where the wind comes from; {own.calm:.1%} calm")
            figure.legend(loc="outside right center", title="m/s")
            return figure
        case Footprints():
            return _map(own)
        case Points():
            figure, (axes,) = new_figure(size=(6.4, 5.6))
            axes.plot(*own.places.T, "o", ms=4)
            draw_names(axes, own.places, own.names)
            lat = np.radians(own.places[:, 1].mean()) * (own.columns[0] == "lon")
            axes.set(xlabel=own.columns[0], ylabel=own.columns[1])
            axes.set_aspect(1 / max(0.05, np.cos(lat)), "datalim")
            axes.ticklabel_format(useOffset=False, style="plain")
            return figure
        case Series():
            return _series(own)


def _map(site: Footprints) -> Figure:
    figure, (axes,) = new_figure(size=(7, 6))
    left, bottom, right, top = shapely.total_bounds(site.shapes)
    pad = 0.08 * max(right - left, top - bottom)
    draw_plan(axes, site.shapes, site.frame, (left - pad, right + pad, bottom - pad, top + pad))
    if (known := np.isfinite(site.heights)).any():
        paths = PathCollection([path_of(own) for own in site.shapes[known]], zorder=4, lw=0)
        paths.set(array=site.heights[known], clim=(0, site.heights[known].max()))
        figure.colorbar(axes.add_collection(paths, autolim=False), label="height (m)", shrink=0.8)
    if not known.all():
        axes.fill([], [], color=BUILDING_COLOUR, label="no height stated")
        figure.legend(loc="outside lower center")
    return figure


def _series(series: Series) -> Figure:
    """Concentrations first, then what varies."""
    order = sorted(
        series.channels,
        key=lambda own: (
            not re.search("(?i)pp[mb]|ch4|co2", own.unit + own.name),
            np.ptp(np.nan_to_num(own.values)) == 0,
        ),
    )
    figure, every = new_figure(min(_PANELS, len(order)), size=(9, 1.15 if order[2:] else 3))
    dated = np.isfinite(series.times.seconds).all()
    for axes, own in zip(every, order, strict=False):
        seconds, values = thinned(own.seconds, own.values)
        axes.plot(seconds / DAY if dated else seconds, values, lw=0.7, color=COLOURS[0])
        axes.set_title(
            literal(own.name + f" ({own.unit})" * bool(own.unit)), loc="left", size=9, pad=2
        )
        if axes is not every[0]:
            axes.sharex(every[0])
        axes.label_outer()
    if dated:
        draw_dates(every[-1], series.times.zoned)
    if len(order) > _PANELS:
        figure.suptitle(f"{_PANELS} of {len(order)} columns")
    return figure
