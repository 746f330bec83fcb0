"""Figures of what was read from a file: a rose, a map, or time series."""

import re

import numpy as np
from matplotlib.collections import PathCollection

from app.output.formats.inspection import summary, table
from app.output.plots.dates import draw_dates, thinned
from app.output.plots.guides import draw_names, draw_rose
from app.output.plots.maps import BUILDING_COLOUR, draw_beams, draw_plan, path_of
from app.output.plots.style import COLOURS, Figure, literal, new_figure
from app.output.web.report import Report
from app.readers.loggers.series import Channel, Series
from app.readers.tables.times.timestamps import DAY
from app.readers.weather.record import Weather
from app.studies.results.inspection import Footprints, Inspection, Points
from mesh.shapes import shapely

_MAX_PANELS = 12
_CONCENTRATION = re.compile(r"(?i)pp[mb]|ch4|co2")  # in a channel's unit or name


def report(result: Inspection) -> Report:
    """Return the page with the summary, the figure, and any table of points or columns."""
    page = Report(f"How {result.path.name} is read")
    page.sentences(summary(result))
    page.figure("preview", plot(result), "What was read.", wide=isinstance(result.content, Series))
    header, rows = table(result)
    if rows:
        page.table(header, rows, left=[0, 1])
    return page


def plot(result: Inspection) -> Figure:
    """Draw what the file holds."""
    content = result.content
    match content:
        case Weather():
            return _rose_figure(content)
        case Footprints():
            return _footprints_figure(content)
        case Points():
            return _points_figure(content)
        case Series():
            return _series_figure(content)


def _rose_figure(weather: Weather) -> Figure:
    figure = Figure(figsize=(6.4, 5), layout="constrained")
    axes = figure.add_subplot(polar=True)
    draw_rose(axes, weather, labelled=True)
    axes.set_title(f"Where the wind comes from; {weather.calm:.1%} calm")
    figure.legend(loc="outside right center", title="m/s")
    return figure


def _points_figure(points: Points) -> Figure:
    figure, (axes,) = new_figure(size=(6.4, 5.6))
    axes.plot(*points.places.T, "o", ms=4)
    draw_names(axes, draw_beams(axes, points.places, points.ends, COLOURS[0]), points.names)
    axes.set(xlabel=points.columns[0], ylabel=points.columns[1])
    aspect = 1.0
    if points.columns[0] == "lon":  # whose degrees shrink towards the poles
        latitude = np.radians(points.places[:, 1].mean())
        aspect = 1 / max(0.05, np.cos(latitude))
    axes.set_aspect(aspect, "datalim")
    axes.ticklabel_format(useOffset=False, style="plain")
    return figure


def _footprints_figure(site: Footprints) -> Figure:
    """Draw the buildings in the colours of their heights, and in grey where they have none."""
    figure, (axes,) = new_figure(size=(7, 6))
    left, bottom, right, top = shapely.total_bounds(site.shapes)
    pad = 0.08 * max(right - left, top - bottom)
    draw_plan(axes, site.shapes, site.frame, (left - pad, right + pad, bottom - pad, top + pad))
    has_height = np.isfinite(site.heights)
    if has_height.any():
        heights = site.heights[has_height]
        roofs = PathCollection(
            [path_of(shape) for shape in site.shapes[has_height]], zorder=4, lw=0
        )
        roofs.set(array=heights, clim=(0, heights.max()))
        axes.add_collection(roofs, autolim=False)
        figure.colorbar(roofs, label="height (m)", shrink=0.8)
    if not has_height.all():
        axes.fill([], [], color=BUILDING_COLOUR, label="no height stated")
        figure.legend(loc="outside lower center")
    return figure


def _series_figure(series: Series) -> Figure:
    """Draw a panel for each of the most telling channels."""
    channels = sorted(series.channels, key=_panel_order)
    panel_height = 1.15 if len(channels) > 2 else 3
    figure, every_axes = new_figure(min(_MAX_PANELS, len(channels)), size=(9, panel_height))
    has_dates = np.isfinite(series.times.seconds).all()
    for axes, channel in zip(every_axes, channels, strict=False):
        seconds, values = thinned(channel.seconds, channel.values)
        axes.plot(seconds / DAY if has_dates else seconds, values, lw=0.7, color=COLOURS[0])
        title = f"{channel.name} ({channel.unit})" if channel.unit else channel.name
        axes.set_title(literal(title), loc="left", size=9, pad=2)
        if axes is not every_axes[0]:
            axes.sharex(every_axes[0])
        axes.label_outer()
    if has_dates:
        draw_dates(every_axes[-1], series.times.zoned)
    if len(channels) > _MAX_PANELS:
        figure.suptitle(f"{_MAX_PANELS} of {len(channels)} columns")
    return figure


def _panel_order(channel: Channel) -> tuple[bool, bool]:
    """Return a key that sorts concentrations first, and then whatever varies."""
    is_concentration = _CONCENTRATION.search(channel.unit + channel.name)
    is_constant = np.ptp(np.nan_to_num(channel.values)) == 0
    return not is_concentration, bool(is_constant)
