"""Read what the sensors measured: one row per reading, or one row per time."""

import re
import unicodedata
from collections import Counter
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np

from app.errors import InputError, Warn, cut, listing, quoted
from app.inputs.designs import (
    LIKE_NOISE,
    NAME_HEADINGS,
    PERCENT,
    StatedDesign,
    read_noise,
    unguarded,
)
from app.inputs.headings import declared, header_word, is_unit_suffix, mentioned, splits
from app.inputs.layouts import read_table
from app.inputs.numbers import is_number, split_unit, to_number
from app.inputs.quantities import commonest, in_unit, measured, stated
from app.inputs.tables import Schema, Table
from app.inputs.units import (
    CONCENTRATION,
    MAX_TIME,
    SECOND,
    TIME,
    Unit,
    is_fill,
    nines,
    parse,
    plain,
)
from oed.design import Design

MAX_READINGS = 100_000
MAX_GRID = 1_000_000  # sensors × distinct times
_ALIASES = {
    "name": ("sensor", *NAME_HEADINGS),
    "time": ("time", "times", "t", "seconds", "elapsed", "elapsedtime", "minutes", "hours"),
    "value": ("value", "values", "reading", "concentration", "measurement", "conc"),
    "noise": ("noise", "sigma", "σ"),
}
_KINDS = {"value": CONCENTRATION, "noise": CONCENTRATION, "time": TIME}
_BOOKKEEPING = ("", "format", "index", "row", "id", "no", "unnamed0")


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
    schema = Schema("readings", "sensor,time,value", _ALIASES, (("time",),), unlabelled, _KINDS)
    table, names = read_table(path, schema, warn), _Names(design)
    long = {"name", "value"} <= table.columns.keys()
    if (cells := len(table.rows) * (1 if long else len(table.header) - 1)) > 2 * MAX_GRID:
        raise _too_many(path, cells, "cells of readings", 2 * MAX_GRID)
    times = _times(table)
    if long:
        sensor, notes = names.indices(table, table.texts("name"), [r.place for r in table.rows])
        value, beside = (array[:, 0] for array in table.quantities("value", optional=True))
        units = stated(table, "value", CONCENTRATION, np.where(beside == "", notes, beside))
        noise, noise_units = read_noise(table)
        noise_units = np.where(noise_units == "", units, noise_units)
        table.warn_of_likeness("noise", LIKE_NOISE)
    else:
        columns, found, notes = _sensor_columns(table, names)
        value, beside = table.quantities(*columns, optional=True)
        each = zip(columns, beside.T, notes, strict=True)
        units = np.column_stack([stated(table, k, CONCENTRATION, *own) for k, *own in each]).ravel()
        sensor, times = np.tile(found, len(times)), np.repeat(times, len(columns))
        value, noise, noise_units = value.ravel(), np.full(value.size, np.nan), units
    known = _known(table, value)
    sensor, times, noise, units = sensor[known], times[known], noise[known], units[known]
    unit = _common_unit(table, units, design)
    given = np.array(design.noise_units if isinstance(design, StatedDesign) else [""] * len(design))
    noise_units = np.where(np.isnan(noise), given[sensor], noise_units[known])
    if set(PERCENT) & set(noise_units[noise_units != units]) and not (
        unit and unit.name in PERCENT
    ):
        raise InputError(f"{path}: the noise is in %; give it in the unit of the readings")
    noise = np.where(np.isnan(noise), design.noise[sensor], noise)
    values = in_unit(table, value[known], units, unit, "readings")
    noise = in_unit(
        table,
        noise,
        noise_units,
        unit or commonest(table, noise_units[noise_units != ""], "noise values"),
        "noise",
    )
    return _gridded(table, design, sensor, times, values, noise, len(value) - len(values))


def _known(table: Table, value: np.ndarray) -> np.ndarray:
    """Where there is a reading."""
    filled, kept = is_fill(value, CONCENTRATION), nines(value, 4)
    if filled.any():
        table.warn(
            f"{table.path}: left out {filled.sum():,} reading(s) with a fill value, "
            f"such as {value[filled][0]:g}"
        )
    if kept.any():
        table.warn(f"{table.path}: {value[kept][0]:.10g} counts as a reading; for a gap, write NA")
    if (filled | np.isnan(value)).all():
        raise InputError(f"{table.path}: every reading is missing; give at least one value")
    return np.asarray(~filled & ~np.isnan(value))


def _common_unit(table: Table, units: np.ndarray, design: Design) -> Unit | None:
    """Readings may be in any one unit. A remark must not suggest that some are in another."""
    unit = commonest(table, units, "readings")
    seen, names = {unit} - {None}, {plain(name) for name in design.names}
    for row in table.remarks if not all(units) else ():
        text = plain(row.text)
        if found := set(mentioned(text, CONCENTRATION)):
            seen |= found
            some = names & set(re.findall(r"[\w-]+", text[:400])) | names & {text.split(" in ")[0]}
            if len(seen) > 1 or (
                some and some != names and any(declared(text, some, CONCENTRATION))
            ):
                fault = f"{row.place}: {cut(row.text, 80)!r} suggests several units"
                raise table.refusal([fault], "state each in its heading, as in 'A (ppb)'")
    return unit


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

    def find(self, text: str) -> tuple[int, str] | None:
        """The sensor, and what else the text says."""
        text = unguarded(text)
        last = re.fullmatch(r"(.*\S)\s*[(\[]([^(\[]*)[)\]]", text[:200])
        ways = [(text, "", ""), *([(last[1], "", last[2])] if last else []), *splits(text)]
        for name, suffix, note in ways:
            k = self._exact.get(name, self._near.get(self._loose(name)))
            if k is not None and (not suffix or is_unit_suffix(suffix, CONCENTRATION)):
                return k, ", ".join(filter(None, [suffix, note]))
        return None

    def indices(
        self, table: Table, texts: list[str], places: list[str]
    ) -> tuple[np.ndarray, np.ndarray]:
        first = dict(zip(texts[::-1], places[::-1], strict=True))
        found = {text: own for text in first if (own := self.find(text))}
        if faults := [
            f"{first[text]}: the sensor {cut(text)!r} is not in the design"
            for text in dict.fromkeys(texts)
            if text not in found
        ]:
            known = quoted(self.design.names, 3)
            raise table.refusal(faults, f"use the design's names ({known}), or remove it")
        sensors, notes = zip(*map(found.__getitem__, texts), strict=True)
        return np.array(sensors), np.array(notes, dtype=object)


def _times(table: Table) -> np.ndarray:
    remedy = "count the time from the release, in seconds or as in 'time (min)'"
    if re.search(r"\d:\d\d|\d-\d\d-\d", first := table.texts("time")[0]):
        fault = f"{table.rows[0].place}: the time {cut(first)!r} is a date or a time of day"
        raise table.refusal([fault], remedy)
    times = measured(table, ["time"], SECOND)[:, 0]
    table.refuse_rows(times < 0, "time", "which is negative", f"{remedy}, and drop earlier ones")
    if times.max() > MAX_TIME:
        cause = f"over {MAX_TIME:g} s after the release, so probably a Unix time or a date"
        table.refuse_rows(
            np.arange(len(times)) == np.argmax(times > MAX_TIME), "time", cause, remedy
        )
    if times.min() > max(1e4, 20 * np.ptp(times)):
        table.warn(
            f"{table.path}: the readings begin {times.min():g} s after the release; "
            "if the times are a clock's or a spreadsheet's dates, count them from the release"
        )
    return times


def _sensor_columns(table: Table, names: _Names) -> tuple[list[int], np.ndarray, np.ndarray]:
    """The columns of a wide table that hold readings, their sensors and their headings' notes."""
    others = [k for k in range(len(table.header)) if k != table.columns["time"]]
    if "column 2" in table.columns:
        table.warn(
            f"{table.path} has no header, so its columns are taken in the order of the design"
        )
        columns = [k for k in others if table.header[k]]
        return columns, np.arange(len(columns)), np.full(len(columns), "", dtype=object)
    of_units = {k for columns in table.unit_columns.values() for k in columns}
    columns = [
        k
        for k in others
        if names.find(table.header[k])
        or (
            header_word(table.header[k]) not in _BOOKKEEPING
            and k not in of_units
            and any(
                is_number(n) and (not u or parse(u)) for n, u in map(split_unit, table.texts(k))
            )
        )
    ]
    if not any(names.find(table.header[k]) for k in columns) and (len(others) <= 3 or not columns):
        raise InputError(
            f"{table.path}: cannot find the readings in {quoted(table.header)}; use the header "
            "sensor,time,value, or time followed by the names of the design's sensors"
        )
    headings = [table.header[k] for k in columns]
    return columns, *names.indices(table, headings, [f"column {k + 1}" for k in columns])


def _too_many(path: Path, size: int, what: str, limit: int) -> InputError:
    return InputError(
        f"{path}: {size:,} {what}, and the limit is {limit:,}; average over longer periods"
    )


def _gridded(
    table: Table,
    design: Design,
    sensor: np.ndarray,
    times: np.ndarray,
    value: np.ndarray,
    noise: np.ndarray,
    missing: int,
) -> Readings:
    distinct, when = np.unique(times, return_inverse=True)
    shape = len(design), len(distinct)
    for size, what, limit in (
        (len(value), "readings", MAX_READINGS),
        (shape[0] * shape[1], "sensors × distinct times", MAX_GRID),
    ):
        if size > limit:
            raise _too_many(table.path, size, what, limit)
    cell, precision = sensor * shape[1] + when, noise**-2
    count, total, weighted = (
        np.bincount(cell, weights, shape[0] * shape[1]).reshape(shape)
        for weights in (None, precision, precision * value)
    )
    if len(repeats := np.argwhere(count > 1)):
        i, j = repeats[0]
        table.warn(
            f"{table.path}: {len(repeats)} time(s) of a sensor appear more than once, first "
            f"{cut(design.names[i])} at {distinct[j]:g}; each counts as an independent reading"
        )
    values = weighted / np.where(count, total, 1)
    return Readings(distinct, values, total**0.5, len(value), missing)
