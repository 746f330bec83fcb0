"""The settings that say how a weather record or a logger's table is read."""

import re
from dataclasses import dataclass
from datetime import timedelta, timezone, tzinfo

from app.settings import parsers
from app.settings.declaration import Settings, setting
from app.values.units import SPEED, parse_unit

_FIXED_OFFSET = re.compile(
    r"""(?: utc | gmt | z )?
        (?: (?P<sign> [-+] ) (?P<hours> [01]?\d ) (?: :? (?P<minutes> [0-5]\d ) )? )?""",
    re.IGNORECASE | re.VERBOSE,
)


def zone_named(name: str) -> tzinfo:
    """Return the time zone with an IANA name or a fixed offset. UTC+1 is an hour ahead of UTC."""
    from zoneinfo import ZoneInfo

    fixed = _FIXED_OFFSET.fullmatch(name.replace(" ", ""))
    if fixed:
        offset = timedelta(hours=int(fixed["hours"] or 0), minutes=int(fixed["minutes"] or 0))
        return timezone(-offset if fixed["sign"] == "-" else offset)
    try:
        return ZoneInfo(name)
    except (LookupError, ValueError, OSError):
        raise ValueError("a zone such as Europe/Brussels, UTC or UTC-7") from None


def _parse_zone_name(value: object) -> str:
    name = parsers.text(value)
    zone_named(name)  # which refuses an unknown one
    return name


def _parse_speed_unit(value: object) -> str:
    name = parsers.text(value)
    unit = parse_unit(name, SPEED)
    if not (unit and unit.size > 0):
        raise ValueError("a unit such as m/s, km/h, mph or knots")
    return name


@dataclass(frozen=True)
class RecordSettings(Settings):
    """How records are read"""

    timezone: str | None = setting(
        None,
        _parse_zone_name,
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
        None, _parse_speed_unit, "of a record's speeds (default: as it states, or else m/s)", "UNIT"
    )
