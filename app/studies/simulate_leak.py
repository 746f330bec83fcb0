"""Make the readings of one leak with the model itself, for `invert --simulate`."""

from collections.abc import Callable

import numpy as np

from app.errors import InputError
from app.models.leak.dispersion.source_receptor import BlendedMatrix
from app.models.leak.inventory.periods import WindSeries, usual_interval
from app.models.leak.model import LeakModel
from app.models.leak.parameters import PARAMETERS
from app.readers.points import with_height_in_metres
from app.studies.results.timeline import SimulatedLeak
from app.wording import joined
from oed.design import Design

_BACKGROUND = 2.0  # ppm
_SAME_PLACE = 0.01  # metres


def simulate_leak(
    model: LeakModel,
    design: Design,
    winds: WindSeries,
    release: tuple[float, ...] | None,
    solve_plumes: Callable[[np.ndarray], BlendedMatrix],
) -> tuple[SimulatedLeak, np.ndarray]:
    """Return a leak in the middle third of the winds, and rows of a time and each sensor's ppm.

    `release` is the user's place for it; without one it is at the first source. `solve_plumes`
    gives what the design's sensors read of any sources. The readings have the sensors' noise.
    """
    point = _release_point(model, release)
    matrix = _plume_of(point, model.sources.points, solve_plumes)
    seconds, records = np.unique(winds.seconds, return_index=True)
    if len(records) < 3:
        raise InputError(
            f"{joined(model.monitoring.weather)}: --simulate needs at least three records"
        )
    third = len(records) // 3
    during_leak = slice(third, len(records) - third)
    leaking = records[during_leak]

    rng = np.random.default_rng(model.context.run.seed)
    any_direction = rng.uniform(0, 360, len(winds.speed))
    direction = np.where(np.isnan(winds.direction), any_direction, winds.direction)
    unit_rises = matrix.in_winds(winds.regime[leaking], direction[leaking], slice(None))[:, 0]
    rises = unit_rises / winds.friction[leaking, None]

    # A sensor's stated noise is that of a period's mean.
    noise = design.noise * (PARAMETERS.period / usual_interval(seconds)) ** 0.5
    ppm = _BACKGROUND + noise * rng.normal(size=(len(records), len(design)))
    ppm[during_leak] += model.ppm_factor * rises
    leak = SimulatedLeak(point, model.rate, seconds[during_leak][0], seconds[during_leak][-1])
    return leak, np.column_stack([seconds, ppm])


def _release_point(model: LeakModel, release: tuple[float, ...] | None) -> np.ndarray:
    """The leak's (east, north, up) in metres, from two or three numbers on the user's map."""
    if not release:
        return np.asarray(model.sources.points[0])
    has_height = len(release) > 2
    height = release[2] if has_height else model.monitoring.source_height
    if height < 0:
        raise InputError("--release is under the ground; its third number is a height above it")
    point = np.append(model.site.frame.to_local(np.array([release[:2]]))[0], height)
    if has_height:
        point = with_height_in_metres(point, "--release", model.site.frame, model.context.warn)
    model.check_places(point[None], ("the release",), "--release")
    return point


def _plume_of(
    point: np.ndarray,
    sources: np.ndarray,
    solve_plumes: Callable[[np.ndarray], BlendedMatrix],
) -> BlendedMatrix:
    """The matrix of one source. A listed one is solved with the others, which the search reuses."""
    matches = np.flatnonzero(np.abs(sources - point).max(axis=1) < _SAME_PLACE)
    if not len(matches):
        return solve_plumes(point[None])
    return solve_plumes(sources).of_sources(matches[:1])
