"""The figure of a criterion against the number of sensors, for both models."""

from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from app.output.formats.placement import LABELS
from app.output.plots.style import COLOURS


def draw_counts(
    axes: Axes, criterion: str, by_count: dict[int, float], count: int, value: float, bound: float
) -> None:
    """All but the legend. The design has `count` sensors."""
    axes.plot(list(by_count), list(by_count.values()), "o-", ms=3, label="quick search")
    axes.plot(count, value, "o", ms=8, color=COLOURS[1], label="this design")
    axes.plot(count, bound, "_", ms=14, mew=2, color="k", label="bound on the candidates")
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    axes.set(xlabel="number of sensors", ylabel=LABELS[criterion], title="What more sensors add")
