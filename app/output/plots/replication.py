"""Draw an experiment's curves."""

from math import ceil

import numpy as np

from app.output.plots.maps import design_maps
from app.output.plots.style import MARKERS, Figure, new_figure
from app.output.web.report import Report
from app.paper.findings import Panel, Replication


def report(result: Replication) -> Report:
    """Figures alone, with no page."""
    page = Report("")
    for name, findings in result.findings.items():
        if findings.panels:
            page.attach_figure(name, panel_figure(findings.panels, findings.columns), dpi=100)
    if result.design:
        page.attach_figure("domain", plot(result))
    return page


def plot(result: Replication) -> Figure:
    """The map of the application's site, wind and sensors."""
    assert result.design
    return design_maps(result.scene, [result.design])


def panel_figure(panels: list[Panel], columns: int) -> Figure:
    """Draw the panels so many `columns` abreast. In a wide figure, each row has one legend."""
    is_wide = columns >= 4
    size = (3.2, 2.7) if is_wide else (4.8, 3.5)
    figure, every_axes = new_figure(ceil(len(panels) / columns), columns, size)
    for axes, panel in zip(every_axes, panels, strict=True):
        for k, (label, (x, y)) in enumerate(panel.curves.items()):
            marker = MARKERS[k] if np.size(x) <= 20 else ""
            axes.plot(x, y, marker=marker, ms=4, lw=1.3, ls="--" if k % 2 else "-", label=label)
        axes.set(title=panel.title, xlabel=panel.xlabel, ylabel=panel.ylabel)
        axes.set_yscale("log" if panel.log else "linear")
        if not is_wide:
            axes.legend(fontsize=8)
    if is_wide:
        for axes in every_axes[columns - 1 :: columns]:
            axes.legend(fontsize=8, loc="center left", bbox_to_anchor=(1, 0.5))
    return figure
