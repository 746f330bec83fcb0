"""Figures of each source's rate against time."""

import numpy as np
from matplotlib.axes import Axes

from app.output.folder import MAX_RATE_FIGURES
from app.output.formats.source_labels import source_label
from app.output.formats.timeline_sentences import format_amount
from app.output.plots.dates import draw_dates
from app.output.plots.fonts import literal_name
from app.output.plots.style import COLOURS, PANEL_WIDTH, SMALL_TYPE, Figure, new_figure, set_margins
from app.readers.tables.times.timestamps import DAY
from app.studies.results.timeline import Timeline

_SOURCES_PER_FIGURE = 10
_MOST_STEPS = 1500  # of a line. A longer record has several periods to a step.
_ROW_HEIGHT = 0.85  # inches


def rate_figures(result: Timeline) -> list[Figure]:
    """Draw a timeline for each source, with the largest masses first, as far as figures allow."""
    sources = result.by_mass[: MAX_RATE_FIGURES * _SOURCES_PER_FIGURE]
    firsts = range(0, len(sources), _SOURCES_PER_FIGURE)
    return [_figure(result, sources[first : first + _SOURCES_PER_FIGURE]) for first in firsts]


def record_span(result: Timeline) -> tuple[float, float]:
    """Return the start of the record's first period and the end of its last, in seconds."""
    return result.seconds[0] - result.length / 2, result.seconds[-1] + result.length / 2


def _figure(result: Timeline, sources: list[int]) -> Figure:
    figure, rows = new_figure(len(sources), size=(PANEL_WIDTH, _ROW_HEIGHT))
    set_margins(figure, left=0.8, bottom=0.1, right=0.2, top=0.22)
    height = _ROW_HEIGHT * len(sources) + 0.8  # with room for the legend and the dates
    figure.set_figheight(height)
    figure.subplots_adjust(bottom=0.55 / height, top=1 - 0.5 / height)
    for axes, source in zip(rows, sources, strict=True):
        _draw_source(axes, result, source)
        axes.sharex(rows[0])
        axes.tick_params(labelsize=SMALL_TYPE, labelbottom=axes is rows[-1])
    draw_dates(rows[-1], result.zoned, *record_span(result))
    for axes in rows[:-1]:
        axes.xaxis.offsetText.set_visible(False)
    figure.legend(*rows[0].get_legend_handles_labels(), ncols=3, loc="upper center")
    return figure


def _draw_source(axes: Axes, result: Timeline, source: int) -> None:
    """Draw a source's rate and its interval. A step of several periods has the highest of them."""
    history = result.inventory.history
    firsts, days = _steps(result)

    def by_step(values: np.ndarray, extreme: np.ufunc) -> np.ndarray:
        """Return the extreme of each step at both its ends, and NaN across a long gap."""
        heights = np.repeat(extreme.reduceat(values[:, source], firsts), 2).astype(float)
        return np.insert(heights, after_gaps, np.nan)

    after_gaps = np.flatnonzero(np.diff(days)[1::2] > result.length / DAY / 2) * 2 + 2
    days = np.insert(days, after_gaps, days[after_gaps])
    low = by_step(history.low, np.minimum)
    high = by_step(history.high, np.maximum)
    axes.plot(days, by_step(history.rate, np.maximum), color=COLOURS[0], lw=1.3, label="rate")
    axes.fill_between(days, low, high, color=COLOURS[0], alpha=0.25, lw=0, label="90% interval")
    mass = format_amount(result.inventory.totals.mass[source])
    name = literal_name(result.sources.names, source, "source", 32)
    if result.sources.area:
        name = source_label(result.scene, source)
    axes.set_title(f"{name}: {mass} kg", loc="left", size=SMALL_TYPE, pad=3)
    top = np.nanmax(high) or 1
    # A strip under the line is as deep as the share of each step in which it could not be seen.
    shares = np.add.reduceat(history.unseen[:, source], firsts, dtype=float)
    shares /= np.diff(np.r_[firsts, len(result.seconds)])
    depths = np.insert(np.repeat(shares, 2), after_gaps, np.nan)
    axes.fill_between(days, -0.15 * top * depths, color="0.6", lw=0, label="could not be seen")
    axes.set_ylim(-0.15 * top, 1.05 * top)
    axes.yaxis.set_major_formatter("{x:g}")
    axes.set_ylabel("kg/h", size=SMALL_TYPE)


def _steps(result: Timeline) -> tuple[np.ndarray, np.ndarray]:
    """Return the first period of each step, and the steps' starts and ends in turn, in days."""
    count = len(result.seconds)
    regular = np.linspace(0, count, min(count, _MOST_STEPS), endpoint=False).round().astype(int)
    after_gaps = np.flatnonzero(np.diff(result.seconds) > 1.5 * result.length) + 1
    firsts = np.union1d(regular, after_gaps)
    lasts = np.r_[firsts[1:], count] - 1
    half = result.length / 2
    ends = np.column_stack([result.seconds[firsts] - half, result.seconds[lasts] + half])
    return firsts, ends.ravel() / DAY
