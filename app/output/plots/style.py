"""The look of all figures. `saving` imports this before any other module loads matplotlib."""

import io
import os
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

from app.output.formats.terminal import printable
from app.runtime.libraries import environment

# A notebook hands its back end down to child processes, where it may not exist. We need none.
_backend = "matplotlib" not in sys.modules and os.environ.get("MPLBACKEND")
with environment({"MPLBACKEND": ""}):
    import matplotlib.figure
    from matplotlib.axes import Axes
with suppress(ValueError):
    matplotlib.rcParams.update({"backend": _backend} if _backend else {})

# Okabe and Ito's palette, which colour-blind readers can tell apart.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
MARKERS = "os^Dv<>"
_STYLE: dict[Any, Any] = {
    "axes.prop_cycle": f"cycler(color={[colour[1:] for colour in COLOURS]})",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titlesize": "medium",
    "legend.frameon": False,
    "text.usetex": False,
    "text.parse_math": True,
}


class Figure(matplotlib.figure.Figure):
    """A notebook shows it even if pyplot was never imported."""

    def png(self, dpi: float = 130) -> bytes:
        self.savefig(image := io.BytesIO(), format="png", dpi=dpi, pil_kwargs={"compress_level": 3})
        return image.getvalue()

    def _repr_png_(self) -> bytes:
        return self.png(self.dpi)


@contextmanager
def styled() -> Iterator[None]:
    """Draw within this. The caller's own settings come back afterwards."""
    with matplotlib.rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")  # the font lacks a letter of a user's name
        yield


def new_figure(
    rows: int = 1, columns: int = 1, size: tuple[float, float] = (6.4, 4.4)
) -> tuple[Figure, list[Axes]]:
    """A figure with a flat list of its axes, each of about this size in inches."""
    figure = Figure(figsize=(size[0] * columns, size[1] * rows), layout="compressed")
    return figure, list(figure.subplots(rows, columns, squeeze=False).flat)


def set_margins(figure: Figure, left: float, bottom: float, right: float, top: float) -> None:
    """In inches round each axes. Measuring them would take as long as drawing."""
    grid, (width, height) = figure.axes[0].get_gridspec(), figure.get_size_inches()
    assert grid
    across, up = width / grid.ncols - left - right, height / grid.nrows - bottom - top
    figure.set_layout_engine(None)
    figure.subplots_adjust(
        *(left / width, bottom / height, 1 - right / width, 1 - top / height),
        *((left + right) / across, (bottom + top) / up),
    )


def literal(text: str, most: int = 40) -> str:
    """A user's text, safe from being set as mathematics."""
    text = printable(text)
    return (text if len(text) <= most else f"…{text[1 - most :]}").replace("$", r"\$")
