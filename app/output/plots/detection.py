"""The figure of the winds in which leaks are caught and missed."""

import numpy as np
from matplotlib.ticker import PercentFormatter

from app.models.scene import Detection, Scene
from app.output.formats.detection import leaks_of, sector_directions, source_table
from app.output.formats.waiting import in_time
from app.output.plots.panels import add_figure
from app.output.plots.style import COLOURS, Figure, new_figure
from app.output.web.report import Report

MAP_CAPTION = "Sensors, and how often each source's leak is caught. The rose points into the wind."
_BAR_WIDTH = 24  # degrees


def add_detection(page: Report, scene: Scene, detection: Detection) -> None:
    """Add one design's detection by wind, and by source, to a page."""
    caption = "The winds in which leaks are caught and missed."
    if detection.within:
        caption = f"The winds at the start of leaks that are caught{in_time(detection)}, or missed."
    add_figure(page, "winds", _by_wind(scene, detection), caption)
    page.table(*source_table(scene, detection, None), left=[0])


def _by_wind(scene: Scene, detection: Detection) -> Figure:
    """Draw each wind direction's share of the time as a bar, split into caught and missed."""
    times, shares = detection.by_wind(leaks_of(scene).sources.weights)
    caught = times * np.nan_to_num(shares)
    directions = sector_directions(detection)
    figure, (axes,) = new_figure()
    axes.bar(directions, caught, _BAR_WIDTH, label="caught")
    axes.bar(directions, times - caught, _BAR_WIDTH, caught, color=COLOURS[4], label="missed")
    axes.yaxis.set_major_formatter(PercentFormatter(1))
    axes.set(xticks=directions[::2], xlabel="wind from (degrees)", ylabel="share of the time")
    figure.legend(loc="outside upper center", ncols=2)
    return figure
