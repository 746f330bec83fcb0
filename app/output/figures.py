"""The look of all figures, and the plot of eigenvalue decay."""

import logging
import warnings
from pathlib import Path
from typing import Any

import numpy as np

from app.output.console import printable
from app.output.ranking import Score, ranked
from app.runtime.files import replacing
from app.runtime.libraries import environment

logging.getLogger("matplotlib").setLevel(logging.ERROR)  # it reports on its font cache

# A notebook hands its back end down to child processes, where it may not exist. We need none.
with environment({"MPLBACKEND": ""}):
    import matplotlib
    from matplotlib.figure import Figure

# Okabe and Ito's palette, which colour-blind readers can tell apart.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
MARKERS = "os^Dv<>"

matplotlib.rcParams.update(
    {
        "axes.prop_cycle": f"cycler(color={[colour[1:] for colour in COLOURS]})",
        "axes.spines.top": False,
        "axes.spines.right": False,
        "axes.titlesize": "medium",
        "legend.frameon": False,
        "text.usetex": False,
        "text.parse_math": True,
    }
)


def new_figure(rows: int = 1, columns: int = 1, size: tuple[float, float] = (6.4, 4.4)) -> Any:
    """A figure with a flat list of its axes, each of about this size in inches."""
    figure = Figure(figsize=(size[0] * columns, size[1] * rows), layout="compressed")
    return figure, list(figure.subplots(rows, columns, squeeze=False).flat)


def literal(text: str, most: int = 40) -> str:
    """A user's text, safe from being set as mathematics."""
    text = printable(text)
    return (text if len(text) <= most else f"…{text[1 - most :]}").replace("$", r"\$")


def save(figure: Figure, path: Path, dpi: int = 130) -> None:
    with replacing(path) as draft, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")  # the font lacks a letter of a user's name
        figure.savefig(draft, dpi=dpi)


def eigenvalue_decay(scores: list[Score]) -> Figure:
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
    axes.set(xlabel="index", ylabel="eigenvalue of $H_0$", yscale="log", title=title)
    axes.legend(lines, [f" {label}" for label in labels], loc="upper right", fontsize=9)
    return figure
