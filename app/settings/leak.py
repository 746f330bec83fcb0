"""The settings of the leak model."""

from dataclasses import dataclass
from pathlib import Path

from app.settings import declaration as s
from app.settings import zones
from app.settings.declaration import Settings, setting
from app.settings.records import RecordSettings
from app.values import gases
from app.values.numbers import split_unit
from app.values.units import CONCENTRATION, parse

_LENGTH = s.number(1e-7, 1e4, "a positive length in metres")
_POSITION = s.numbers(s.number(), "a position with its height, such as 10,25,1.5", least=3, most=3)
_ROUGHNESS = s.number(1e-7, 5, "a length up to 5 m")
_HEIGHT = s.number(0, 1000, "a height in metres")
_DIRECTIONS = 8, 12, 16, 18, 24, 36, 48, 72
CRITERIA = "detection", "logdet", "variance", "trace"


def _ppm(value: object) -> float:
    number, text = split_unit(value) if isinstance(value, str) else (value, "")
    if not (unit := parse(text or "ppm", CONCENTRATION)) or unit.basis != "by volume":
        raise ValueError("a concentration such as 1, 2ppm or 500ppb")
    return float(s.number(1e-12, 1e9, "a positive concentration")(number) * (unit.size / 1e-6))


def _directions(value: object) -> int:
    if (count := s.integer(1)(value)) not in _DIRECTIONS:
        raise ValueError(f"one of {', '.join(map(str, _DIRECTIONS))}")
    return int(count)


def _share(value: object) -> float:
    percent = isinstance(value, str) and value.endswith("%")
    number = s.number()(str(value)[:-1] if percent else value) / (100 if percent else 1)
    if not 0 < number <= 1:
        raise ValueError("a share such as 0.9 or 90%")
    return float(number)


@dataclass(frozen=True)
class HeightSettings(Settings):
    """Where footprints keep their heights"""

    height_field: str | None = setting(
        None, s.text, "the footprints' field of heights (default: height, or levels × 3 m)", "NAME"
    )
    height_unit: str | None = setting(
        None,
        s.choice("m", "ft"),
        "the unit of heights that state none (default: m, or for buildings the map's)",
        "m|ft",
    )


@dataclass(frozen=True)
class AirSettings(HeightSettings):
    """The buildings, the air and the gas"""

    building_height: float | None = setting(
        None,
        s.number(1e-4, 1000, "a height in metres"),
        "for footprints that state none (default: the median of those that do)",
        "H",
    )
    cell_size: float | None = setting(
        None, _LENGTH, "the grid's step among the buildings (default: from their widths)", "D"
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
        s.choice(*"abcdef"),
        "Pasquill's class, from very unstable to stable (default: by the weather, or D)",
        "A…F",
    )
    meander: float | None = setting(
        None,
        s.number(0, 60, "from 0 to 60 degrees"),
        "the deviation of the wind's direction, added to the plume's own spread (default 0; in "
        "invert, 12)",
        "DEGREES",
    )
    rate: str = setting("1kg/h", gases.rate, "of the leak, such as 2g/s or 5e-6m3/s", "Q")
    gas: str = setting("methane", gases.gas, "a name, or a molar mass in g/mol", "NAME")


@dataclass(frozen=True)
class PlumeSettings(Settings):
    """The leak and where to look"""

    source: tuple[float, ...] | None = setting(
        None, _POSITION, "where it is, in the site's coordinates (default: the wind alone)", "X,Y,Z"
    )
    probes: Path | None = setting(None, s.path, "a table of points with z or height", "FILE")


@dataclass(frozen=True)
class MonitoringSettings(RecordSettings):
    """Leaks: --sources selects this model in place of the puff"""

    sources: zones.Zone | None = setting(
        None, zones.zone, "a table of points with height and weight, or an area", "FILE|ZONE"
    )
    source_height: float = setting(1.0, _HEIGHT, "in an area, and for points that state none", "Z")
    source_spacing: float | None = setting(
        None, _LENGTH, "in an area (default: so that there are about 50)", "D"
    )
    weather: tuple[Path, ...] = setting(
        (),
        s.several(s.path),
        "a weather record or a rose; repeat it to join several files",
        "FILE",
        excludes=("wind_from",),
        repeatable=True,
    )
    directions: int = setting(12, _directions, "how many winds are solved round the compass", "N")
    sensor_height: float = setting(2.0, _HEIGHT, "for sensors and candidates that state none", "Z")
    threshold: float = setting(1.0, _ppm, "the rise in ppm that counts as a detection", "C")
    noise: float = setting(0.25, _ppm, "the error of one period's mean, in ppm", "SIGMA")
    periods: int = setting(96, s.integer(1, 10**9), "of 15 minutes for which a design is read", "N")


@dataclass(frozen=True)
class RankingSettings(Settings):
    """The ranking of designs for leaks"""

    criterion: str = setting(CRITERIA[0], s.choice(*CRITERIA), "to rank by", "|".join(CRITERIA))


@dataclass(frozen=True)
class CoverageSettings(Settings):
    """The placement for leaks"""

    target: float | None = setting(
        None,
        _share,
        "find the fewest sensors with this detection (default 0.9); without --sensors and "
        "--budget, place them",
        "SHARE",
    )
    roofs: bool = setting(False, s.switch, "lay out candidates on the roofs too")
    time_limit: float = setting(
        60.0, s.positive, "stop the proof of detection then, with the gap reached", "SECONDS"
    )


@dataclass(frozen=True)
class TracingSettings(Settings):
    """The search for leaks"""

    events: Path | None = setting(
        None, s.path, "a table of start and end (default: found from the readings)", "FILE"
    )
    wind_offset: float | None = setting(
        None,
        s.number(-180, 180, "from -180 to 180 degrees"),
        "add this to the recorded directions (default: estimated from the readings)",
        "DEGREES",
    )
