"""The settings that say how a weather record or a logger's table is read."""

import re
from dataclasses import dataclass
from datetime import timedelta, timezone, tzinfo

from app.settings import parsers
from app.settings.declaration import Settings, setting
from app.values.units import SPEED, parse


def zone_named(name: str) -> tzinfo:
    """UTC+1 is an hour ahead of UTC."""
    from zoneinfo import ZoneInfo

    fixed = r"(?i)(?:utc|gmt|z)?(?:([-+])([01]?\d)(?::?([0-5]\d))?)?"
    if offset := re.fullmatch(fixed, name.replace(" ", "")):
        minutes = 60 * int(offset[2] or 0) + int(offset[3] or 0)
        return timezone(timedelta(minutes=-minutes if offset[1] == "-" else minutes))
    try:
        return ZoneInfo(name)
    except (LookupError, ValueError, OSError):
        raise ValueError("a zone such as Europe/Brussels, UTC or UTC-7") from None


def _zone(value: object) -> str:
    zone_named(name := parsers.text(value))
    return name


def _speed_unit(value: object) -> str:
    if not ((unit := parse(name := parsers.text(value), SPEED)) and unit.size > 0):
        raise ValueError("a unit such as m/s, km/h, mph or knots")
    return name


@dataclass(frozen=True)
class RecordSettings(Settings):
    """How records are read"""

    timezone: str | None = setting(
        None,
        _zone,
        "of time stamps that name none, such as Europe/Brussels or UTC-7",
        "NAME",
        usual="the zone of time stamps that name none",
    )
    date_order: str | None = setting(
        None,
        parsers.choice("dmy", "mdy", "ymd"),
        "if a record's dates leave it open",
        "dmy|mdy|ymd",
    )
    anemometer: str | None = setting(
        None, parsers.text, "the column of wind speeds, if a record has several", "NAME"
    )
    vane: str | None = setting(
        None, parsers.text, "that of directions (default: the nearest to the anemometer)", "NAME"
    )
    speed_unit: str | None = setting(
        None, _speed_unit, "of a record's speeds (default: as it states, or else m/s)", "UNIT"
    )
