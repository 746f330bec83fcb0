"""Figures of an optimised design."""

from app.output.figures import COLOURS, literal, new_figure  # isort: skip

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from app.model.site import Site
from app.output.console import counted
from app.output.maps import draw_sensors, draw_site, draw_wind, draw_zone
from app.output.outcome import LABELS, Outcome
from app.output.report import Report
from oed.design import Design

if TYPE_CHECKING:
    from app.model.weather import Wind

_MAX_BARS = 60


def report(
    folder: Path,
    site: Site,
    winds: list["Wind"],
    outcome: Outcome,
    pool: Design,
    forbidden: Any,
    explore: Callable[[Report], None],
) -> Report:
    sensors = counted(len(outcome.design), "sensor")
    page = Report(folder, f"Where to put {sensors}")
    page.sentences(outcome.summary())
    explore(page)
    page.heading("The design")
    page.figure("map", _map(site, winds, outcome, pool, forbidden), "The design and the wind.")
    page.figure("failure", _failure(outcome), "What is lost if a single sensor fails.")
    page.figure("count", _count(outcome), "The criterion for other numbers of sensors.")
    page.figure("random", _random(outcome), "Random designs that meet the same constraints.")
    page.table(*outcome.sensor_table(site), left=[0])
    return page


def _map(site: Site, winds: list["Wind"], outcome: Outcome, pool: Design, forbidden: Any) -> Figure:
    figure, (axes,) = new_figure(size=(6.4, 6.6))
    draw_wind([axes], site, winds)
    draw_site(axes, site)
    if forbidden:
        draw_zone(axes, forbidden, "forbidden", color="0.35", hatch="////")
    if site.region_shape:
        draw_zone(axes, site.region_shape, "region", color=COLOURS[2], lw=2)
    axes.scatter(*pool.points.T, s=4, color="0.45", lw=0, zorder=4, label="candidates")
    kept, new = np.split(outcome.design.points, [outcome.kept])
    if len(kept):
        draw_sensors(axes, kept, s=50, marker="s", color=COLOURS[0], label="kept")
    draw_sensors(axes, new, s=55, label="chosen")
    sensors = counted(len(outcome.design), "sensor")
    axes.set_title(f"{sensors}, {LABELS[outcome.criterion]} = {outcome.value:.6g}")
    figure.legend(loc="outside lower center", ncols=5)
    return figure


def _count(outcome: Outcome) -> Figure:
    figure, (axes,) = new_figure()
    count = len(outcome.design)
    axes.plot(
        list(outcome.by_count), list(outcome.by_count.values()), "o-", ms=3, label="quick search"
    )
    axes.plot(count, outcome.value, "o", ms=8, color=COLOURS[1], label="this design")
    axes.plot(count, outcome.bound, "_", ms=14, mew=2, color="k", label="bound on the candidates")
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    axes.set(
        xlabel="number of sensors", ylabel=LABELS[outcome.criterion], title="What more sensors add"
    )
    axes.legend(loc="lower right")
    return figure


def _random(outcome: Outcome) -> Figure:
    figure, (axes,) = new_figure()
    ends = min([*outcome.random, outcome.value]), max(outcome.bound, outcome.value)
    label = f"{len(outcome.random)} random choices"
    axes.hist(outcome.random, bins=50, range=ends, color=COLOURS[5], label=label)
    axes.axvline(outcome.value, color=COLOURS[1], lw=2, label="this design")
    axes.axvline(outcome.bound, color="k", ls="--", label="bound on the candidates")
    axes.set(xlabel=LABELS[outcome.criterion], ylabel="designs", title="Against chance")
    figure.legend(loc="outside lower center", ncols=3)
    return figure


def _failure(outcome: Outcome) -> Figure:
    order = np.argsort(outcome.losses)[-_MAX_BARS:]
    figure, (axes,) = new_figure(size=(6.4, min(9.6, 2.4 + 0.14 * len(order))))
    colours = [COLOURS[0 if k < outcome.kept else 1] for k in order]
    axes.barh(range(len(order)), np.take(outcome.losses, order), color=colours)
    axes.set_yticks(
        range(len(order)), [literal(outcome.design.names[k], 20) for k in order], size=8
    )
    axes.set(
        xlabel=f"loss of {LABELS[outcome.criterion]}", ylabel="sensor", title="If one sensor fails"
    )
    axes.margins(y=0.01)
    return figure
