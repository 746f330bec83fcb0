"""The look of all figures. `saving` imports this before any other module loads matplotlib."""

import io
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

from app.output.web.report import PNG_DPI
from app.runtime.libraries import temporary_env

# A notebook hands its back end down to child processes, where it may not exist. We need none.
_backend = "matplotlib" not in sys.modules and os.environ.get("MPLBACKEND")
with temporary_env({"MPLBACKEND": ""}):
    import matplotlib.figure
    from matplotlib.axes import Axes
    from matplotlib.backend_bases import RendererBase

    from app.output.plots.fonts import borrow_fonts_throughout, font_warnings
with suppress(ValueError):
    matplotlib.rcParams.update({"backend": _backend} if _backend else {})

# Okabe and Ito's palette, which colour-blind readers can tell apart.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
MARKERS = "os^Dv<>"
# A phone shows a panel 358 pixels wide, and the smallest type is then 9 pixels high.
PANEL_WIDTH = 4.9  # inches
SMALL_TYPE = 9  # points
_STYLE: dict[Any, Any] = {
    "axes.prop_cycle": f"cycler(color={[colour[1:] for colour in COLOURS]})",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titlesize": "medium",
    "figure.autolayout": False,  # maps have a layout that is computed
    "figure.constrained_layout.use": False,
    "font.size": 10,
    "legend.fontsize": SMALL_TYPE,
    "legend.frameon": False,
    "text.hinting": "no_hinting",  # which is quicker, and a page scales the image anyway
    "text.usetex": False,
    "text.parse_math": True,
}


class Figure(matplotlib.figure.Figure):
    """A matplotlib figure that a notebook shows even if pyplot was never imported."""

    def draw(self, renderer: RendererBase) -> None:
        """Draw the figure, with other fonts for the letters that ours lacks."""
        borrow_fonts_throughout(self)
        super().draw(renderer)

    def png(self, dpi: float = PNG_DPI) -> bytes:
        """Return the figure as the content of a PNG file."""
        image = io.BytesIO()
        self.savefig(image, format="png", dpi=dpi, pil_kwargs={"compress_level": 3})
        return image.getvalue()

    def vector(self, file_format: str) -> bytes:
        """Return the figure as the content of a "pdf" or "svg" file."""
        from app.output.plots.vector import vector_file

        return vector_file(self, file_format)

    def _repr_png_(self) -> bytes:
        return self.png(self.dpi)


@contextmanager
def styled() -> Iterator[list[str]]:
    """Apply our style to what is drawn within. The caller's settings come back afterwards.

    Yields a list that afterwards holds any warning about the drawing.
    """
    with matplotlib.rc_context(_STYLE), font_warnings() as warnings:
        yield warnings


def new_figure(
    rows: int = 1, columns: int = 1, size: tuple[float, float] = (PANEL_WIDTH, 3.7)
) -> tuple[Figure, list[Axes]]:
    """A figure with a flat list of its axes, each of about this size in inches."""
    figure = Figure(figsize=(size[0] * columns, size[1] * rows), layout="compressed")
    return figure, list(figure.subplots(rows, columns, squeeze=False).flat)


def fix_layout(figure: Figure) -> None:
    """Lay the figure out now and for good, so that labels can be placed on its axes."""
    figure.draw_without_rendering()
    figure.set_layout_engine(None)


def set_margins(figure: Figure, left: float, bottom: float, right: float, top: float) -> None:
    """Fix the margins round each axes, in inches. Measuring would take as long as drawing."""
    grid = figure.axes[0].get_gridspec()
    assert grid
    width, height = figure.get_size_inches()
    axes_width = width / grid.ncols - left - right
    axes_height = height / grid.nrows - bottom - top
    figure.set_layout_engine(None)
    figure.subplots_adjust(
        left=left / width,
        bottom=bottom / height,
        right=1 - right / width,
        top=1 - top / height,
        wspace=(left + right) / axes_width,
        hspace=(bottom + top) / axes_height,
    )
