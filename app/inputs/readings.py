"""Read what the sensors measured: one row per reading, or one row per time."""

import re
import unicodedata
from collections import Counter
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np

from app.errors import InputError, Warn, listing
from app.inputs.designs import NAME_HEADINGS, unguarded
from app.inputs.numbers import is_number, to_number
from app.inputs.tables import Schema, Table, header_word, read_table
from oed.design import Design

MAX_READINGS = 100_000
MAX_GRID = 1_000_000  # sensors × distinct times
_UNIT = re.compile(r"\s*[(\[]([^(\[]*)[)\]]$")
_SECONDS = {"ms": 1e-3, "min": 60, "mins": 60, "minutes": 60, "h": 3600, "hr": 3600, "hours": 3600}
_ALIASES = {
    "name": ("sensor", *NAME_HEADINGS),
    "time": ("time", "times", "t", "seconds", "elapsed"),
    "value": ("value", "values", "reading", "concentration", "measurement"),
    "noise": ("noise", "sigma", "σ"),
}


@dataclass(frozen=True)
class Readings:
    """Arrays by sensor, in the design's order, and by time."""

    times: np.ndarray
    values: np.ndarray
    scale: np.ndarray  # 1 / noise, or 0 where there is no reading
    used: int
    missing: int = 0

    @property
    def taken(self) -> np.ndarray:
        return np.asarray(self.scale > 0)


def check_names(design: Design, path: Path) -> None:
    if repeated := [name for name, count in Counter(design.names).items() if count > 1]:
        raise InputError(
            f"{path}: readings find their sensor by name, and these names are used more than "
            f"once; make them distinct\n{listing(repeated)}"
        )


def read_readings(path: Path, design: Design, warn: Warn) -> Readings:
    unlabelled = partial(_unlabelled, len(design))
    schema = Schema("readings", "sensor,time,value", _ALIASES, (("time",),), unlabelled)
    table = read_table(path, schema, warn)
    names, times = _Names(design), _times(table, warn)
    if {"name", "value"} <= table.columns.keys():
        sensor = names.indices(table, table.texts("name"), [row.place for row in table.rows])
        value, noise = table.numbers("value", "noise", optional=True).T
        if faults := [f"{table.rows[k].place}: noise ≤ 0" for k in np.flatnonzero(noise < 1e-100)]:
            raise table.refusal(faults, "correct it, or leave it empty to use the design's")
    else:
        columns, found = _sensor_columns(table, names, warn)
        value = table.numbers(*columns, optional=True).ravel()
        sensor, times = np.tile(found, len(times)), np.repeat(times, len(columns))
        noise = np.full(len(value), np.nan)
    noise = np.where(np.isnan(noise), design.noise[sensor], noise)
    return _gridded(path, design, sensor, times, value, noise, warn)


def _unlabelled(sensors: int, numeric: tuple[bool, ...]) -> list[tuple[str, ...]]:
    roles: list[tuple[str, ...]] = []
    if len(numeric) == 3 and sum(numeric) >= 2:
        numbers = iter(("name", "time", "value")[-sum(numeric) :])
        roles.append(tuple(next(numbers) if n else "name" for n in numeric))
    if len(numeric) == 1 + sensors and numeric[0] and (all(numeric) or not roles):
        roles.append(("time", *(f"column {k + 2}" for k in range(sensors))))
    return roles


class _Names:
    """Finds a sensor by its name, or failing that despite letter case, a unit or lost zeros."""

    def __init__(self, design: Design) -> None:
        self.design = design
        self._exact = {name: k for k, name in enumerate(design.names)}
        counts = Counter(map(self._loose, design.names))
        self._near = {
            self._loose(n): k for n, k in self._exact.items() if counts[self._loose(n)] == 1
        }

    @staticmethod
    def _loose(name: str) -> str | float:
        number = to_number(name, ".")
        words = unicodedata.normalize("NFC", name).casefold().split()
        return " ".join(words) if number is None else number

    def find(self, text: str) -> int | None:
        for name in (unguarded(text), _UNIT.sub("", unguarded(text))):
            if (k := self._exact.get(name, self._near.get(self._loose(name)))) is not None:
                return k
        return None

    def indices(self, table: Table, texts: list[str], places: list[str]) -> np.ndarray:
        first = dict(zip(texts[::-1], places[::-1], strict=True))
        found = {text: self.find(text) for text in dict.fromkeys(texts)}
        if faults := [
            f"{first[text]}: the sensor {text!r} is not in the design"
            for text, k in found.items()
            if k is None
        ]:
            known = ", ".join(self.design.names[:3]) + ", …" * (len(self.design) > 3)
            raise table.refusal(faults, f"use the design's names ({known}), or remove it")
        return np.array([found[text] for text in texts], dtype=int)


def _times(table: Table, warn: Warn) -> np.ndarray:
    if re.search(r"\d:\d\d|\d-\d\d-\d", first := table.texts("time")[0]):
        fault = f"{table.rows[0].place}: the time {first!r} is a date or a time of day"
        raise table.refusal([fault], "give the time since the release, as a number")
    times = table.numbers("time")[:, 0]
    if faults := [f"{table.rows[k].place}: time is negative" for k in np.flatnonzero(times < 0)]:
        raise table.refusal(faults, "count the time from the release, and drop earlier readings")
    unit = _UNIT.search(table.header[table.columns["time"]])
    if unit and (factor := _SECONDS.get(unit[1].strip().lower())):
        warn(f"{table.path}: the times are in {unit[1]}, and were converted to seconds")
        return times * factor
    return times


def _sensor_columns(table: Table, names: _Names, warn: Warn) -> tuple[list[int], np.ndarray]:
    """The columns of a wide table that hold readings, and their sensors."""
    others = [k for k in range(len(table.header)) if k != table.columns["time"]]
    if "column 2" in table.columns:
        warn(f"{table.path} has no header, so its columns are taken in the order of the design")
        return others, np.arange(len(others))
    columns = [
        k
        for k in others
        if names.find(table.header[k]) is not None
        or (
            header_word(table.header[k]) not in _BOOKKEEPING and any(map(is_number, table.texts(k)))
        )
    ]
    if all(names.find(table.header[k]) is None for k in columns) and len(others) <= 3:
        raise InputError(
            f"{table.path}: cannot find the readings in {table.header}; use the header "
            "sensor,time,value, or time followed by the names of the design's sensors"
        )
    headings = [table.header[k] for k in columns]
    return columns, names.indices(table, headings, [f"column {k + 1}" for k in columns])


_BOOKKEEPING = ("", "format", "index", "row", "id", "no", "unnamed0")


def _gridded(
    path: Path,
    design: Design,
    sensor: np.ndarray,
    times: np.ndarray,
    value: np.ndarray,
    noise: np.ndarray,
    warn: Warn,
) -> Readings:
    known = ~np.isnan(value)
    distinct, when = np.unique(times[known], return_inverse=True)
    shape, used = (len(design), len(distinct)), int(known.sum())
    if not used:
        raise InputError(f"{path}: every reading is missing; give at least one value")
    for what, size, limit in (
        ("readings", used, MAX_READINGS),
        ("sensors × distinct times", shape[0] * shape[1], MAX_GRID),
    ):
        if size > limit:
            raise InputError(
                f"{path}: {size:,} {what}, and the limit is {limit:,}; average over longer periods"
            )
    cell, precision = sensor[known] * shape[1] + when, noise[known] ** -2
    count, total, weighted = (
        np.bincount(cell, weights, shape[0] * shape[1]).reshape(shape)
        for weights in (None, precision, precision * value[known])
    )
    if len(repeats := np.argwhere(count > 1)):
        i, j = repeats[0]
        warn(
            f"{path}: {len(repeats)} time(s) of a sensor appear more than once, first "
            f"{design.names[i]} at {distinct[j]:g}; each counts as an independent reading"
        )
    values = weighted / np.where(count, total, 1)
    return Readings(distinct, values, total**0.5, used, len(value) - used)
