"""Keep candidates away from the sources, where the grid's error would decide the design."""

import numpy as np

from app.errors import InputError
from app.site.built import BuiltSite
from app.site.sources import Sources
from app.values.beams import distances_to_paths, paths_of
from app.values.numbers import three_digits
from oed.design import Design

_SHARE_OF_SITE = 0.1  # the default is at most this share of the core's diameter,
_SHARE_OF_SOURCE_SPACING = 1 / 3  # and this share of the step between an area's sources
_ROUNDING = 1e-9  # relative: a candidate at just the clearance stays


def distances_to_sources(candidates: Design, sources: Sources) -> np.ndarray:
    """Return the metres from each point or beam to the nearest source, with heights counted."""
    return np.asarray(distances_to_paths(paths_of(candidates), sources.points).min(axis=1))


def default_clearance(
    site: BuiltSite, sources: Sources, distances: np.ndarray, usual: float
) -> float:
    """Return the clearance in metres for laid-out candidates at these `distances` from sources.

    It is at most the `usual` metres. It shrinks with a small site, leaves room among the sources
    that fill an area, and keeps at least about half of the candidates, whatever the grid.
    """
    limits = [usual, _SHARE_OF_SITE * site.size]
    if sources.area:
        limits.append(_SHARE_OF_SOURCE_SPACING * sources.spacing)
    # Rounding to three digits adds under 1%, so it cannot pass the median.
    limits.append(0.99 * float(np.median(distances)))
    return three_digits(min(limits))


def keeps_clearance(distances: np.ndarray, clearance: float) -> np.ndarray:
    """Return which `distances` are at least `clearance` metres, and refuse it if none is."""
    is_clear = distances >= clearance * (1 - _ROUNDING)
    if not is_clear.any():
        raise InputError(
            f"every candidate is within the --clearance of {clearance:g} m of a source, and the "
            f"farthest is {distances.max():.3g} m away; lower it, or give other candidates"
        )
    return is_clear
