"""Figures of several panels, each of which can be read alone, and the layout of maps in them.

A figure's file has its panels side by side. The page shows each as an image, so that a phone can
stack them. Lengths in this file are in inches.
"""

from io import BytesIO
from math import ceil
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.figure import SubFigure
from PIL import Image

from app.output.plots.labels import labels_of, spread_labels
from app.output.plots.style import PANEL_WIDTH, SMALL_TYPE, Figure
from app.output.web.report import Report

_LEFT = 0.78  # of a map, for its numbers and its label
_RIGHT = 0.23
_MAP_WIDTH = PANEL_WIDTH - _LEFT - _RIGHT
_MAP_HEIGHTS = 1.0, 5.2  # the least room for a map, and the most
_AXIS_HEIGHT = 0.52  # of the numbers and the label under a map or a colour bar
_BAR_HEIGHT = 0.13
_LINE_HEIGHT = 0.19  # of a title or a legend
_LEGEND_COLUMNS = 2


def add_figure(page: Report, name: str, figure: Figure, *captions: str) -> None:
    """Add a figure's file to a page, and show each of its panels.

    `captions` has one for each panel, or only one for them all, which goes under the first.
    """
    panels = [panel for panel in figure.subfigs if panel.axes]
    if len(panels) < 2:
        page.figure(name, figure, captions[0])
        return
    page.attach_figure(name, figure)
    file = f"{name}.png"
    whole = page.files[file]
    picture = Image.open(BytesIO(whole))
    for number, panel in enumerate(panels, 1):
        corners = panel.bbox_relative.get_points() * picture.size
        (left, bottom), (right, top) = np.rint(corners).astype(int)
        part = picture.crop((left, picture.height - top, right, picture.height - bottom))
        image = BytesIO()
        part.convert("RGB").save(image, "PNG", compress_level=1)
        caption = f"The same figure, part {number} of {len(panels)}."
        if number <= len(captions):
            caption = captions[number - 1]
        page.image(file, image.getvalue(), caption)
    page.files[file] = whole


def new_panels(count: int, height: float = 4, columns: int = 0) -> tuple[Figure, list[SubFigure]]:
    """A figure with so many empty panels, two or three abreast unless `columns` says."""
    columns = columns or (2 if count == 4 else min(3, count))
    rows = ceil(count / columns)
    figure = Figure(figsize=(PANEL_WIDTH * columns, height * rows))
    panels = figure.subfigures(rows, columns, squeeze=False, wspace=0, hspace=0)
    return figure, list(panels.flat)[:count]


def new_maps(count: int = 1, columns: int = 0) -> tuple[Figure, list[Axes]]:
    """A figure with a panel for each of so many maps. Draw them, and then call `finish_maps`."""
    figure, panels = new_panels(count, columns=columns)
    return figure, [map_axes(panel) for panel in panels]


def map_axes(panel: SubFigure) -> Axes:
    """Add the axes of a map to an empty panel."""
    axes = panel.add_axes((0, 0, 1, 1))
    axes.tick_params(labelsize=SMALL_TYPE)
    axes.locator_params(nbins=4)
    return axes


def add_colour_bar(axes: Axes, colours: ScalarMappable, label: str, **options: Any) -> None:
    """Give a map its colour bar. `options` are those of matplotlib's `colorbar`."""
    bar = axes.figure.add_axes((0, 0, 1, 1))
    axes.figure.colorbar(colours, bar, orientation="horizontal", label=label, **options)
    bar.tick_params(labelsize=SMALL_TYPE)
    if bar.get_xscale() == "linear":
        bar.locator_params(nbins=5)


def finish_maps(figure: Figure, maps: list[Axes]) -> None:
    """Give the figure the height that its maps need, add their legends, and place their labels.

    The layout is computed and not measured, since measuring would take as long as drawing.
    """
    title_height = 0.12 + _LINE_HEIGHT * max(axes.get_title().count("\n") + 1 for axes in maps)
    map_height = max(map(_map_height, maps))
    has_labels = any(map(labels_of, maps))
    height = title_height + map_height + max(map(_keys_height, maps))
    if has_labels:
        height += _LINE_HEIGHT  # for a note on those that have no room
    figure.set_figheight(height / figure.subfigs[0].bbox_relative.height)

    scale = np.array([PANEL_WIDTH, height, PANEL_WIDTH, height])
    for axes in maps:
        panel = axes.figure
        level = height - title_height - map_height
        axes.set_position(tuple([_LEFT, level, _MAP_WIDTH, map_height] / scale))
        axes.set_title(axes.get_title(), y=1)  # a stated place is not measured
        level -= _AXIS_HEIGHT
        for bar in panel.axes[1:]:
            level -= _BAR_HEIGHT
            bar.set_position(tuple([_LEFT, level, _MAP_WIDTH, _BAR_HEIGHT] / scale))
            level -= _AXIS_HEIGHT
        if _legend_rows(axes):
            look: dict[str, Any] = {"borderpad": 0, "borderaxespad": 0, "columnspacing": 1}
            place: dict[str, Any] = {"loc": "upper center", "bbox_to_anchor": (0.5, level / height)}
            handles, labels = axes.get_legend_handles_labels()
            panel.legend(handles, labels, ncols=_LEGEND_COLUMNS, **place, **look)
        _place_labels(axes, note_level=0.06 / height)


def _place_labels(axes: Axes, note_level: float) -> None:
    """Place a map's labels. If names are left out, say so at this share of the panel's height."""
    total = round(sum(label.stands_for for label in labels_of(axes) if not label.is_centred))
    spread_labels(axes)
    shown = sum(not label.is_centred for label in labels_of(axes))
    if shown < total:
        note = f"{shown} of {total:,} names are shown."
        axes.figure.text(0.5, note_level, note, ha="center", size=SMALL_TYPE, color="0.3")


def _map_height(axes: Axes) -> float:
    """Return the height at which a map of equal scales fills the panel's width, within limits."""
    left, right = axes.get_xlim()
    bottom, top = axes.get_ylim()
    aspect = axes.get_aspect()
    shape = 0.5 if aspect == "auto" else aspect * (top - bottom) / (right - left)
    return float(np.clip(_MAP_WIDTH * shape, *_MAP_HEIGHTS))


def _keys_height(axes: Axes) -> float:
    """Return the room that a map needs below it, for its axis, colour bar and legend."""
    bars = len(axes.figure.axes) - 1
    return _AXIS_HEIGHT + bars * (_BAR_HEIGHT + _AXIS_HEIGHT) + _legend_rows(axes) * _LINE_HEIGHT


def _legend_rows(axes: Axes) -> int:
    """Count the rows of a map's legend. A map of sensors alone needs none."""
    _, labels = axes.get_legend_handles_labels()
    return 0 if labels == ["sensors"] else ceil(len(labels) / _LEGEND_COLUMNS)
