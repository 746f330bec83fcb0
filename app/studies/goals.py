"""From a request's criterion, region, forecast, goal and risk to what its designs aim at."""

from dataclasses import dataclass

import numpy as np

from app.errors import InputError
from app.models.base import ForwardModel
from app.models.jacobian import Goal
from app.settings import zones
from app.settings.common import RegionSettings
from app.settings.designs import AimSettings
from app.settings.request import Request
from app.site.zones import read_zone
from app.values.in_memory import Vector
from oed.risk import Risk

MAX_GOALS = 1000


@dataclass(frozen=True)
class Aim:
    """What a design is judged by."""

    criterion: str  # for a forecast it is "variance", of that goal
    goal: Goal
    risk: Risk


def read_aim(
    model: ForwardModel, request: Request, criterion: str, forecast: tuple[float, ...] | None
) -> Aim:
    """The aim for this criterion. `forecast` are the times that the user gave for one."""
    settings = request[AimSettings]
    time = None
    if criterion == "forecast":
        if not forecast or len(forecast) > 1:
            raise InputError("--criterion forecast needs one time, as in --forecast 4")
        if settings.goal:
            raise InputError('goal needs criterion="variance", and not a forecast')
        (time,) = forecast
    elif forecast:
        model.context.warn("--forecast is not used; it needs --criterion forecast")
    goal = read_goal(model, request, time)
    return Aim(
        "variance" if time is not None else criterion, goal, Risk.parse(settings.risk or "mean")
    )


def read_goal(model: ForwardModel, request: Request, time: float | None = None) -> Goal:
    """The request's own goal, or its region, or the whole site, with any forecast's `time`."""
    zone = request[RegionSettings].region
    region = read_zone(zone, model.site.frame, model.context.warn) if zone else None
    if zone and region and not model.site.meshed().shares_of(region).any():
        raise InputError(f"the region {zones.describe(zone)} holds no open air")
    given = request[AimSettings].goal
    if isinstance(given, Vector):
        goal = Goal(rows=_checked_rows(given.values, len(model.prior.unknowns.points)))
    else:
        goal = Goal(region, time, functional=given.table if given else None)
    model.check_goal(goal)
    return goal


def _checked_rows(values: np.ndarray, unknowns: int) -> np.ndarray:
    """The user's linear goals, with a row for each. A vector or a single column is one goal."""
    rows = np.atleast_2d(values.ravel() if values.shape == (unknowns, 1) else values)
    if rows.ndim != 2 or rows.shape[1] != unknowns or not len(rows):
        raise InputError(
            f"goal must have a row for each quantity, with {unknowns:,} numbers in the order of "
            f"points, and not the shape {values.shape}"
        )
    if len(rows) > MAX_GOALS:
        raise InputError(f"goal has {len(rows):,} rows, and the limit is {MAX_GOALS:,}; use fewer")
    if not np.isfinite(rows).all():
        raise InputError("goal has entries that are not finite")
    return rows
