"""Read a table of sensors."""

import re
from collections import Counter
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np

from app.errors import InputError, Warn
from app.readers.beam_columns import FAR_COLUMNS, has_far_ends
from app.readers.design_columns import with_named_columns
from app.readers.tables.column_units import stated_units
from app.readers.tables.concentration_units import commonest_unit, convert_concentrations
from app.readers.tables.header_search import read_table
from app.readers.tables.schema import Schema
from app.readers.tables.table import Table
from app.readers.tables.unused_columns import warn_of_unused
from app.settings.designs import DesignSettings
from app.values.path_units import PathUnit, parse_path_unit
from app.values.units import ANGLE, CONCENTRATION, LENGTH, is_fill
from oed.design import Design

LATTICE = Path(__file__).parents[1] / "data" / "lattice35.csv"
MAX_SENSORS = 50_000
PERCENT = ("%", "percent")  # the names of that unit
_REMEDY = "correct the value, or leave it empty to use the default"
NAME_HEADINGS = ("name", "sensorname", "sensor", "sensorid", "label", "station", "id")
# Headings that we do not read, and that may be meant for the noise.
LIKE_NOISE = r"noise|sigma|^sd|std|dev$|deviation|^err|error|uncert|accura|precis|varian"


def point_column_orders(axes: str, numeric: tuple[bool, ...]) -> list[tuple[str, ...]]:
    """Return what the columns of a table of points can be, if it has no header.

    `numeric` says which columns hold numbers. These are the `axes`, such as "xy", in that order,
    and one more can be a name before them or a noise after them. The first column of text has
    the names. A column that is not used is called "".
    """
    count = sum(numeric)
    if count not in (len(axes), len(axes) + 1):
        return []
    start = numeric.index(True)
    if not all(numeric[start : start + count]):
        return []  # text between the numbers: "0,1;0,2" was split at its commas

    has_text = count < len(numeric)
    if count == len(axes):
        orders = [tuple(axes)]
    else:
        orders = [("" if has_text else "name", *axes), (*axes, "noise")]
    text_roles = ["name" if k == 0 else "" for k in range(len(numeric) - count)]
    return [(*text_roles[:start], *order, *text_roles[start:]) for order in orders]


COORDINATES: dict[str, tuple[str, ...]] = {
    "x": ("x", "easting", "xcoord", "xcoordinate"),
    "y": ("y", "northing", "ycoord", "ycoordinate"),
    "lon": ("lon", "longitude", "long", "lng"),
    "lat": ("lat", "latitude"),
}
COORDINATE_KINDS = {"x": LENGTH, "y": LENGTH, "lon": ANGLE, "lat": ANGLE}
SENSOR_SCHEMA = Schema(
    content="sensors",
    example="name,x,y",
    aliases={
        "name": NAME_HEADINGS,
        **COORDINATES,
        "noise": ("noise", "sigma", "σ", "noisestd"),
        "cost": ("cost",),
    },
    required=(("x", "y"), ("lon", "lat")),
    unlabelled=partial(point_column_orders, "xy"),
    kinds={**COORDINATE_KINDS, "noise": CONCENTRATION},
)
_IN_SPACE = replace(
    SENSOR_SCHEMA,
    example="name,x,y,z",
    aliases=SENSOR_SCHEMA.aliases | {"z": ("z", "height", "zcoord", "zcoordinate")},
    required=(("x", "y", "z"),),
    unlabelled=partial(point_column_orders, "xyz"),
    kinds=SENSOR_SCHEMA.kinds | {"z": LENGTH},
)


@dataclass(frozen=True)
class SensorTable:
    """A design as the user wrote it. Noise and cost are NaN where none is given."""

    table: Table
    names: tuple[str, ...]
    noise: np.ndarray
    cost: np.ndarray
    noise_units: tuple[str, ...]  # "" where none is stated
    noise_paths: np.ndarray  # metres: 1 for noise in ppm·m, whose unit above is ppm; else NaN


@dataclass(frozen=True, eq=False)
class DesignWithNoiseUnits(Design):
    """A design that remembers the unit of its noise, for readings that come in another."""

    noise_units: tuple[str, ...]


def read_sensors(
    path: Path, warn: Warn, dimension: int = 2, settings: DesignSettings | None = None
) -> SensorTable:
    """Read a design's table of sensors, which needs a column z if `dimension` is 3.

    `settings` may name columns of weights and times, which the result's table then has.
    """
    schema = SENSOR_SCHEMA if dimension == 2 else _IN_SPACE
    return read_point_table(path, schema, warn, settings or DesignSettings())


def read_point_table(
    path: Path, schema: Schema, warn: Warn, settings: DesignSettings | None = None
) -> SensorTable:
    """Read a table of points with their names, noise and costs. `schema` is a variant of SCHEMA.

    Rows without a name are called S1, S2, … by their number. The coordinates stay in the table.
    `settings` are given for the models whose designs can have weights and schedules.
    """
    table = read_table(path, schema, warn)
    if settings:
        table = with_named_columns(table, settings)
    if len(table.rows) > MAX_SENSORS:
        raise InputError(
            f"{path}: {len(table.rows):,} {schema.content}, and the limit is {MAX_SENSORS:,}; "
            "use fewer"
        )
    noise, units = read_noise(table)
    noise_paths = np.full(len(noise), np.nan)
    if schema.has_beams:
        units, noise_paths = _split_path_units(units)
    cost = _read_costs(table)
    has_noise = ~np.isnan(noise)
    unit = commonest_unit(table, units[has_noise], "noise values")
    if unit:
        noise[has_noise] = convert_concentrations(
            table, noise[has_noise], units[has_noise], unit, "noise"
        )
        if unit.name in PERCENT:
            warn(f"{path}: noise in % is taken as a concentration, not as a share of the reading")
    _warn_of_ignored_columns(table, settings)

    names = [
        without_formula_guard(name) or f"S{k}" for k, name in enumerate(table.texts("name"), 1)
    ]
    unit_name = unit.name if unit else ""
    noise_units = tuple(unit_name if is_stated else "" for is_stated in has_noise)
    noise_paths[~has_noise] = np.nan
    return SensorTable(table, tuple(names), noise, cost, noise_units, noise_paths)


def read_noise(table: Table) -> tuple[np.ndarray, np.ndarray]:
    """Return each row's noise (a standard deviation) or NaN, and its unit as text or ""."""
    values, cell_units = table.quantities("noise", optional=True)
    noise = values[:, 0]
    table.refuse_rows(is_fill(noise), "noise", "a fill value", _REMEDY)
    out_of_range = (noise < 1e-100) | (noise > 1e100)
    table.refuse_rows(out_of_range, "noise", "and must be positive (from 1e-100 to 1e100)", _REMEDY)
    if "noise" not in table.columns:
        return noise, cell_units[:, 0]
    return noise, stated_units(table, "noise", CONCENTRATION, cell_units[:, 0])


def _split_path_units(units: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Split each unit such as ppm·m into ppm and its metres. Other units stay, beside NaN."""
    factors = [parse_path_unit(text) or PathUnit(text, np.nan) for text in units]
    concentrations = np.array([factor.concentration for factor in factors], object)
    return concentrations, np.array([factor.metres for factor in factors])


def _read_costs(table: Table) -> np.ndarray:
    """Return each row's cost, or NaN."""
    cost = _without_currency_sign(table).numbers("cost", optional=True)[:, 0]
    table.refuse_rows(is_fill(cost), "cost", "a fill value", _REMEDY)
    table.refuse_rows(cost < 0, "cost", "which is negative", _REMEDY)
    return cost


def _without_currency_sign(table: Table) -> Table:
    """Remove the costs' sign of currency, which does not matter if there is only one."""
    signs = set(re.findall("[$€£¥]", "".join(table.texts("cost"))))
    if len(signs) != 1:
        return table
    sign = signs.pop()
    rows = []
    for row in table.rows:
        # The other cells stay untouched, so that a `Stored` number remains one.
        cells = [cell.replace(sign, "") if sign in cell else cell for cell in row.cells]
        rows.append(replace(row, cells=cells))
    return replace(table, rows=rows)


def _warn_of_ignored_columns(table: Table, settings: DesignSettings | None) -> None:
    table.warn_of_similar_columns("noise", LIKE_NOISE)
    table.warn_of_similar_columns("cost", "cost|price|expense")
    may_be_weighted = table.schema.content in ("sources", "points")
    used = {k for name, k in table.columns.items() if name != "weight" or may_be_weighted}
    if not has_far_ends(table):
        used -= {table.index(name) for name in FAR_COLUMNS}
    warn_of_unused(table, used, settings=settings)


def default_design(is_users_site: bool, dimension: int) -> Path:
    """Return the file of 35 sensors for the built-in site. A user's site has no default."""
    if is_users_site:
        raise InputError("name a design file: the default lattice is for the built-in site")
    return LATTICE if dimension == 2 else LATTICE.with_name("cube35.csv")


def without_formula_guard(name: str) -> str:
    """Undo the apostrophe that keeps a spreadsheet from taking a written name for a formula."""
    return re.sub(r"^'(?='*[=+\-@])", "", name)


def design_names(paths: list[Path]) -> list[str]:
    """Return the files' stems, made distinct by their folders and, failing that, by a number."""
    stem_counts = Counter(path.stem for path in paths)
    times_used: Counter[str] = Counter()
    names = []
    for path in paths:
        name = path.stem
        if stem_counts[name] > 1:
            name = f"{path.absolute().parent.name}/{path.name}"
        times_used[name] += 1
        names.append(name if times_used[name] == 1 else f"{name} ({times_used[name]})")
    return names
