"""The figures and the page of scored designs."""

from math import ceil
from typing import Any

import numpy as np

from app.output.formats.detection import blind_spots, leaks_of
from app.output.formats.failures import failure_table
from app.output.formats.ranking import ranking_table, remarks, winner_sentences
from app.output.plots.detection import MAP_CAPTION, add_detection
from app.output.plots.maps import design_maps, draw_field
from app.output.plots.sections import sections
from app.output.plots.style import COLOURS, MARKERS, Figure, literal, new_figure, set_margins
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
    if detection:
        page.sentences([*winner_sentences(result), *blind_spots(scene, detection)])
    page.table(*ranking_table(result), left=[1])
    page.sentences(remarks(result))

    maps = design_maps(scene, [s.design for s in ranked], [s.detection for s in ranked])
    caption = MAP_CAPTION if detection else "The site and the sensors."
    page.figure("map", maps, caption, wide=len(ranked) > 1 or scene.site.frame.dimension == 3)
    caption = "Each eigenvalue above 1 is a feature of the unknown that the readings resolve."
    page.figure("eigenvalues", plot(result), caption)
    if result.modes and result.modes[0].fields.size:
        caption = "The patterns that the readings see best, each one prior deviation strong."
        page.figure("modes", _modes(result), caption, wide=True)
    if detection:
        sources = leaks_of(scene).sources
        page.table(*failure_table(sources, ranked[0].design.names, detection, None), left=[0])
        add_detection(page, scene, detection)
    return page


def plot(result: Ranking) -> Figure:
    """The decay of the eigenvalues of H₀: the best designs in colour, and any others in grey."""
    figure, (axes,) = new_figure()
    lines = []
    labels = []
    for k, score in enumerate(best_first(result.scores)):
        eigenvalues = score.estimate.eigenvalues[score.estimate.eigenvalues > 0]
        style: dict[str, Any] = {"color": "0.8", "lw": 0.6, "zorder": 1}
        label = f"{len(result.scores) - k} more"
        if k < len(COLOURS):
            style = {"color": COLOURS[k], "marker": MARKERS[k], "ms": 3, "lw": 1}
            label = f"{literal(score.design.name)}  (logdet {score.estimate.logdet:.4g})"
        (line,) = axes.plot(np.arange(1, len(eigenvalues) + 1), eigenvalues, **style)
        if k <= len(COLOURS):
            lines.append(line)
            labels.append(f" {label}")  # matplotlib would hide a name that begins with _

    axes.axhline(1, color="0.4", lw=0.8, ls="--")
    note = "above 1, readings outweigh the prior"
    place = axes.get_yaxis_transform()
    axes.text(1, 1, note, transform=place, ha="right", va="bottom", size=8, color="0.3")
    title = "Eigenvalue decay"
    if result.scores[0].by_scenario:
        title += f" in the likeliest {result.scores[0].by_scenario[0][0].noun}"
    axes.set(xlabel="index", ylabel="eigenvalue of H₀", yscale="log", title=title)
    if np.ptp(np.log10(axes.get_ylim())) > 2:  # typeset powers would load a parser for 0.2 s
        axes.yaxis.set_major_formatter(_power_of_ten)
        axes.minorticks_off()
        set_margins(figure, 0.8, 0.55, 0.15, 0.35)
    axes.legend(lines, labels, loc="upper right", fontsize=9)
    return figure


def _power_of_ten(value: float, position: float) -> str:
    return "10" + f"{np.log10(value):.0f}".translate(_SUPERSCRIPTS)


def _modes(result: Ranking) -> Figure:
    """The first design's modes, three abreast, with a row for each section."""
    design = result.scores[0].design
    modes = result.modes[0]
    count = min(_MAX_MODES, len(modes.eigenvalues))
    planes = sections(result.scene.site, design.points)
    columns = min(3, count)
    figure, every_axes = new_figure(ceil(count / columns) * len(planes), columns, (4.2, 3.6))
    for place, axes in enumerate(every_axes):
        row, column = divmod(place, columns)
        row_of_modes, plane = divmod(row, len(planes))
        k = row_of_modes * columns + column
        if k >= count:
            axes.remove()
            continue
        field = result.scene.at_nodes(modes.fields[:, k])
        title = f"Mode {k + 1}: λ = {modes.eigenvalues[k]:.4g}"
        colours = {"cmap": "RdBu_r", "vmin": -field.max(), "vmax": field.max()}
        image = draw_field(axes, planes[plane], field, design.points, title, **colours)
        figure.colorbar(image, shrink=0.85)
    figure.suptitle(f"Leading modes of {literal(design.name)}")
    return figure
