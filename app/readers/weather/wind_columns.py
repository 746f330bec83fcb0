"""Find the columns that hold the wind, by their headings. Records and roses share these rules."""

import re
from collections.abc import Callable, Collection
from dataclasses import dataclass
from typing import Self

from app.errors import AmbiguousInput, InputError, quoted
from app.readers.tables.headings import header_word, heading_tokens, suffix_unit
from app.readers.tables.log_table import Log
from app.readers.tables.schema import Schema
from app.readers.tables.table import Table
from app.readers.weather.turbulence_headings import names_turbulence
from app.values.units import ANGLE, SPEED

_FOOT = 0.3048  # metres
# fmt: off
# The plainest names, the preferred first.
PLAIN_NAMES = Schema(
    content="winds",
    example="from,speed,weight",
    aliases={
        "from": (
            "from", "windfrom", "fromdirection", "windfromdirection", "direction", "winddirection",
            "dir", "sector", "winddir", "wdir", "wd",
        ),
        "to": (
            "to", "toward", "towards", "windto", "todirection", "windtodirection", "blowingto",
            "blowingtoward", "blowingtowards",
        ),
        "speed": ("speed", "windspeed", "meanspeed", "ws", "wspd", "spd", "knots", "mph", "kph"),
    },
    required=(),
    unlabelled=lambda numeric: [],  # bare numbers could be in any order
    kinds={"speed": SPEED, "from": ANGLE, "to": ANGLE},
)
# fmt: on

# Other names. A heading is matched as lower-case words between spaces.
_SPEED = r"speed|spd|geschw|vitesse|\bvel(ocity|ocidad)?\b|^(ws\w{0,2}|ff|fh|sknt|sped|wv|wind)\b"
_DIRECTION = (
    r"dir(?!ect(?!ion))|richt|bearing|^(wd\w{0,2}|dd|drct|from|to|towards?|wind (from|to))\b"
)
_COMPONENT = r"^(wind )?{letter}( ?(wind|wnd|comp\w*|of|as|a|grd|mean|avg|m|s|ms|mps|\d+))*$"
_EASTWARD = _COMPONENT.format(letter="u") + "|eastward|zonal"
_NORTHWARD = _COMPONENT.format(letter="v") + "|northward|meridional"
_NOT_THE_MEAN_WIND = (
    r"\b(sd|std\w*|dev\w*|sigma|sig|var|max\w*|(?<!\d )min(imum)?|hi|high|low|lull|gusts?|peak|"
    r"source|uncert\w*|flags?|qc|qa|quality|units?|vert\w*|count|chill|run|tx|samp|sound|fan|pump|"
    r"daily|monthly|sustained)\b"
)


@dataclass(frozen=True)
class WindColumns:
    """The indices of the columns that may hold the mean wind."""

    speeds: list[int]
    directions: list[int]
    components: list[tuple[int, int]]  # pairs of an eastward and a northward one

    @classmethod
    def named(cls, log: Log, speed: str, direction: str) -> Self:
        """Return the two columns that a format names, by patterns for their headings."""
        anemometer = log.column(speed)
        vane = log.column(direction)
        assert anemometer is not None and vane is not None
        return cls([anemometer], [vane], [])


def find_wind_columns(
    header: list[str],
    ignored: Collection[int] = (),
    holds_numbers: Callable[[int], bool] = lambda column: True,
) -> WindColumns:
    """Find speeds, directions and components. Gusts, extremes and deviations are passed over."""
    words = {
        k: " ".join(heading_tokens(heading)) for k, heading in enumerate(header) if k not in ignored
    }
    words = {k: text for k, text in words.items() if not re.search(_NOT_THE_MEAN_WIND, text)}
    words = {k: text for k, text in words.items() if not names_turbulence(header[k])}

    def plainly_named(*names: str) -> list[int]:
        matches = {k: PLAIN_NAMES.match(header[k]) for k in words}
        return [k for k, match in matches.items() if match and match[0] in names]

    def is_direction(k: int) -> bool:
        wind_in_degrees = suffix_unit(header[k], ANGLE) and re.match("w[isv]", words[k])
        return bool(re.search(_DIRECTION, words[k]) or wind_in_degrees)

    eastward = [k for k in words if re.search(_EASTWARD, words[k])]
    northward = [k for k in words if re.search(_NORTHWARD, words[k])]
    directions = [k for k in words if is_direction(k)] or plainly_named("from", "to")
    taken = {*directions, *eastward, *northward}
    speeds = [k for k in words if re.search(_SPEED, words[k]) and k not in taken]
    speeds = [k for k in speeds or plainly_named("speed") if holds_numbers(k)]
    # A heading such as "wind sector" is a speed only if no other is.
    vague = [k for k in speeds if re.fullmatch(r"wind (?!.*(speed|spd))\D+", words[k])]
    return WindColumns(
        speeds=[k for k in speeds if k not in vague] or speeds,
        directions=[k for k in directions if holds_numbers(k)] or directions,
        components=list(zip(eastward, northward, strict=False)),
    )


def choose_column(table: Table, columns: list[int], asked: str | None, instrument: str) -> int:
    """Return the column that the user `asked` for, or else the only one among `columns`.

    `instrument` is "anemometer" or "vane", which is also the name of the flag that chooses.
    """
    names = [table.header[k] for k in columns]
    if asked:
        if asked in table.header:
            return table.header.index(asked)
        for k in columns:
            if header_word(table.header[k]) == header_word(asked):
                return k
        raise InputError(
            f"{table.path} has no {instrument} {asked!r}; choose from {quoted(names, 20)}"
        )
    # The same wind in several units is one instrument.
    unit_suffix = r"(ms|mps|kmh|kph|mph|kts?|knots|sknt|sped)$"
    bare_names = {re.sub(unit_suffix, "", header_word(name)) for name in names}
    heights = {height_in_heading(name) for name in names}
    if len(bare_names) > 1 or len(heights) > 1:
        raise AmbiguousInput(
            f"{table.path} has the {instrument}s {quoted(names, 20)}; "
            f"choose one with --{instrument}"
        ).among(f"--{instrument}", names)
    return columns[0]


def choose_vane(table: Table, columns: list[int], anemometer: int, asked: str | None) -> int:
    """Return the column of directions that was `asked` for, or the nearest to the anemometer."""
    if asked or len(columns) == 1:
        return choose_column(table, columns, asked, "vane")
    header = table.header
    height = height_in_heading(header[anemometer]) or 0
    words = set(heading_tokens(header[anemometer]))

    def distance(k: int) -> tuple[float, int]:
        shared_words = words & set(heading_tokens(header[k]))
        return abs((height_in_heading(header[k]) or 0) - height), -len(shared_words)

    vane = min(columns, key=distance)
    table.warn(f"{table.path}: directions are taken from {header[vane]!r}; --vane names another")
    return vane


def height_in_heading(heading: str) -> float | None:
    """Return the height in metres that a heading states, as Spd80mN, "ws (33 ft)" and u10 do."""
    number = r"(?<![\d.])([1-9]\d{0,2}(?:\.\d+)?)"
    unit = r"(m|M|ft|meters?|metres?)(?![a-z/]|[ _.]s(?![a-z]))"  # and not m/s
    with_unit = re.search(rf"{number}[ _]?{unit}", heading)
    if with_unit:
        return float(with_unit[1]) * (_FOOT if with_unit[2] == "ft" else 1)
    bare = re.fullmatch(r"(?i)(?:u|ws)_?([1-9]\d?0)", heading)
    return float(bare[1]) if bare else None
