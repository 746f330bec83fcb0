"""Figures as PDF and SVG files that a journal can take."""

import io
from collections import defaultdict
from typing import Any

import matplotlib
import numpy as np
from matplotlib.artist import Artist
from matplotlib.collections import Collection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.patheffects import Normal
from matplotlib.text import Text

from app.output.folder import FIGURE_CREATOR
from app.output.plots.fonts import borrow_fonts

_RASTER_DPI = 300  # of fields and of dense layers, as journals ask
_MAX_VERTICES = 60_000  # in one figure; they take about 1.5 MB in SVG
_VERTICES_PER_MARK = 10  # a marker takes about as many bytes as these
_FILE_STYLE: dict[Any, Any] = {
    "pdf.fonttype": 42,  # TrueType; publishers refuse the default, Type 3
    "pdf.use14corefonts": False,  # those are not embedded
    "svg.fonttype": "path",  # outlines need no font
    "svg.hashsalt": "plumetrace",  # ids are random without one
    "svg.image_inline": True,
}
_DATE_KEYS = {"pdf": "CreationDate", "svg": "Date"}


def vector_file(figure: Figure, file_format: str) -> bytes:
    """Return the content of the figure's "pdf" or "svg" file, which is the same on every run.

    The figure itself is changed: its densest layers become images, and some texts outlines.
    """
    _rasterise_dense_layers(figure)
    for text in figure.findobj(Text):
        # A PDF can embed only TrueType fonts. Any path effect turns a text into outlines.
        if not all(_is_truetype(font.fname) for font in borrow_fonts(text)):
            text.set_path_effects(text.get_path_effects() or [Normal()])

    metadata = {"Creator": FIGURE_CREATOR, _DATE_KEYS[file_format]: None}
    file = io.BytesIO()
    with matplotlib.rc_context(_FILE_STYLE):
        figure.savefig(file, format=file_format, dpi=_RASTER_DPI, metadata=metadata)
    return file.getvalue()


def _rasterise_dense_layers(figure: Figure) -> None:
    """Turn layers into images, the densest first, until the rest make a file of modest size.

    A layer is all the artists of one type in one axes. Axes and texts are never turned.
    """
    layers: dict[object, list[Artist]] = defaultdict(list)
    for axes in figure.axes:
        for artist in (*axes.lines, *axes.collections, *axes.patches):
            layers[axes, type(artist)].append(artist)
    sizes = {key: sum(map(_vertex_count, artists)) for key, artists in layers.items()}
    remaining = sum(sizes.values())
    for key in sorted(sizes, key=sizes.__getitem__, reverse=True):
        if remaining <= _MAX_VERTICES:
            break
        for artist in layers[key]:
            artist.set_rasterized(True)
        remaining -= sizes[key]


def _vertex_count(artist: Artist) -> int:
    """Return about how many vertices an artist adds to a vector file."""
    if isinstance(artist, Line2D):
        points = int(np.isfinite(artist.get_xydata()).all(axis=1).sum())
        has_marks = artist.get_marker() not in ("", "None")
        return points * _VERTICES_PER_MARK if has_marks else points
    if isinstance(artist, Collection):
        paths = artist.get_paths()
        marks = max(len(paths), np.shape(artist.get_offsets())[0])
        return marks * _VERTICES_PER_MARK + sum(len(path) for path in paths)
    assert isinstance(artist, Patch)
    return len(artist.get_path())


def _is_truetype(font_file: str) -> bool:
    """Whether a font has TrueType outlines, whose table `glyf` is listed at the file's start."""
    try:
        with open(font_file, "rb") as file:
            return b"glyf" in file.read(1024)
    except OSError:  # matplotlib's list of fonts may be out of date
        return False
