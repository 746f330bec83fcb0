"""Figures of scored designs."""

from typing import Any

import numpy as np

from app.output.formats.ranking import ranked, ranking_table, remarks
from app.output.plots.maps import design_maps, draw_field
from app.output.plots.sections import sections
from app.output.plots.style import COLOURS, MARKERS, Figure, literal, new_figure, set_margins
from app.output.web.report import Report
from app.studies.results import Ranking, Score

_RAISED = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
_MAX_MODES = 12  # that are drawn


def report(result: Ranking) -> Report:
    page, designs = Report("Sensor designs, ranked"), [own.design for own in result.scores]
    page.table(*ranking_table(result.scores), left=[1])
    page.sentences(remarks(result.scores))
    drawn = design_maps(result.site, result.wind, designs)
    page.figure(
        "map",
        drawn,
        "Buildings, wind and sensors.",
        wide=len(designs) > 1 or result.site.mesh.dimension == 3,
    )
    caption = "Each eigenvalue above 1 is a feature of the release that the readings resolve."
    page.figure("eigenvalues", plot(result), caption)
    if result.modes and result.modes[0].fields.size:
        caption = "The releases that the readings see best, each one prior deviation strong."
        page.figure("modes", _modes(result), caption, wide=True)
    return page


def _modes(result: Ranking) -> Figure:
    """The first design's, with a row for each section. Flat ones go three abreast."""
    design, modes = result.scores[0].design, result.modes[0]
    count, planes = min(_MAX_MODES, len(modes.eigenvalues)), sections(result.site, design.points)
    columns = min(3, count)
    figure, every = new_figure(-(-count // columns) * len(planes), columns, (4.2, 3.6))
    for place, axes in enumerate(every):
        row, column = divmod(place, columns)
        if (k := row // len(planes) * columns + column) >= count:
            axes.remove()
            continue
        field, title = modes.fields[:, k], f"Mode {k + 1}: λ = {modes.eigenvalues[k]:.4g}"
        colours = {"cmap": "RdBu_r", "vmin": -field.max(), "vmax": field.max()}
        image = draw_field(axes, planes[row % len(planes)], field, design.points, title, **colours)
        figure.colorbar(image, shrink=0.85)
    figure.suptitle(f"Leading modes of {literal(design.name)}")
    return figure


def plot(result: Ranking) -> Figure:
    return spectra(result.scores)


def spectra(scores: list[Score]) -> Figure:
    """The best designs in colour, and any others in grey."""
    figure, (axes,) = new_figure()
    lines, labels = [], []
    for k, score in enumerate(ranked(scores)):
        values = score.estimate.eigenvalues[score.estimate.eigenvalues > 0]
        style: dict[str, Any] = {"color": "0.8", "lw": 0.6, "zorder": 1}
        if k < len(COLOURS):
            style = {"color": COLOURS[k], "marker": MARKERS[k], "ms": 3, "lw": 1}
        (line,) = axes.plot(np.arange(1, len(values) + 1), values, **style)
        if k <= len(COLOURS):
            name = f"{literal(score.design.name)}  (logdet {score.estimate.logdet:.4g})"
            lines.append(line)
            labels.append(name if k < len(COLOURS) else f"{len(scores) - k} more")
    axes.axhline(1, color="0.4", lw=0.8, ls="--")
    place = axes.get_yaxis_transform()
    note = "above 1, readings outweigh the prior"
    axes.text(1, 1, note, transform=place, ha="right", va="bottom", size=8, color="0.3")
    title = "Eigenvalue decay" + " in the likeliest wind" * bool(scores[0].winds)
    axes.set(xlabel="index", ylabel="eigenvalue of H₀", yscale="log", title=title)
    if np.ptp(np.log10(axes.get_ylim())) > 2:  # typeset powers would load a parser for 0.2 s
        axes.yaxis.set_major_formatter(lambda y, _: f"10{f'{np.log10(y):.0f}'.translate(_RAISED)}")
        axes.minorticks_off()
        set_margins(figure, 0.8, 0.55, 0.15, 0.35)
    axes.legend(lines, [f" {label}" for label in labels], loc="upper right", fontsize=9)
    return figure
