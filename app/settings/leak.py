"""The settings of the leak model."""

from dataclasses import dataclass
from pathlib import Path

from app.settings import parsers, zones
from app.settings.declaration import Settings, setting
from app.settings.records import RecordSettings
from app.values import gases
from app.values.durations import check_duration, duration_seconds
from app.values.numbers import split_unit
from app.values.units import CONCENTRATION, parse_unit

_LENGTH = parsers.number(1e-7, 1e4, "a positive length in metres")
_POSITION = parsers.numbers(
    parsers.number(), "a position with its height, such as 10,25,1.5", least=3, most=3
)
_ROUGHNESS = parsers.number(1e-7, 5, "a length up to 5 m")
_HEIGHT = parsers.number(0, 1000, "a height in metres")
_DIRECTIONS = 8, 12, 16, 18, 24, 36, 48, 72


def _parse_ppm(value: object) -> float:
    """Parse a concentration by volume, and return it in ppm. A bare number is in ppm."""
    if isinstance(value, parsers.PureNumber):
        if not 0 < value < 1:
            raise ValueError("a share of the air between 0 and 1, or a concentration such as 2ppm")
        return 1e6 * value
    number, text = split_unit(value) if isinstance(value, str) else (value, "")
    unit = parse_unit(text or "ppm", CONCENTRATION)
    if not unit or unit.basis != "by volume":
        raise ValueError("a concentration such as 1, 2ppm or 500ppb")
    amount = parsers.number(1e-12, 1e9, "a positive concentration")(number)
    return float(amount * (unit.size / 1e-6))


def _parse_obukhov_length(value: object) -> float:
    expected = "metres, such as -30 or 200, and not within 0.1 of 0; class D is neutral"
    length = parsers.number(-1e30, 1e30, expected)(value)
    if abs(length) < 0.1:
        raise ValueError(expected)
    return float(length)


def _parse_direction_count(value: object) -> int:
    count = parsers.integer(1)(value)
    if count not in _DIRECTIONS:
        raise ValueError(f"one of {', '.join(map(str, _DIRECTIONS))}")
    return int(count)


@dataclass(frozen=True)
class HeightSettings(Settings):
    """Where footprints keep their heights"""

    height_field: str | None = setting(
        None,
        parsers.text,
        "the footprints' field of heights (default: height, or levels × 3 m)",
        "NAME",
    )
    height_unit: str | None = setting(
        None,
        parsers.choice("m", "ft"),
        "the unit of heights that state none (default: m, or for buildings the map's)",
        "m|ft",
    )


@dataclass(frozen=True)
class AirSettings(HeightSettings):
    """The buildings, the air and the gas"""

    building_height: float | None = setting(
        None,
        parsers.number(1e-4, 1000, "a height in metres"),
        "for footprints that state none (default: the median of those that do)",
        "H",
    )
    cell_size: float | None = setting(
        None,
        _LENGTH,
        "the grid's step among the buildings (default: from their widths)",
        "D",
        usual="the grid's step among the buildings",
    )
    wind_height: float | None = setting(
        None, _LENGTH, "at which the wind's speed holds (default: the record's, or 10 m)", "Z"
    )
    roughness: float = setting(0.1, _ROUGHNESS, "the roughness length upwind", "Z0")
    ground_roughness: float | None = setting(
        None,
        _ROUGHNESS,
        "that of the ground in the grid (default: the same; with buildings at most 0.03 m)",
        "Z0",
    )
    stability: str | None = setting(
        None,
        parsers.choice(*"abcdef"),
        "Pasquill's class, from very unstable to stable (default: by the weather, or D)",
        "A…F",
    )
    obukhov: float | None = setting(
        None,
        _parse_obukhov_length,
        "the Obukhov length in metres, in place of a class; it is negative in unstable air",
        "L",
        excludes=("stability",),
    )
    sigma_theta: float | None = setting(
        None,
        parsers.number(1, 104, "from 1 to 104 degrees"),
        "the measured deviation of the wind's direction (default: by the weather or the stability)",
        "DEGREES",
    )
    meander: float | None = setting(
        None,
        parsers.number(0, 60, "from 0 to 60 degrees"),
        "a further deviation of the wind's direction, which widens every plume (default 0; in "
        "invert, fitted to the record)",
        "DEGREES",
    )
    rate: str = setting(
        "1kg/h",
        gases.check_rate,
        "of the leak, such as 2g/s or 5e-6m3/s",
        "Q",
        usual="the leak's rate, such as 2g/s (default 1kg/h)",
    )
    gas: str = setting("methane", gases.check_gas, "a name, or a molar mass in g/mol", "NAME")


@dataclass(frozen=True)
class PlumeSettings(Settings):
    """The leak and where to look"""

    source: tuple[float, ...] | None = setting(
        None,
        _POSITION,
        "where it is, in the site's coordinates (default: the wind alone)",
        "X,Y,Z",
        usual="where the leak is (default: the wind alone)",
    )
    probes: Path | None = setting(
        None,
        parsers.path,
        "a table of points with z or height",
        "FILE",
        usual="a table of points at which to report",
    )


@dataclass(frozen=True)
class MonitoringSettings(RecordSettings):
    """Leaks: --sources selects this model in place of the puff"""

    sources: zones.Zone | None = setting(
        None,
        zones.zone,
        "a table of points with height and weight, or an area",
        "FILE|ZONE",
        usual="a table of points that may leak, or an area",
    )
    source_height: float = setting(1.0, _HEIGHT, "in an area, and for points that state none", "Z")
    source_spacing: float | None = setting(
        None, _LENGTH, "in an area (default: so that there are about 50)", "D"
    )
    weather: tuple[Path, ...] = setting(
        (),
        parsers.several(parsers.path),
        "a weather record or a rose; repeat it to join several files",
        "FILE",
        excludes=("wind_from",),
        repeatable=True,
        usual="a weather record or a rose; repeat it to join files",
    )
    directions: int = setting(
        12, _parse_direction_count, "how many winds are solved round the compass", "N"
    )
    sensor_height: float = setting(2.0, _HEIGHT, "for sensors and candidates that state none", "Z")
    threshold: float = setting(
        1.0,
        _parse_ppm,
        "the rise in ppm that counts as a detection, for sensors that state none",
        "C",
        usual="the rise in ppm that counts as a detection (default 1)",
    )
    noise: float = setting(0.25, _parse_ppm, "the error of one period's mean, in ppm", "SIGMA")
    periods: int = setting(
        96, parsers.integer(1, 10**9), "of 15 minutes for which a design is read", "N"
    )


@dataclass(frozen=True)
class WaitingSettings(Settings):
    """The time to detect a leak"""

    within: str | None = setting(
        None,
        check_duration,
        "count as detection the share of leaks that are caught so soon after they start, such as "
        "24h; it needs a weather record with times",
        "DURATION",
    )

    @property
    def limit(self) -> float | None:
        """`within` in seconds."""
        return duration_seconds(self.within) if self.within else None


@dataclass(frozen=True)
class CandidateSettings(Settings):
    """The candidates for leaks"""

    roofs: bool = setting(False, parsers.switch, "lay out candidates on the roofs too")
    clearance: float | None = setting(
        None,
        parsers.number(0, 1e5, "a distance in metres, or 0"),
        "the least distance from a candidate to a source (default: none for those that you list, "
        "and otherwise 15 m, or less on a small site)",
        "D",
    )
