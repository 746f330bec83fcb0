"""From the settings `--region` and `--forecast` to the goal whose variance counts."""

from app.errors import InputError
from app.models.base import ForwardModel
from app.models.jacobian import Goal
from app.settings import zones
from app.settings.common import RegionSettings
from app.settings.request import Request
from app.site.zones import read_zone


def read_goal(model: ForwardModel, request: Request, time: float | None = None) -> Goal:
    """The request's region, or the whole site, with the `time` of a forecast if there is one."""
    zone = request[RegionSettings].region
    region = read_zone(zone, model.site.frame, model.context.warn) if zone else None
    if zone and region and not model.site.meshed().shares_of(region).any():
        raise InputError(f"the region {zones.describe(zone)} holds no open air")
    goal = Goal(region, time)
    model.check_goal(goal)
    return goal
