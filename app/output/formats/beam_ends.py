"""The far ends of beams, in the user's coordinates, for files and tables."""

import numpy as np

from mesh.frames import Frame

# Both are about 10 nm, which hides the rounding errors of the way to local metres and back.
_DECIMALS = 8
_DECIMALS_OF_DEGREES = 13


def stated_ends(frame: Frame, ends: np.ndarray) -> np.ndarray:
    """Return far ends in the site's coordinates, with heights in metres. Rows of NaN stay so."""
    stated = ends.copy()
    is_beam = ~np.isnan(ends[:, 0])
    if is_beam.any():
        decimals = _DECIMALS_OF_DEGREES if frame.in_degrees else _DECIMALS
        stated[is_beam, :2] = frame.to_user(ends[is_beam, :2]).round(decimals) + 0.0  # no -0
    return stated


def end_columns(frame: Frame, ends: np.ndarray | None) -> dict[str, list[float | str]]:
    """Return the columns x2, y2 and z2, which are empty for points, or none if all are points.

    On a site in degrees the first two are lon2 and lat2.
    """
    if ends is None or np.isnan(ends).all():
        return {}
    columns = stated_ends(frame, ends).T.tolist()
    return {
        f"{axis}2": ["" if np.isnan(value) else value for value in column]
        for axis, column in zip((*frame.columns, "z"), columns, strict=True)
    }


def end_keys(frame: Frame, ends: np.ndarray | None, k: int) -> dict[str, float]:
    """Return the JSON keys x2, y2 and z2 of sensor k, or none if it is a point."""
    if ends is None or np.isnan(ends[k, 0]):
        return {}
    return dict(zip(("x2", "y2", "z2"), stated_ends(frame, ends[[k]])[0].tolist(), strict=True))


def height_heading(frame: Frame, name: str = "z") -> str:
    """Return a printed table's heading for heights. It says metres if the map has another unit."""
    return f"{name} (m)" if frame.foreign_unit else name


def end_headings(frame: Frame, ends: np.ndarray | None) -> list[str]:
    """Return the headings of the far ends in a printed table, or none if all are points."""
    names = end_columns(frame, ends)
    return [height_heading(frame, name) if name == "z2" else name for name in names]


def end_cells(frame: Frame, ends: np.ndarray | None, k: int) -> list[str]:
    """Return the cells of sensor k in a printed table, under its `end_headings`."""
    if ends is None or np.isnan(ends).all():
        return []
    if np.isnan(ends[k, 0]):
        return ["", "", ""]
    end = stated_ends(frame, ends[[k]])[0]
    return [*frame.format(end[:2]), f"{end[2]:.4g}"]
