"""Figures of a wind and a plume."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm

from app.output.formats.airflow import probe_table, summary
from app.output.plots.maps import BUILDING_COLOUR, draw_plan, draw_roof_heights
from app.output.plots.marks import draw_beams, draw_names, heights_of, with_height
from app.output.plots.panels import add_colour_bar, add_figure, finish_maps, new_maps
from app.output.plots.streamlines import streamlines
from app.output.plots.style import COLOURS, Figure
from app.output.web.report import Report
from app.studies.results.airflow import Airflow, Picture

_LABELS = {"speed": "mean speed (m/s)", "concentration": "concentration (ppm)"}
_SOURCE: dict[str, Any] = {"marker": "*", "s": 140, "c": COLOURS[2], "ec": "white", "zorder": 6}
_PROBES: dict[str, Any] = {"s": 9, "c": "white", "ec": "black", "lw": 0.6, "zorder": 5}
_FAINTEST = 1e-4  # the lowest concentration on the colour scale, as a share of the highest


def report(result: Airflow) -> Report:
    """Return the page with the table of probes, the maps and the vertical section."""
    has_plume = len(result.source) > 0
    page = Report("The wind and the plume" if has_plume else "The wind")
    page.sentences(summary(result))
    if result.names:
        page.table(*probe_table(result), left=[0])
    add_figure(
        page, "speed", _map_figure(result, "speed"), "The wind at breathing height, gusts included."
    )
    if has_plume:
        add_figure(page, "concentration", plot(result), "The gas there, above the background.")
    add_figure(page, "section", _section_figure(result), "A vertical section along the wind.")
    return page


def plot(result: Airflow) -> Figure:
    """Draw the map of the plume, or of the wind's speed if nothing leaks."""
    return _map_figure(result, "concentration" if len(result.source) else "speed")


def _map_figure(result: Airflow, name: str) -> Figure:
    """Draw the quantity `name`, "speed" or "concentration", in the level picture."""
    figure, (axes,) = new_maps()
    picture = result.pictures[0]
    site = result.site
    _draw_quantity(axes, picture, name, ("u", "v"))
    is_taller = site.heights > picture.level
    draw_plan(axes, site.footprints[is_taller], site.frame, picture.extent)
    draw_roof_heights(axes, site.footprints[is_taller], site.heights[is_taller])
    if len(result.source):
        label = with_height("source", result.source[:, 2])
        axes.scatter(*result.source[:, :2].T, label=label, **_SOURCE)
    if result.names:
        heights = heights_of(result.probes, result.ends)
        axes.scatter(*result.probes[:, :2].T, label=with_height("probes", heights), **_PROBES)
        name_places = draw_beams(axes, result.probes, result.ends, "black", width=0.8)
        draw_names(axes, name_places, result.names, "probe", heights)
    axes.set_title(f"{picture.level:.2g} m above the ground, wind from {result.direction:g}°")
    finish_maps(figure, [axes])
    return figure


def _section_figure(result: Airflow) -> Figure:
    """Draw each quantity in the vertical section along the wind."""
    picture = result.pictures[1]
    names = [name for name in _LABELS if name in picture.values]
    figure, every_axes = new_maps(len(names), columns=1)
    origin = "the source" if len(result.source) else "the middle"
    for axes, name in zip(every_axes, names, strict=True):
        _draw_quantity(axes, picture, name, ("along", "w"))
        heights = result.source[:, 2]
        axes.scatter(np.zeros_like(heights), heights, clip_on=False, **_SOURCE)
        axes.set(xlabel=f"metres downwind of {origin}", ylabel="height (m)", aspect="auto")
        axes.set(xlim=picture.extent[:2], ylim=picture.extent[2:], facecolor=BUILDING_COLOUR)
    finish_maps(figure, every_axes)
    return figure


def _draw_quantity(axes: Axes, picture: Picture, name: str, components: tuple[str, str]) -> None:
    """Draw one quantity in colours. The speed also gets the streamlines of two `components`."""
    values = picture.values[name]
    left, right, bottom, top = picture.extent
    colours: dict[str, Any] = {"cmap": "viridis", "vmin": 0}
    if name == "concentration":
        highest = np.nanmax(values) or 1
        lowest = _FAINTEST * highest
        values = np.maximum(values, lowest)
        colours = {"cmap": "YlOrRd", "norm": LogNorm(lowest, highest)}
    image = axes.imshow(values, extent=picture.extent, origin="lower", **colours)
    add_colour_bar(axes, image, _LABELS[name], format="{x:g}")
    if name == "speed":
        velocity = np.dstack([picture.values[key] for key in components])
        lines, _ = streamlines(velocity, np.array([right - left, top - bottom]))
        axes.plot(*(lines + np.array([left, bottom])).T, color="white", lw=0.5, alpha=0.7)
