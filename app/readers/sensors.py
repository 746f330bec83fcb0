"""Read a table of sensors."""

import re
from collections import Counter
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np

from app.errors import InputError, Warn
from app.readers.tables.column_units import commonest, in_unit, stated
from app.readers.tables.header_search import read_table
from app.readers.tables.table import Schema, Table
from app.readers.tables.unused_columns import warn_of_unused
from app.values.units import ANGLE, CONCENTRATION, LENGTH, is_fill
from oed.design import Design

LATTICE = Path(__file__).parents[1] / "data" / "lattice35.csv"
MAX_SENSORS = 50_000
PERCENT = ("%", "percent")
_REMEDY = "correct the value, or leave it empty to use the default"
NAME_HEADINGS = ("name", "sensorname", "sensor", "sensorid", "label", "station", "id")
LIKE_NOISE = r"noise|sigma|^sd|std|dev$|deviation|^err|error|uncert|accura|precis|varian"


def unlabelled(axes: str, numeric: tuple[bool, ...]) -> list[tuple[str, ...]]:
    """Numbers are the `axes` in that order. One more could be a name or a noise."""
    choices: dict[int, list[tuple[str, ...]]] = {
        len(axes): [(*axes,)],
        len(axes) + 1: [("name", *axes), (*axes, "noise")],
    }
    readings: list[tuple[str, ...]] = []
    if sum(numeric) and not all(numeric[numeric.index(True) :][: sum(numeric)]):
        return readings  # text between the numbers: "0,1;0,2" was split at its commas
    for roles in choices.get(sum(numeric), []):
        if numeric.count(False) and "name" in roles:
            roles = ("", *axes)
        numbers, labels = iter(roles), iter(["name"])
        readings.append(tuple(next(numbers) if n else next(labels, "") for n in numeric))
    return readings


COORDINATES: dict[str, tuple[str, ...]] = {
    "x": ("x", "easting", "xcoord", "xcoordinate"),
    "y": ("y", "northing", "ycoord", "ycoordinate"),
    "lon": ("lon", "longitude", "long", "lng"),
    "lat": ("lat", "latitude"),
}
COORDINATE_KINDS = {"x": LENGTH, "y": LENGTH, "lon": ANGLE, "lat": ANGLE}
SCHEMA = Schema(
    content="sensors",
    example="name,x,y",
    aliases={
        "name": NAME_HEADINGS,
        **COORDINATES,
        "noise": ("noise", "sigma", "σ", "noisestd"),
        "cost": ("cost",),
    },
    required=(("x", "y"), ("lon", "lat")),
    unlabelled=partial(unlabelled, "xy"),
    kinds={**COORDINATE_KINDS, "noise": CONCENTRATION},
)
_IN_SPACE = replace(
    SCHEMA,
    example="name,x,y,z",
    aliases=SCHEMA.aliases | {"z": ("z", "height", "zcoord", "zcoordinate")},
    required=(("x", "y", "z"),),
    unlabelled=partial(unlabelled, "xyz"),
    kinds=SCHEMA.kinds | {"z": LENGTH},
)


@dataclass(frozen=True)
class SensorTable:
    """A design as the user wrote it. Noise and cost are NaN where none is given."""

    table: Table
    names: tuple[str, ...]
    noise: np.ndarray
    cost: np.ndarray
    noise_units: tuple[str, ...]  # "" where none is stated


@dataclass(frozen=True, eq=False)
class StatedDesign(Design):
    """A design that remembers the unit of its noise, for readings that come in another."""

    noise_units: tuple[str, ...]


def read_sensors(path: Path, warn: Warn, dimension: int = 2) -> SensorTable:
    return sensors_in(path, SCHEMA if dimension == 2 else _IN_SPACE, warn)


def sensors_in(path: Path, schema: Schema, warn: Warn) -> SensorTable:
    table = read_table(path, schema, warn)
    if len(table.rows) > MAX_SENSORS:
        raise InputError(
            f"{path}: {len(table.rows):,} {schema.content}, and the limit is {MAX_SENSORS:,}; "
            "use fewer"
        )
    (noise, units), cost = read_noise(table), _costs(table)
    table.refuse_rows(is_fill(cost), "cost", "a fill value", _REMEDY)
    table.refuse_rows(cost < 0, "cost", "which is negative", _REMEDY)
    given = ~np.isnan(noise)
    if unit := commonest(table, units[given], "noise values"):
        noise[given] = in_unit(table, noise[given], units[given], unit, "noise")
        if unit.name in PERCENT:
            warn(f"{path}: noise in % is taken as a concentration, not as a share of the reading")
    table.warn_of_likeness("noise", LIKE_NOISE)
    table.warn_of_likeness("cost", "cost|price|expense")
    used = {k for name, k in table.columns.items() if name != "weight"}
    if schema.content in ("sources", "points"):  # only these may be weighted
        used = set(table.columns.values())
    warn_of_unused(table, used)
    names = [unguarded(name) or f"S{k}" for k, name in enumerate(table.texts("name"), 1)]
    noise_units = tuple(unit.name if unit and own else "" for own in given)
    return SensorTable(table, tuple(names), noise, cost, noise_units)


def _costs(table: Table) -> np.ndarray:
    """A sign of currency does not matter, if there is only one."""
    if len(signs := set(re.findall("[$€£¥]", "".join(table.texts("cost"))))) == 1:
        sign = signs.pop()
        rows = [
            replace(row, cells=[c.replace(sign, "") if sign in c else c for c in row.cells])
            for row in table.rows
        ]
        table = replace(table, rows=rows)
    return table.numbers("cost", optional=True)[:, 0]


def read_noise(table: Table) -> tuple[np.ndarray, np.ndarray]:
    """Each row's noise or NaN, and its unit as text."""
    noise, beside = (array[:, 0] for array in table.quantities("noise", optional=True))
    table.refuse_rows(is_fill(noise), "noise", "a fill value", _REMEDY)
    wrong = (noise < 1e-100) | (noise > 1e100)
    table.refuse_rows(wrong, "noise", "and must be positive (from 1e-100 to 1e100)", _REMEDY)
    return noise, stated(
        table, "noise", CONCENTRATION, beside
    ) if "noise" in table.columns else beside


def default_design(own_site: bool, dimension: int) -> Path:
    if own_site:
        raise InputError("name a design file: the default lattice is for the built-in site")
    return LATTICE if dimension == 2 else LATTICE.with_name("cube35.csv")


def unguarded(name: str) -> str:
    """Undo the apostrophe that keeps a spreadsheet from taking a written name for a formula."""
    return re.sub(r"^'(?='*[=+\-@])", "", name)


def design_names(paths: list[Path]) -> list[str]:
    """The files' stems, made distinct by their folders and, failing that, by a number."""
    stems = Counter(path.stem for path in paths)
    names = [
        p.stem if stems[p.stem] == 1 else f"{p.absolute().parent.name}/{p.name}" for p in paths
    ]
    seen: Counter[str] = Counter()
    distinct = []
    for name in names:
        seen[name] += 1
        distinct.append(name if seen[name] == 1 else f"{name} ({seen[name]})")
    return distinct
