"""The figures and the page of a placed design."""

from textwrap import fill
from typing import Any

import numpy as np
from matplotlib.ticker import MaxNLocator, PercentFormatter

from app.output.formats.criteria import CRITERION_LABELS
from app.output.formats.detection import blind_spots, headline
from app.output.formats.placement import opening, remarks, sensor_table
from app.output.plots import maps
from app.output.plots.detection import MAP_CAPTION, add_detection
from app.output.plots.fonts import literal_name
from app.output.plots.marks import draw_beams, draw_points
from app.output.plots.panels import add_figure, finish_maps, new_maps
from app.output.plots.sections import sections
from app.output.plots.style import COLOURS, PANEL_WIDTH, SMALL_TYPE, Figure, new_figure
from app.output.web.explorer import add_explorer
from app.output.web.no_explorer import why_no_explorer
from app.output.web.report import Report
from app.studies.results.placement import PlacedDesign
from app.values.beams import points_and_ends
from app.wording import counted

_CANDIDATES: dict[str, Any] = {"s": 4, "marker": "o", "color": "0.5", "lw": 0, "zorder": 4}
_MAX_BARS = 60
_TITLE_LETTERS = 50  # in a line


def report(result: PlacedDesign) -> Report:
    """The design's value and sensors, the explorer, the map, and how it compares with others."""
    scene = result.scene
    detection = result.coverage.detection if result.coverage else None
    page = Report(f"Where to put {counted(len(result.best.design), 'sensor')}")
    page.sentences(opening(result))
    page.table(*sensor_table(result), left=[0])
    if detection:
        page.sentences(blind_spots(scene, detection))
    page.sentences(remarks(result))
    reason = why_no_explorer(result)
    if reason:
        page.sentences([reason])
    else:
        add_explorer(page, result)

    page.heading("The design")
    caption = MAP_CAPTION if detection else "The site and the design."
    add_figure(page, "map", plot(result), caption)
    if not detection:  # whose figure by wind takes this place
        add_figure(page, "failure", _failures(result), "What is lost if a single sensor fails.")
    if len(result.search.by_count) > 1:
        add_figure(page, "count", _by_count(result), "The criterion for other numbers of sensors.")
    if result.search.random_values:
        caption = "Random designs that meet the same constraints."
        add_figure(page, "random", _against_chance(result), caption)
    if detection:
        add_detection(page, scene, detection)
    return page


def plot(result: PlacedDesign) -> Figure:
    """The map of the design, with its candidates and zones."""
    scene = result.scene
    design = result.best.design
    if scene.leaks:  # candidates reach far beyond the sources, and would shrink the buildings
        scene = scene.showing(points_and_ends(design))
    planes = sections(scene.site, design.points)
    figure, every_axes = new_maps(len(planes))
    for axes, section in zip(every_axes, planes, strict=True):
        if scene.velocity is not None:
            maps.draw_wind([axes], section, scene.velocity)
        if result.forbidden and section.is_plan:
            maps.draw_zone(axes, result.forbidden, "forbidden", color="0.35", hatch="////")
        if result.region and section.is_plan:
            maps.draw_zone(axes, result.region, "region", color=COLOURS[2], lw=2)
        candidates = result.search.candidates.points
        draw_points(axes, section, candidates, label="candidates", **_CANDIDATES)
        ends = result.search.candidates.ends
        draw_beams(axes, candidates, ends, "0.75", width=0.5, label="candidate beams")
        maps.draw_design(axes, scene, section, design, result.kept)
        if scene.leaks and result.coverage:
            maps.draw_sources(axes, scene.leaks.sources, result.coverage.detection)
        axes.set_title(fill(_title(result) + section.note, _TITLE_LETTERS))
    finish_maps(figure, every_axes)
    return figure


def _title(result: PlacedDesign) -> str:
    count = len(result.best.design)
    if result.coverage:
        return headline(result.scene, count, result.coverage.detection)
    label = CRITERION_LABELS[result.criterion]
    return f"{counted(count, 'sensor')}, {label} = {result.best.value:.6g}"


def _by_count(result: PlacedDesign) -> Figure:
    """The criterion against the number of sensors."""
    figure, (axes,) = new_figure()
    count = len(result.best.design)
    values = result.search.by_count
    axes.plot(list(values), list(values.values()), "o-", ms=3, label="quick search")
    axes.plot(count, result.best.value, "o", ms=8, color=COLOURS[1], label="this design")
    if result.bound is not None:
        axes.plot(
            count, result.bound, "_", ms=14, mew=2, color="k", label="bound on the candidates"
        )
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    label = CRITERION_LABELS[result.criterion]
    axes.set(xlabel="number of sensors", ylabel=label, title="What more sensors add")
    if result.coverage and result.criterion == "detection":
        axes.axhline(result.coverage.fewest.target, color="0.5", ls=":", label="target")
        axes.yaxis.set_major_formatter(PercentFormatter(1))
        axes.set_ylim(0, 1.02)
    axes.legend(loc="lower right")
    return figure


def _against_chance(result: PlacedDesign) -> Figure:
    """The histogram of random designs' values, with this design's and the bound."""
    figure, (axes,) = new_figure()
    random = result.search.random_values
    value = result.best.value
    ends = min([*random, value]), max(result.bound or 0, *random, value)
    axes.hist(random, bins=50, range=ends, color=COLOURS[5], label=f"{len(random)} random choices")
    axes.axvline(value, color=COLOURS[1], lw=2, label="this design")
    if result.bound is not None:
        axes.axvline(result.bound, color="k", ls="--", label="bound on the candidates")
    axes.set(xlabel=CRITERION_LABELS[result.criterion], ylabel="designs", title="Against chance")
    axes.locator_params("x", nbins=5)
    figure.legend(loc="outside lower center", ncols=2)
    return figure


def _failures(result: PlacedDesign) -> Figure:
    """A bar for each sensor, of what is lost if it fails."""
    order = np.argsort(result.best.losses)[-_MAX_BARS:]
    figure, (axes,) = new_figure(size=(PANEL_WIDTH, max(3, 1 + 0.17 * len(order))))
    colours = [COLOURS[0] if k < result.kept else COLOURS[1] for k in order]
    names = [literal_name(result.best.design.names, k, "sensor") for k in order]
    axes.barh(range(len(order)), np.take(result.best.losses, order), color=colours)
    axes.set_yticks(range(len(order)), names, size=SMALL_TYPE)
    label = f"loss of {CRITERION_LABELS[result.criterion]}"
    axes.set(xlabel=label, ylabel="sensor", title="If one sensor fails")
    axes.margins(y=0.01)
    axes.locator_params("x", nbins=4)
    return figure
