"""Figures of scored designs."""

from pathlib import Path
from typing import Any

import numpy as np

from app.output.figures import COLOURS, MARKERS, Figure, literal, new_figure
from app.output.maps import design_maps
from app.output.ranking import ranked, ranking_table, remarks
from app.output.report import Report
from app.studies.results import Ranking


def report(result: Ranking, folder: Path) -> Report:
    page, designs = Report(folder, "Sensor designs, ranked"), [own.design for own in result.scores]
    page.table(*ranking_table(result.scores), left=[1])
    page.sentences(remarks(result.scores))
    drawn = design_maps(result.site, result.wind, designs)
    page.figure("map", drawn, "Buildings, wind and sensors.", wide=len(designs) > 1)
    caption = "Each eigenvalue above 1 is a feature of the release that the readings resolve."
    page.figure("eigenvalues", plot(result), caption)
    return page


def plot(result: Ranking) -> Figure:
    """The best designs in colour, and any others in grey."""
    figure, (axes,) = new_figure()
    scores, lines, labels = result.scores, [], []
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
    axes.set(xlabel="index", ylabel="eigenvalue of $H_0$", yscale="log", title=title)
    axes.legend(lines, [f" {label}" for label in labels], loc="upper right", fontsize=9)
    return figure
