"""G for sensors that are all read at the same times, and for a schedule."""

from collections.abc import Callable

import numpy as np

from app.models.field.factor import ObservationFactor, SharedRows
from app.models.puff.ranks.spread import Spread, System
from app.models.puff.ranks.transport_tasks import ScheduleMap, TransportMap
from app.models.puff.transport.point_sensors import PointSensors
from app.models.puff.transport.schedule import Schedule
from app.models.puff.transport.schemes import Stage
from app.runtime.team import Made
from estimators.sketches import Draw

_SPARSEST_TABLE = 4  # places × times over the rows of a schedule that still shares its sweeps


def transport_system(wind: int, shift: float) -> System:
    """Return the name of N + shift × M in the wind with this index.

    M is the mass matrix and N that of advection and diffusion, as in M u′ + N u = 0.
    """
    return System(f"wind {wind}", shift)


def common_times_factor(
    spread: Spread,
    sensors: PointSensors,
    scale: np.ndarray,
    stages: list[Stage],
    wind: int,
    prior: System,
    shared: Callable[[Draw], np.ndarray | None] = lambda draw: None,
) -> ObservationFactor:
    """Return G for readings weighted by `scale`, by sensor and time, with 0 for no reading."""
    systems = [transport_system(wind, stage.shift) for stage in stages]
    local_map = Made(TransportMap, spread.arrays, prior, sensors, scale, stages, *systems)
    solves = sum(stage.solves for stage in stages)
    return ObservationFactor(spread, local_map, scale, prior, solves, shared=shared)


def schedule_factor(
    spread: Spread,
    sensors: PointSensors,
    scale: np.ndarray,
    schedule: Schedule,
    wind: int,
    prior: System,
) -> ObservationFactor:
    """Return G for sensors that are each read once. `scale` is one column of their weights."""
    stages = schedule.stages
    systems = [transport_system(wind, stage.shift) for stage in stages]
    local_map = Made(ScheduleMap, spread.arrays, prior, sensors, scale, stages, *systems)
    solves = sum(stage.solves for stage in stages)
    by_place = _rows_by_place(spread, sensors, schedule, wind, prior)
    return ObservationFactor(spread, local_map, scale, prior, solves, shared_rows=by_place)


def _rows_by_place(
    spread: Spread, sensors: PointSensors, schedule: Schedule, wind: int, prior: System
) -> SharedRows | None:
    """Find a schedule's rows in the table of its places and times, which takes a sweep per place.

    Returns None if few rows share a place, or if most of that table would be empty.
    """
    stencils = np.hstack([sensors.nodes, sensors.weights])
    _, places, place_of = np.unique(stencils, axis=0, return_index=True, return_inverse=True)
    _, times, time_of = np.unique(schedule.times, return_index=True, return_inverse=True)
    if 2 * len(places) > len(sensors) or len(places) * len(times) > _SPARSEST_TABLE * len(sensors):
        return None
    taken, indices = np.unique(place_of * len(times) + time_of, return_inverse=True)
    scale = np.zeros((len(places), len(times)))
    scale.flat[taken] = 1
    stages = [stage.for_all_sensors() for stage in schedule.take(times).stages]
    table = common_times_factor(spread, sensors[places], scale, stages, wind, prior)
    return SharedRows(table, indices)
