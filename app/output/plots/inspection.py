"""Figures of what was read from a file: a rose, a map, or time series."""

import re

import numpy as np
from matplotlib.collections import PathCollection

from app.output.formats.inspection import summary, table
from app.output.plots.dates import draw_dates, sparse_marker, thinned
from app.output.plots.fonts import literal
from app.output.plots.guides import draw_rose
from app.output.plots.labels import KEEP_CLEAR, spread_labels
from app.output.plots.maps import BUILDING_COLOUR, draw_plan, path_of
from app.output.plots.marks import draw_beams, draw_names, heights_of, with_height
from app.output.plots.panels import add_colour_bar, add_figure, finish_maps, new_maps
from app.output.plots.style import COLOURS, PANEL_WIDTH, SMALL_TYPE, Figure, fix_layout, new_figure
from app.output.web.report import Report
from app.readers.loggers.series import Channel, Series
from app.readers.tables.times.timestamps import DAY
from app.readers.weather.record import Weather
from app.studies.results.inspection import Footprints, Inspection, Points
from mesh.shapes import shapely

_MAX_PANELS = 12
_CONCENTRATION = re.compile(r"(?i)pp[mb]|ch4|co2")  # in a channel's unit or name


def report(result: Inspection) -> Report:
    """Return the page with the summary, any table of points or columns, and the figure."""
    page = Report(f"How {result.path.name} is read")
    page.sentences(summary(result))
    header, rows = table(result)
    if rows:
        page.table(header, rows, left=[0, 1])
    add_figure(page, "preview", plot(result), "What was read.")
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
    figure = Figure(figsize=(PANEL_WIDTH, 4.9), layout="constrained")
    axes = figure.add_subplot(polar=True)
    draw_rose(axes, weather, labelled=True)
    axes.set_title(f"Where the wind comes from; {weather.calm:.1%} calm")
    figure.legend(loc="outside lower center", title="m/s", ncols=4)
    return figure


def _points_figure(points: Points) -> Figure:
    figure, (axes,) = new_figure(size=(PANEL_WIDTH, 4.9))
    heights = heights_of(np.column_stack([points.places[:, :2], points.heights]), points.ends)
    x, y = points.places.T
    axes.scatter(x, y, s=16, zorder=KEEP_CLEAR, label=with_height("points", heights))
    name_places = draw_beams(axes, points.places, points.ends, COLOURS[0])
    draw_names(axes, name_places, points.names, "point", heights)
    axes.set(xlabel=points.columns[0], ylabel=points.columns[1])
    aspect = 1.0
    if points.columns[0] == "lon":  # whose degrees shrink towards the poles
        latitude = np.radians(y.mean())
        aspect = 1 / max(0.05, np.cos(latitude))
    axes.margins(0.12)
    axes.set_aspect(aspect, "datalim")
    axes.ticklabel_format(useOffset=False, style="plain")
    axes.locator_params(nbins=4)
    figure.legend(loc="outside lower center", ncols=2)
    fix_layout(figure)
    spread_labels(axes)
    return figure


def _footprints_figure(site: Footprints) -> Figure:
    """Draw the buildings in the colours of their heights, and in grey where they have none."""
    figure, (axes,) = new_maps()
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
        add_colour_bar(axes, roofs, "height (m)")
    if not has_height.all():
        axes.fill([], [], color=BUILDING_COLOUR, label="no height stated")
    finish_maps(figure, [axes])
    return figure


def _series_figure(series: Series) -> Figure:
    """Draw a panel for each of the most telling channels."""
    channels = sorted(series.channels, key=_panel_order)
    panel_height = 1.15 if len(channels) > 2 else 3
    figure, every_axes = new_figure(
        min(_MAX_PANELS, len(channels)), size=(PANEL_WIDTH, panel_height)
    )
    has_dates = np.isfinite(series.times.seconds).all()
    for axes, channel in zip(every_axes, channels, strict=False):
        seconds, values = thinned(channel.seconds, channel.values)
        x = seconds / DAY if has_dates else seconds
        axes.plot(x, values, lw=0.7, color=COLOURS[0], marker=sparse_marker(values))
        axes.set_title(_channel_title(series, channel), loc="left", size=SMALL_TYPE, pad=2)
        if axes is not every_axes[0]:
            axes.sharex(every_axes[0])
        axes.label_outer()
    if has_dates:
        times = series.times
        draw_dates(every_axes[-1], times.zoned, times.seconds.min(), times.seconds.max())
    if len(channels) > _MAX_PANELS:
        figure.suptitle(f"{_MAX_PANELS} of {len(channels)} columns")
    return figure


def _channel_title(series: Series, channel: Channel) -> str:
    """Return a channel's name, with its unit unless the name already holds it."""
    number = [other is channel for other in series.channels].index(True) + 1
    name = literal(channel.name, instead=f"series {number}")
    unit = literal(channel.unit, 12, instead="")
    unit_as_word = rf"(?<![^\W_]){re.escape(unit)}(?![^\W_])"
    if not unit or re.search(unit_as_word, name, re.IGNORECASE):
        return name
    return f"{name} ({unit})"


def _panel_order(channel: Channel) -> tuple[bool, bool]:
    """Return a key that sorts concentrations first, and then whatever varies."""
    is_concentration = _CONCENTRATION.search(channel.unit + channel.name)
    is_constant = np.ptp(np.nan_to_num(channel.values)) == 0
    return not is_concentration, bool(is_constant)
