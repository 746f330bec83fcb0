"""Read a table of sensors."""

import difflib
import re
from collections import Counter
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from app.errors import InputError, Warn
from app.inputs.tables import Schema, Table, header_word, read_table

LATTICE = Path(__file__).parents[1] / "data" / "lattice35.csv"
MAX_SENSORS = 50_000
NAME_HEADINGS = ("name", "sensorname", "sensor", "sensorid", "label", "station", "id")


def _unlabelled(numeric: tuple[bool, ...]) -> list[tuple[str, ...]]:
    """Numbers are x and y in that order. A third number could be a name or a noise."""
    choices: dict[int, list[tuple[str, ...]]] = {
        2: [("x", "y")],
        3: [("name", "x", "y"), ("x", "y", "noise")],
    }
    readings: list[tuple[str, ...]] = []
    if sum(numeric) and not all(numeric[numeric.index(True) :][: sum(numeric)]):
        return readings  # text between the numbers: "0,1;0,2" was split at its commas
    for roles in choices.get(sum(numeric), []):
        if numeric.count(False) and "name" in roles:
            roles = ("", "x", "y")
        numbers, labels = iter(roles), iter(["name"])
        readings.append(tuple(next(numbers) if n else next(labels, "") for n in numeric))
    return readings


COORDINATES: dict[str, tuple[str, ...]] = {
    "x": ("x", "easting", "xcoord", "xcoordinate"),
    "y": ("y", "northing", "ycoord", "ycoordinate"),
    "lon": ("lon", "longitude", "long", "lng"),
    "lat": ("lat", "latitude"),
}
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
    unlabelled=_unlabelled,
)


@dataclass(frozen=True)
class SensorTable:
    """A design as the user wrote it. Noise and cost are NaN where none is given."""

    table: Table
    names: tuple[str, ...]
    noise: np.ndarray
    cost: np.ndarray


def read_sensors(path: Path, warn: Warn) -> SensorTable:
    table = read_table(path, SCHEMA, warn)
    if len(table.rows) > MAX_SENSORS:
        raise InputError(f"{path}: {len(table.rows):,} sensors, and the limit is {MAX_SENSORS:,}")
    noise, cost = table.numbers("noise", "cost", optional=True).T
    faults = [
        f"{row.place}: noise is {value:g}, and must be positive (from 1e-100 to 1e100)"
        for row, value in zip(table.rows, noise, strict=True)
        if value < 1e-100 or value > 1e100
    ] + [f"{r.place}: cost is negative" for r, c in zip(table.rows, cost, strict=True) if c < 0]
    if faults:
        raise table.refusal(faults, "correct the value, or leave it empty to use the default")
    _warn_of_slips(table, warn)
    names = [unguarded(name) or f"S{k}" for k, name in enumerate(table.texts("name"), 1)]
    return SensorTable(table, tuple(names), noise, cost)


def default_design(own_site: bool) -> Path:
    if own_site:
        raise InputError("name a design file: the default lattice is for the built-in site")
    return LATTICE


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


def _warn_of_slips(table: Table, warn: Warn) -> None:
    """Things that are ignored by the rules, but that the user may have meant."""
    absent = [column for column in ("noise", "cost") if column not in table.columns]
    for cell in table.header:
        word = header_word(cell)
        meant = difflib.get_close_matches(word, absent, 1, 0.8) or [c for c in absent if c in word]
        if meant:
            warn(f"{table.path}: the column {cell!r} is ignored; to use it, call it {meant[0]!r}")
    for row in table.grid.rows:
        numbered = row.comment and row.cells[0].isdigit() and len(row.cells) == len(table.header)
        if numbered and table.columns.get("name") == 0:
            warn(
                f"{table.path}, {row.place} is skipped as a comment; quote names that start with #"
            )
