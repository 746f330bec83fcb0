"""Read where the site, the source and the probes of `plume` are."""

from dataclasses import dataclass

import numpy as np

from app.errors import InputError, Warn
from app.readers.beams import read_far_ends
from app.readers.coordinates import read_positions
from app.readers.points import (
    heights_on_map,
    points_as_written,
    read_points_with_heights,
    with_height_in_metres,
)
from app.settings.common import SiteSettings
from app.settings.leak import AirSettings, PlumeSettings
from app.site.beams import covering_beams
from app.site.built import BuiltSite
from app.site.footprints.surveying import read_built_site
from mesh.frames import Frame


@dataclass(frozen=True)
class Probes:
    """The points at which the user wants the values, and the beams along which their means."""

    names: tuple[str, ...]
    points: np.ndarray  # rows of (east, north, up), in metres
    stated: np.ndarray  # their two coordinates on the user's map
    ends: np.ndarray | None = None  # the far ends of beams, like `points`; NaN for a point


def read_places(
    settings: PlumeSettings, site_settings: SiteSettings, air: AirSettings, warn: Warn
) -> tuple[BuiltSite, np.ndarray, Probes]:
    """Return the site, the source as one row of (east, north, up) or none, and the probes."""
    probe_file = None
    if settings.probes:
        probe_file, probe_heights = read_points_with_heights(settings.probes, "probes", None, warn)
    stated_source = np.reshape(settings.source or (), (-1, 3))
    if (stated_source[:, 2] < 0).any():
        raise InputError("--source is under the ground; its third number is a height above it")

    def locate_source(frame: Frame) -> np.ndarray:
        return np.column_stack([frame.to_local(stated_source[:, :2]), stated_source[:, 2]])

    # On open ground the site is laid round the source, or else round the probes.
    hint = points_as_written(probe_file.table) if probe_file else (np.zeros((1, 2)), None)
    if len(stated_source):
        hint = stated_source[:, :2], hint[1]
    site = read_built_site(site_settings, air, hint, locate_source, warn)
    source = with_height_in_metres(locate_source(site.frame), "--source", site.frame, warn)
    if not probe_file:
        return site, source, Probes((), np.empty((0, 3)), np.empty((0, 2)))
    heights = heights_on_map(probe_file.table, probe_heights, site.frame)
    local, stated = read_positions(probe_file.table, site.frame)
    points = np.column_stack([local, heights])
    ends = read_far_ends(probe_file, points, site.frame)
    probes = Probes(probe_file.names, points, stated, ends)
    if not site_settings.extent:
        site = covering_beams(site, probes)
    return site, source, probes
