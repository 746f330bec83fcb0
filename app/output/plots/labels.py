"""Labels that overprint neither each other nor the marks that they name.

`add_label` only notes a label. Once the axes have their final place and limits, `spread_labels`
gives each the nearest free room. Lengths in this file are in points.
"""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PathCollection
from matplotlib.patheffects import withStroke
from matplotlib.text import Text

from app.output.plots.fonts import letter_width
from app.output.plots.style import SMALL_TYPE

KEEP_CLEAR = 5  # labels avoid whatever is drawn with at least this `zorder`
HALO = [withStroke(linewidth=2.5, foreground="white")]  # for text on a dark or busy ground
_HEIGHT = 1.2 * SMALL_TYPE
_GAPS = 5, 13, 24, 38  # between a point and its label. All but the first get a leader line.
_SIDES = np.array([(0, 1), (1, 0), (-1, 0), (0, -1), (1, 1), (-1, 1), (1, -1), (-1, -1)])


class Label(Text):
    """A text that belongs beside a point."""

    is_centred = False  # on the point, and so no name of it
    stands_for = 1.0  # so many names, if only a sample of them is written


def add_label(axes: Axes, point: np.ndarray, text: str, **style: Any) -> Label:
    """Note a label for a point, with the keywords of `Text`. Earlier ones get the better places."""
    look: dict[str, Any] = {"size": SMALL_TYPE, "ha": "center", "va": "center", "zorder": 8}
    label = Label(point[0], point[1], text, clip_on=False, in_layout=False, **look | style)
    axes.add_artist(label)
    return label


def labels_of(axes: Axes) -> list[Label]:
    """Return the labels on these axes, in the order in which they were added."""
    return [text for text in axes.texts if isinstance(text, Label)]


def spread_labels(axes: Axes) -> None:
    """Move each label to free room within the axes, or remove it if there is none."""
    labels = labels_of(axes)
    if not labels:
        return
    axes.apply_aspect()
    to_points = 72 / axes.figure.dpi
    to_data = axes.transData.inverted().transform
    frame = axes.bbox.get_points() * to_points
    taken = _occupied_boxes(axes)
    leaders = []
    for label in labels:
        anchor = axes.transData.transform(label.get_position()) * to_points
        half_size = np.array([_width(label) + 2, _HEIGHT]) / 2
        offsets = np.zeros((1, 2)) if label.is_centred else _offsets(half_size)
        boxes = anchor + np.stack([offsets - half_size, offsets + half_size], axis=1)
        free = np.flatnonzero(_are_free(boxes, frame, taken))
        if not len(free):
            label.remove()
            continue
        choice = free[0]
        x, y = to_data((anchor + offsets[choice]) / to_points)
        label.set_position((x, y))
        taken = np.concatenate([taken, boxes[[choice]]])
        if choice >= len(_SIDES):
            leaders.append([anchor, np.clip(anchor, *boxes[choice])])
    if leaders:
        lines = [to_data(np.array(leader) / to_points) for leader in leaders]
        look: dict[str, Any] = {"colors": "0.3", "linewidths": 0.5, "transform": axes.transData}
        axes.figure.add_artist(LineCollection(lines, **look))


def _width(label: Label) -> float:
    """Add up the letters' widths, which is much quicker than to lay the text out."""
    letters = label.get_text().replace(r"\$", "$")
    return SMALL_TYPE * sum(map(letter_width, letters))


def _offsets(half_size: np.ndarray) -> np.ndarray:
    """Return the steps from a point to the places for its label's centre, the nearest first."""
    directions = _SIDES / np.hypot(*_SIDES.T)[:, None]
    # A round mark counts as a square, so the corners are no nearer than the sides.
    steps = [_SIDES * (half_size + _GAPS[0]) + directions * (gap - _GAPS[0]) for gap in _GAPS]
    return np.concatenate(steps)


def _are_free(boxes: np.ndarray, frame: np.ndarray, taken: np.ndarray) -> np.ndarray:
    """Which boxes lie within the frame, and meet no taken one. A box is two opposite corners."""
    low = boxes[:, 0]
    high = boxes[:, 1]
    is_inside = ((low >= frame[0]) & (high <= frame[1])).all(axis=1)
    meets = ((low[:, None] < taken[:, 1]) & (high[:, None] > taken[:, 0])).all(axis=2)
    return np.asarray(is_inside & ~meets.any(axis=1))


def _occupied_boxes(axes: Axes) -> np.ndarray:
    """Return the boxes round the marks, texts and insets that labels must keep clear of."""
    to_points = 72 / axes.figure.dpi
    boxes = [np.empty((0, 2, 2))]
    for marks in axes.collections:
        if isinstance(marks, PathCollection) and marks.zorder >= KEEP_CLEAR:
            centres = axes.transData.transform(np.asarray(marks.get_offsets())) * to_points
            radii = np.minimum(np.sqrt(marks.get_sizes())[:, None] / 2, _GAPS[0] - 0.1)
            boxes.append(np.stack([centres - radii, centres + radii], axis=1))
    for artist in (*axes.lines, *axes.texts):
        if artist.zorder >= KEEP_CLEAR and not isinstance(artist, Label):
            boxes.append(artist.get_window_extent().get_points()[None] * to_points)
    for inset in axes.child_axes:
        locate: Any = inset.get_axes_locator()  # an inset finds its place only when it is drawn
        place = locate(inset, None).transformed(axes.figure.transSubfigure)
        boxes.append(place.get_points()[None] * to_points)
    return np.concatenate(boxes)
