"""The places that sensors may take along the lines of a map, such as a fence."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from app.errors import InputError, Warn
from app.readers.candidate_lines import as_point_map, read_runs
from app.settings.leak import MonitoringSettings
from app.site.built import BuiltSite
from app.site.raised_points import MAX_POINTS, check_count
from app.site.raised_sensors import read_raised_design
from app.values.features import Layer
from app.values.numbers import three_digits
from mesh.shapes import shapely
from oed.design import Design

_USUAL_COUNT = 200  # about so many candidates, by default
_SAME_PLACE = 0.1  # of the spacing: where lines meet or close, points this near count as one


def candidates_along_lines(
    layer: Layer,
    path: Path,
    site: BuiltSite,
    monitoring: MonitoringSettings,
    spacing: float | None,
    warn: Warn,
) -> tuple[Design, np.ndarray]:
    """Return the candidates of a map's `layer`, and for each whether it was laid out on a line.

    A line has one every `spacing` metres from its first vertex, with the line's height, noise and
    cost. Those in a building are dropped. The map's points stay as they are.
    """
    runs = read_runs(layer, path, site.frame, warn)
    length = sum(run.chainage[-1] for run in runs)
    spacing = spacing or (three_digits(length / _USUAL_COUNT) if length else site.size)
    remedy = "raise --candidate-spacing, or check the map's coordinates"
    check_count(int(min(length / spacing, 1e15)), MAX_POINTS, f"{path}: candidates", remedy)
    point_map = as_point_map(layer, runs, spacing, path, site.frame)
    candidates = read_raised_design(point_map, "candidates", site.frame, monitoring, warn)
    counts = [len(run.points(spacing)) for run in runs]
    is_on_line = np.repeat([run.is_line for run in runs], counts)

    is_new = ~(is_on_line & _repeats_earlier(candidates, _SAME_PLACE * spacing))
    is_inside = is_new & is_on_line & (site.depth(candidates.points) > 0)
    usable = np.flatnonzero(is_new & ~is_inside)
    if not len(usable):
        raise InputError(
            f"{path}: every point along its lines is inside a building; move the lines, or give "
            "them a height above the roof"
        )
    if is_inside.any():
        warn(f"{path}: dropped {is_inside.sum():,} candidate(s) on its lines inside a building")

    features = np.repeat([run.feature for run in runs], counts)[usable]
    candidates = candidates.subset(usable)
    names = _numbered(candidates.names, features, is_on_line[usable], layer)
    return replace(candidates, names=names), is_on_line[usable]


def _repeats_earlier(candidates: Design, tolerance: float) -> np.ndarray:
    """Which candidates repeat an earlier one, within `tolerance` metres on the plan.

    One at another height, or with another cost, noise or threshold, is no repeat.
    """
    points = candidates.points
    plan = shapely.points(points[:, :2])
    point, other = shapely.STRtree(plan).query(plan, "dwithin", tolerance)
    is_repeat = (other < point) & np.isclose(points[point, 2], points[other, 2], rtol=0.01, atol=0)
    for values in (candidates.cost, candidates.noise, candidates.thresholds):
        if values is not None:
            is_repeat &= np.isclose(values[point], values[other], atol=0, equal_nan=True)
    return np.isin(np.arange(len(points)), point[is_repeat])


def _numbered(
    names: tuple[str, ...], features: np.ndarray, is_on_line: np.ndarray, layer: Layer
) -> tuple[str, ...]:
    """The names, with the points on lines numbered: C001 on a nameless line, or else Fence-001."""
    numbered = list(names)
    for number, k in enumerate(np.flatnonzero(is_on_line).tolist(), 1):
        fields = layer.features[features[k]].properties.values()
        has_name = names[k] in (str(value).strip() for value in fields)
        numbered[k] = f"{names[k]}-{number:03d}" if has_name else f"C{number:03d}"
    return tuple(numbered)
