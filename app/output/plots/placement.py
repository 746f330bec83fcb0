"""The figures and the page of a placed design."""

from typing import Any

import numpy as np
from matplotlib.ticker import MaxNLocator, PercentFormatter

from app.output.formats.criteria import CRITERION_LABELS
from app.output.formats.detection import blind_spots, headline
from app.output.formats.placement import opening, remarks, sensor_table
from app.output.plots import maps
from app.output.plots.detection import MAP_CAPTION, add_detection
from app.output.plots.sections import sections
from app.output.plots.style import COLOURS, Figure, literal, new_figure
from app.output.web.explorer import add_explorer
from app.output.web.report import Report
from app.studies.results.placement import PlacedDesign
from app.values.beams import points_and_ends
from app.wording import counted

_CANDIDATES: dict[str, Any] = {"s": 4, "marker": "o", "color": "0.5", "lw": 0, "zorder": 4}
_SENSOR_AREA = 90  # square points, so that the chosen stand out from the candidates
_MAX_BARS = 60


def report(result: PlacedDesign) -> Report:
    """The design's value, the explorer, the map, and how the design compares with others."""
    scene = result.scene
    detection = result.coverage.detection if result.coverage else None
    page = Report(f"Where to put {counted(len(result.best.design), 'sensor')}")
    page.sentences(opening(result))
    if detection:
        page.sentences(blind_spots(scene, detection))
    page.sentences(remarks(result))
    if scene.site.frame.dimension == 2 and (detection or result.search.banks):  # its map is flat
        add_explorer(page, result)

    page.heading("The design")
    caption = MAP_CAPTION if detection else "The site and the design."
    page.figure("map", plot(result), caption, wide=bool(detection))
    if not detection:  # whose figure by wind takes this place
        page.figure("failure", _failures(result), "What is lost if a single sensor fails.")
    if len(result.search.by_count) > 1:
        page.figure("count", _by_count(result), "The criterion for other numbers of sensors.")
    if result.search.random_values:
        caption = "Random designs that meet the same constraints."
        page.figure("random", _against_chance(result), caption)
    page.table(*sensor_table(result), left=[0])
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
    size = (8, 6.6) if result.coverage else (6.4, 7)  # with room for the title and the legend
    figure, every_axes = new_figure(1, len(planes), size)
    for axes, section in zip(every_axes, planes, strict=True):
        if scene.velocity is not None:
            maps.draw_wind([axes], section, scene.velocity)
        if result.forbidden and section.is_plan:
            maps.draw_zone(axes, result.forbidden, "forbidden", color="0.35", hatch="////")
        if result.region and section.is_plan:
            maps.draw_zone(axes, result.region, "region", color=COLOURS[2], lw=2)
        candidates = result.search.candidates.points
        maps.draw_sensors(axes, section, candidates, label="candidates", **_CANDIDATES)
        maps.draw_beams(axes, candidates, result.search.candidates.ends, "0.75", width=0.5)
        maps.draw_design(axes, scene, section, design, result.kept, s=_SENSOR_AREA)
        if scene.leaks and result.coverage:
            maps.draw_sources(axes, scene.leaks.sources, result.coverage.detection)
        axes.set_title(_title(result) + section.note)
    figure.legend(*every_axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=5)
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
    figure.legend(loc="outside lower center", ncols=3)
    return figure


def _failures(result: PlacedDesign) -> Figure:
    """A bar for each sensor, of what is lost if it fails."""
    order = np.argsort(result.best.losses)[-_MAX_BARS:]
    figure, (axes,) = new_figure(size=(6.4, min(9.6, 2.4 + 0.14 * len(order))))
    colours = [COLOURS[0] if k < result.kept else COLOURS[1] for k in order]
    names = [literal(result.best.design.names[k], 20) for k in order]
    axes.barh(range(len(order)), np.take(result.best.losses, order), color=colours)
    axes.set_yticks(range(len(order)), names, size=8)
    label = f"loss of {CRITERION_LABELS[result.criterion]}"
    axes.set(xlabel=label, ylabel="sensor", title="If one sensor fails")
    axes.margins(y=0.01)
    return figure
