"""The settings of the leak model."""

from dataclasses import dataclass
from pathlib import Path

from app.inputs import gases
from app.inputs import settings as s
from app.inputs.settings import Settings, setting

_LENGTH = s.number(1e-7, 1e4, "a positive length in metres")
POSITION = s.numbers(s.number(), "a position with its height, such as 10,25,1.5", least=3, most=3)


@dataclass(frozen=True)
class Heights(Settings):
    """Where footprints keep their heights"""

    height_field: str | None = setting(
        None, s.text, "the footprints' field of heights (default: height, or levels × 3 m)", "NAME"
    )
    height_unit: str | None = setting(
        None, s.choice("m", "ft"), "the unit of heights that state none (default m)", "m|ft"
    )


@dataclass(frozen=True)
class Outdoors(Heights):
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
        None, _LENGTH, "at which the wind's speed holds (default 10 m)", "Z"
    )
    roughness: float = setting(
        0.1, s.number(1e-7, 5, "a length up to 5 m"), "the roughness length upwind", "Z0"
    )
    ground_roughness: float | None = setting(
        None,
        s.number(1e-7, 5, "a length up to 5 m"),
        "that of the ground in the grid (default: the same; with buildings at most 0.03 m)",
        "Z0",
    )
    stability: str | None = setting(
        None,
        s.choice(*"abcdef"),
        "Pasquill's class, from very unstable to stable (default D)",
        "A…F",
    )
    meander: float | None = setting(
        None,
        s.number(0, 60, "from 0 to 60 degrees"),
        "the deviation of the wind's direction, added to the plume's own spread (default 0)",
        "DEGREES",
    )
    rate: str = setting("1kg/h", gases.rate, "of the leak, such as 2g/s or 5e-6m3/s", "Q")
    gas: str = setting("methane", gases.gas, "a name, or a molar mass in g/mol", "NAME")


@dataclass(frozen=True)
class Spill(Settings):
    """The leak and where to look"""

    source: tuple[float, ...] | None = setting(
        None, POSITION, "where it is, in the site's coordinates (default: the wind alone)", "X,Y,Z"
    )
    probes: Path | None = setting(None, s.path, "a table of points with z or height", "FILE")
