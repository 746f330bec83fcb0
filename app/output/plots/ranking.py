"""The figures and the page of scored designs."""

from itertools import product
from typing import Any

import numpy as np
from matplotlib.ticker import LogLocator, MaxNLocator

from app.output.formats.detection import blind_spots
from app.output.formats.failures import failure_table
from app.output.formats.ranking import ranking_table, remarks
from app.output.formats.verdict import verdict
from app.output.plots.detection import MAP_CAPTION, add_detection
from app.output.plots.fonts import literal
from app.output.plots.maps import design_label, design_maps, draw_field
from app.output.plots.panels import add_colour_bar, add_figure, finish_maps, new_maps
from app.output.plots.sections import sections
from app.output.plots.style import COLOURS, MARKERS, Figure, new_figure, set_margins
from app.output.web.report import Report
from app.studies.results.ranking import Ranking, best_first

_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
_MAX_MODES = 12  # that are drawn


def report(result: Ranking) -> Report:
    """The ranked table, the designs' maps, the eigenvalues, and any modes and detections."""
    scene = result.scene
    ranked = best_first(result.scores)
    detection = ranked[0].detection
    page = Report("Sensor designs, ranked")
    page.sentences(verdict(result))
    page.table(*ranking_table(result), left=[1])
    page.sentences(remarks(result))
    if detection:
        page.sentences(blind_spots(scene, detection))

    maps = design_maps(scene, [s.design for s in ranked], [s.detection for s in ranked])
    caption = MAP_CAPTION if detection else "The site and the sensors."
    add_figure(page, "map", maps, caption)
    caption = "Each eigenvalue above 1 is a feature of the unknown that the readings resolve."
    add_figure(page, "eigenvalues", plot(result), caption)
    if result.modes and result.modes[0].fields.size:
        caption = "The patterns that the readings see best, each one prior deviation strong."
        add_figure(page, "modes", _modes(result), caption)
    if detection:
        page.heading(f"The sensors and the sources of {ranked[0].design.name}")
        page.table(*failure_table(scene, ranked[0].design.names, detection, None), left=[0])
        add_detection(page, scene, detection)
    return page


def plot(result: Ranking) -> Figure:
    """The decay of the eigenvalues of H₀: the best designs in colour, and any others in grey."""
    figure, (axes,) = new_figure()
    lines = []
    labels = []
    ranked = best_first(result.scores)
    designs = [score.design for score in ranked]
    for k, score in enumerate(ranked):
        eigenvalues = score.estimate.eigenvalues[score.estimate.eigenvalues > 0]
        style: dict[str, Any] = {"color": "0.8", "lw": 0.6, "zorder": 1}
        label = f"{len(result.scores) - k} more"
        if k < len(COLOURS):
            style = {"color": COLOURS[k], "marker": MARKERS[k], "ms": 3, "lw": 1}
            label = f"{design_label(designs, k, 26)} (logdet {score.estimate.logdet:.4g})"
        (line,) = axes.plot(np.arange(1, len(eigenvalues) + 1), eigenvalues, **style)
        if k <= len(COLOURS):
            lines.append(line)
            labels.append(f" {label}")  # matplotlib would hide a name that begins with _

    axes.axhline(1, color="0.4", lw=0.8, ls="--")
    title = "Eigenvalue decay"
    if result.scores[0].by_scenario:
        title += f" in the likeliest {result.scores[0].by_scenario[0][0].noun}"
    title += "\nAbove 1, readings outweigh the prior"
    axes.xaxis.set_major_locator(MaxNLocator(4, integer=True, steps=[1, 2, 5, 10]))
    axes.set(xlabel="index", ylabel="eigenvalue of H₀", yscale="log")
    axes.set_title(title, y=1)  # a stated place is not measured
    left_margin = 1.1  # inches, for numbers such as 2 × 10³
    if np.ptp(np.log10(axes.get_ylim())) > 2:  # typeset powers would load a parser for 0.2 s
        axes.yaxis.set_major_formatter(_power_of_ten)
        axes.minorticks_off()
        axes.yaxis.set_major_locator(LogLocator(numticks=6))
        left_margin = 0.8

    # The legend has its place under the axes, where it hides no curve.
    legend_height = 0.19 * len(labels)
    figure.set_figheight(figure.get_figheight() + legend_height)
    set_margins(figure, left_margin, 0.6 + legend_height, 0.15, 0.5)
    axes.legend(
        lines,
        labels,
        loc="lower center",
        bbox_to_anchor=(0.5, 0),
        bbox_transform=figure.transFigure,
        borderpad=0,
    )
    return figure


def _power_of_ten(value: float, position: float) -> str:
    return "10" + f"{np.log10(value):.0f}".translate(_SUPERSCRIPTS)


def _modes(result: Ranking) -> Figure:
    """The first design's modes, with a panel for each mode and section."""
    design = result.scores[0].design
    modes = result.modes[0]
    count = min(_MAX_MODES, len(modes.eigenvalues))
    planes = sections(result.scene.site, design.points)
    figure, every_axes = new_maps(count * len(planes), columns=2 if len(planes) > 1 else 0)
    name = literal(design.name, 36, instead="the first design")
    for axes, (k, section) in zip(every_axes, product(range(count), planes), strict=True):
        field = result.scene.at_nodes(modes.fields[:, k])
        title = f"{name}\nMode {k + 1}: λ = {modes.eigenvalues[k]:.4g}"
        colours = {"cmap": "RdBu_r", "vmin": -field.max(), "vmax": field.max()}
        image = draw_field(axes, section, field, design.points, title, **colours)
        add_colour_bar(axes, image, "value of the mode")
    finish_maps(figure, every_axes)
    return figure
