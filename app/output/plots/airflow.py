"""Figures of a wind and a plume."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm

from app.output.formats.airflow import probe_table, summary
from app.output.plots.guides import draw_names
from app.output.plots.maps import BUILDING_COLOUR, draw_plan
from app.output.plots.streamlines import streamlines
from app.output.plots.style import COLOURS, Figure, new_figure
from app.output.web.report import Report
from app.studies.results.airflow import Airflow, Picture

_LABELS = {"speed": "mean speed (m/s)", "concentration": "concentration (ppm)"}
_SOURCE: dict[str, Any] = {"marker": "*", "s": 140, "c": COLOURS[2], "ec": "white", "zorder": 6}


def report(result: Airflow) -> Report:
    page = Report("The wind" + " and the plume" * bool(len(result.source)))
    page.sentences(summary(result))
    page.figure("speed", _map(result, "speed"), "The wind at breathing height, gusts included.")
    if len(result.source):
        page.figure("concentration", plot(result), "The gas there, above the background.")
    page.figure("section", _section(result), "A vertical section along the wind.", wide=True)
    if result.names:
        page.table(*probe_table(result), left=[0])
    return page


def plot(result: Airflow) -> Figure:
    return _map(result, "concentration" if len(result.source) else "speed")


def _map(result: Airflow, name: str) -> Figure:
    figure, (axes,) = new_figure(size=(6.6, 5.6))
    picture, town = result.pictures[0], result.site
    _draw(axes, picture, name, ("u", "v"))
    draw_plan(axes, town.footprints[town.heights > picture.level], town.frame, picture.extent)
    axes.scatter(
        result.probes[:, 0], result.probes[:, 1], s=9, c="white", ec="black", lw=0.6, zorder=5
    )
    axes.scatter(*result.source[:, :2].T, **_SOURCE)
    draw_names(axes, result.probes, result.names)
    axes.set_title(f"{picture.level:.2g} m above the ground, wind from {result.direction:g}°")
    return figure


def _section(result: Airflow) -> Figure:
    picture = result.pictures[1]
    names = [name for name in _LABELS if name in picture.values]
    figure, every = new_figure(len(names), size=(9, 2.6))
    origin = "the source" if len(result.source) else "the middle"
    for axes, name in zip(every, names, strict=True):
        _draw(axes, picture, name, ("along", "w"))
        axes.scatter(0 * result.source[:, 2], result.source[:, 2], clip_on=False, **_SOURCE)
        axes.set(xlabel=f"metres downwind of {origin}", ylabel="height (m)", aspect="auto")
        axes.set(xlim=picture.extent[:2], ylim=picture.extent[2:], facecolor=BUILDING_COLOUR)
    return figure


def _draw(axes: Axes, picture: Picture, name: str, components: tuple[str, str]) -> None:
    values, (left, right, bottom, top) = picture.values[name], picture.extent
    colours: dict[str, Any] = {"cmap": "viridis", "vmin": 0}
    if name == "concentration":
        most = np.nanmax(values) or 1
        values, colours = np.maximum(values, 1e-4 * most), {"cmap": "YlOrRd"}
        colours["norm"] = LogNorm(1e-4 * most, most)
    image = axes.imshow(values, extent=picture.extent, origin="lower", **colours)
    axes.figure.colorbar(image, label=_LABELS[name], shrink=0.85)
    if name == "speed":
        velocity = np.dstack([picture.values[key] for key in components])
        lines, _ = streamlines(velocity, np.array([right - left, top - bottom]))
        axes.plot(*(lines + np.array([left, bottom])).T, color="white", lw=0.5, alpha=0.7)
