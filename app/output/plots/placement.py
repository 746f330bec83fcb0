"""Figures of an optimised design."""

from typing import Any

import numpy as np

from app.output.counts import draw_counts
from app.output.formats.placement import LABELS, sensor_table, summary
from app.output.plots.guides import draw_zone
from app.output.plots.maps import draw_guides, draw_sensors, draw_site, draw_wind
from app.output.plots.sections import sections
from app.output.plots.style import COLOURS, Figure, literal, new_figure
from app.output.web.explorer import add_explorer
from app.output.web.report import Report
from app.studies.results import Outcome
from app.wording import counted

_MAX_BARS = 60


def report(outcome: Outcome) -> Report:
    page = Report(f"Where to put {counted(len(outcome.best.design), 'sensor')}")
    page.sentences(summary(outcome))
    if outcome.site.mesh.dimension == 2:  # its map is flat
        add_explorer(page, outcome)
    page.heading("The design")
    page.figure("map", plot(outcome), "The design and the wind.")
    page.figure("failure", _failure(outcome), "What is lost if a single sensor fails.")
    page.figure("count", _count(outcome), "The criterion for other numbers of sensors.")
    page.figure("random", _random(outcome), "Random designs that meet the same constraints.")
    page.table(*sensor_table(outcome), left=[0])
    return page


def plot(outcome: Outcome) -> Figure:
    points, planes = outcome.best.design.points, sections(outcome.site, outcome.best.design.points)
    figure, every = new_figure(1, len(planes), (6.4, 6.6))
    title = (
        f"{counted(len(points), 'sensor')}, {LABELS[outcome.criterion]} = {outcome.best.value:.6g}"
    )
    for axes, section in zip(every, planes, strict=True):
        draw_wind([axes], section, outcome.wind)
        draw_site(axes, section)
        if outcome.search.forbidden and axes is every[0]:
            draw_zone(axes, outcome.search.forbidden, "forbidden", color="0.35", hatch="////")
        if outcome.region and axes is every[0]:
            draw_zone(axes, outcome.region.shape, "region", color=COLOURS[2], lw=2)
        faint: dict[str, Any] = {"s": 4, "color": "0.45", "lw": 0, "zorder": 4}
        draw_sensors(axes, section, outcome.search.pool.points, label="candidates", **faint)
        kept, new = np.split(points, [outcome.kept])
        if len(kept):
            draw_sensors(axes, section, kept, s=50, marker="s", color=COLOURS[0], label="kept")
        draw_sensors(axes, section, new, s=55, label="chosen")
        draw_guides(axes, section, outcome.best.design)
        axes.set_title(title + section.note)
    figure.legend(*every[0].get_legend_handles_labels(), loc="outside lower center", ncols=5)
    return figure


def _count(outcome: Outcome) -> Figure:
    figure, (axes,) = new_figure()
    best, by_count = outcome.best, outcome.search.by_count
    draw_counts(axes, outcome.criterion, by_count, len(best.design), best.value, outcome.bound)
    axes.legend(loc="lower right")
    return figure


def _random(outcome: Outcome) -> Figure:
    figure, (axes,) = new_figure()
    ends = min([*outcome.search.random, outcome.best.value]), max(outcome.bound, outcome.best.value)
    label = f"{len(outcome.search.random)} random choices"
    axes.hist(outcome.search.random, bins=50, range=ends, color=COLOURS[5], label=label)
    axes.axvline(outcome.best.value, color=COLOURS[1], lw=2, label="this design")
    axes.axvline(outcome.bound, color="k", ls="--", label="bound on the candidates")
    axes.set(xlabel=LABELS[outcome.criterion], ylabel="designs", title="Against chance")
    figure.legend(loc="outside lower center", ncols=3)
    return figure


def _failure(outcome: Outcome) -> Figure:
    order = np.argsort(outcome.best.losses)[-_MAX_BARS:]
    figure, (axes,) = new_figure(size=(6.4, min(9.6, 2.4 + 0.14 * len(order))))
    colours = [COLOURS[0 if k < outcome.kept else 1] for k in order]
    axes.barh(range(len(order)), np.take(outcome.best.losses, order), color=colours)
    axes.set_yticks(
        range(len(order)), [literal(outcome.best.design.names[k], 20) for k in order], size=8
    )
    axes.set(
        xlabel=f"loss of {LABELS[outcome.criterion]}", ylabel="sensor", title="If one sensor fails"
    )
    axes.margins(y=0.01)
    return figure
