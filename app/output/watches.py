"""Figures of designs for leaks, whether scored or placed."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import PercentFormatter

from app.output import deployment
from app.output.counts import draw_counts
from app.output.formats import detection as catches
from app.output.formats import ranking
from app.output.plots import ranking as decay
from app.output.plots.guides import draw_names, draw_plan, draw_zone, inset_rose, view_of
from app.output.plots.style import COLOURS, Figure, literal, new_figure
from app.output.web.explorer import add_detection_explorer
from app.output.web.report import Report
from app.readers.weather.record import SECTORS
from app.studies.findings import Deployment, Standings, Watched
from app.studies.results import Catch
from app.wording import counted
from oed.design import Design

SENSOR: dict[str, Any] = {"s": 60, "marker": "^", "color": COLOURS[1], "ec": "white", "zorder": 6}
_MAP = "Sensors, and how often each source's leak is caught. The rose points into the wind."


def report(result: Standings | Deployment) -> Report:
    scene = result.run.scene
    if isinstance(result, Standings):
        page, (sentence, catch) = Report("Sensor designs, ranked"), catches.best(result)
        page.sentences([sentence, *catches.blind_spots(scene, catch)])
        page.table(*ranking.ranking_table(result.scores), left=[1])
        page.figure("map", _maps(result), _MAP, wide=len(result.scores) > 1)
        caption = (
            "Each eigenvalue above 1 is a mix of the sources' rates that the readings resolve."
        )
        page.figure("eigenvalues", plot(result), caption)
    else:
        page, catch = Report(f"Where to put {counted(len(result.chosen), 'sensor')}"), result.catch
        page.sentences(
            [
                deployment.opening(result),
                *catches.blind_spots(scene, catch),
                *deployment.remarks(result),
            ]
        )
        add_detection_explorer(page, result)
        page.heading("The design")
        page.figure("map", plot(result), _MAP, wide=True)
        page.figure("count", _count(result), "The criterion for other numbers of sensors.")
    page.figure("winds", _winds(scene, catch), "The winds in which leaks are caught and missed.")
    if isinstance(result, Deployment):
        page.table(*deployment.sensor_table(result), left=[0])
    page.table(*catches.source_table(scene, catch, None), left=[0])
    return page


def plot(result: Standings | Deployment) -> Figure:
    if isinstance(result, Standings):
        return decay.spectra(result.scores)
    figure, (axes,) = new_figure(size=(8, 6.6))
    faint: dict[str, Any] = {"s": 3, "color": "0.6", "lw": 0, "zorder": 4}
    axes.scatter(*result.pool.points[:, :2].T, label="candidates", **faint)
    if result.forbidden:
        draw_zone(axes, result.forbidden, "forbidden", color="0.35", hatch="////")
    _draw(axes, result.run.scene, result.best.design, result.catch, result.kept)
    axes.set_title(catches.headline(result.run.scene, len(result.chosen), result.catch))
    figure.legend(loc="outside lower center", ncols=5)
    return figure


def _maps(result: Standings) -> Figure:
    scores = ranking.ranked(result.scores)[:2]
    figure, every = new_figure(1, len(scores), (7, 5.8))
    for axes, score in zip(every, scores, strict=True):
        assert score.catch
        _draw(axes, result.run.scene, score.design, score.catch, 0)
        axes.set_title(
            f"{literal(score.design.name)}: {catches.percent(score.catch.detection)} caught"
        )
    return figure


def draw_site(axes: Axes, scene: Watched, sensors: Design, kept: int = 0) -> None:
    town, points = scene.town, sensors.points
    draw_plan(axes, town.footprints, town.frame, view_of(town, points, scene.sources.points))
    inset_rose(axes, scene.weather)
    if kept:
        look: dict[str, Any] = SENSOR | {"color": COLOURS[0], "label": "kept"}
        axes.scatter(points[:kept, 0], points[:kept, 1], **look)
    axes.scatter(*points[kept:, :2].T, label="sensors", **SENSOR)
    draw_names(axes, points, sensors.names)


def _draw(axes: Axes, scene: Watched, design: Design, catch: Catch, kept: int) -> None:
    draw_site(axes, scene, design, kept)
    sources = scene.sources
    look: dict[str, Any] = {
        "cmap": "viridis",
        "vmin": 0,
        "vmax": 1,
        "ec": "black",
        "lw": 0.4,
        "s": 40,
    }
    dots = axes.scatter(
        sources.points[:, 0],
        sources.points[:, 1],
        c=catches.by_source(catch),
        zorder=5,
        label="sources",
        **look,
    )
    axes.figure.colorbar(dots, label="caught", shrink=0.7, format=PercentFormatter(1))
    if not sources.area and len(sources.names) <= 12:
        draw_names(axes, sources.points, sources.names, below=True)


def _count(result: Deployment) -> Figure:
    figure, (axes,) = new_figure()
    count = len(result.chosen)
    draw_counts(axes, result.criterion, result.by_count, count, result.best.value, result.bound)
    if result.criterion == "detection":
        axes.axhline(result.fewest.target, color="0.5", ls=":", label="target")
        axes.yaxis.set_major_formatter(PercentFormatter(1))
        axes.set_ylim(0, 1.02)
    axes.legend(loc="lower right")
    return figure


def _winds(scene: Watched, catch: Catch) -> Figure:
    figure, (axes,) = new_figure()
    (times, shares), angles = catches.by_wind(scene, catch), np.arange(SECTORS) * 360 / SECTORS
    caught = times * np.nan_to_num(shares)
    axes.bar(angles, caught, 24, label="caught")
    axes.bar(angles, times - caught, 24, caught, color=COLOURS[4], label="missed")
    axes.yaxis.set_major_formatter(PercentFormatter(1))
    axes.set(xticks=angles, xlabel="wind from (degrees)", ylabel="share of the time")
    figure.legend(loc="outside upper center", ncols=2)
    return figure
