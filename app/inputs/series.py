"""A logger's readings: a column for each sensor, or a row for each reading."""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from app.errors import InputError, Warn, cut, quoted
from app.inputs import gases
from app.inputs.designs import unguarded
from app.inputs.headings import (
    declared,
    header_word,
    mentioned,
    splits,
    suffix_unit,
    tokens,
    unit_text,
)
from app.inputs.logs import Coded, Log, read_log, table_bytes
from app.inputs.quantities import stated
from app.inputs.records import Records
from app.inputs.stamps import Stamps, read_stamps
from app.inputs.units import CONCENTRATION, is_fill, parse, plain

MAX_CHANNELS = 2000
_NAMES = "sensor|sensorname|sensorid|name|device(id)?|station(id)?|node(id)?|location|label|id"
_QUANTITY = "param(eter)?|variable|species|gas|pollutant|metric|quantity"
_VALUES = "value|values|reading|concentration|measurement|conc|result"
_BOOKKEEPING = r"|format|index|row|no|unnamed0|record|rec|.*units?"
_FILLERS = {"avg", "mean", "average", "smp", "sensor", "conc", "concentration", "value", "dry"}


@dataclass(frozen=True)
class Channel:
    name: str
    seconds: np.ndarray
    values: np.ndarray  # as written, with NaN for gaps
    units: Coded  # as written

    @property
    def unit(self) -> str:
        return self.units[1][np.bincount(self.units[0]).argmax()]


@dataclass(frozen=True)
class Series:
    path: Path
    times: Stamps  # of the rows that have one
    channels: list[Channel]
    remarks: list[str]


def read_series(path: Path, how: Records, warn: Warn) -> Series:
    log = read_log(table_bytes(path), path, warn)
    if not log or not (found := series_in(log, how)):
        raise InputError(
            f"{path}: cannot find the readings' dates and times; give a column time, with stamps "
            "such as 2024-05-09T06:00Z"
        )
    return found


def series_in(log: Log, how: Records) -> Series | None:
    """None if the table has no dates."""
    table, names = log.table, _names(log)
    if not (times := read_stamps(log, how, names[0] if names else None)):
        return None
    if (lost := np.isnan(times.seconds)).any():
        table.warn(
            f"{table.path}: left out {lost.sum():,} row(s) without a time, first {log.place(lost)}"
        )
    skipped = {*table.columns.values(), *(log.column(p) for p in (_NAMES, _QUANTITY) if names)}
    columns = [
        k
        for k, cell in enumerate(table.header)
        if k not in skipped
        and log.is_numeric(k)
        and not re.fullmatch(_BOOKKEEPING, header_word(cell))
    ]
    if names and (own := log.column(_VALUES)) is not None:
        columns = [own]
    groups: dict[str, np.ndarray | slice] = {
        "": np.flatnonzero(~lost) if lost.any() else slice(None)
    }
    if names:
        order = np.flatnonzero(~lost)[np.argsort(names[0][~lost], kind="stable")]
        parts = np.split(order, np.flatnonzero(np.diff(names[0][order])) + 1)
        groups = {names[1][names[0][rows[0]]]: rows for rows in parts}
    if not 0 < len(groups) * len(columns) <= MAX_CHANNELS:
        raise InputError(
            f"{table.path}: found {len(groups) * len(columns):,} series of numbers beside the "
            f"times, and can take from 1 to {MAX_CHANNELS:,}"
        )
    channels = []
    for k in columns:
        values, units = _values(log, k)
        for group, rows in groups.items():
            name = f"{group} {table.header[k] * (not names or len(columns) > 1)}".strip()
            channels.append(
                Channel(name, times.seconds[rows], values[rows], (units[0][rows], units[1]))
            )
    return Series(table.path, times[~lost], channels, [row.text for row in table.remarks])


def _names(log: Log) -> Coded | None:
    """Each row's sensor, and what it measured if that varies, in a table with a row a reading."""
    k = next((k for name in _NAMES.split("|") if (k := log.column(name)) is not None), None)
    if k is None or len(set(first := log.table.texts(k))) == len(first) > 100:  # a count of rows
        return None
    codes, texts = log.texts(k)
    if len(texts) == len(log) and log.column(_VALUES) is None and log.is_numeric(k):
        return None
    if (other := log.column(_QUANTITY)) is not None and len((what := log.texts(other))[1]) > 1:
        codes, texts = codes * len(what[1]) + what[0], [f"{a} {b}" for a in texts for b in what[1]]
    distinct, same = np.unique([unguarded(text) for text in texts], return_inverse=True)
    many = len(distinct) > 1 or log.column(_VALUES) is not None
    return (same[codes], distinct.tolist()) if many else None


def _values(log: Log, k: int) -> tuple[np.ndarray, Coded]:
    values, beside = log.numbers(k)
    values[is_fill(values, CONCENTRATION)] = np.nan
    (rows, table, cells), heading = log.samples(beside), log.table.header[k]
    note = splits(heading)[0][2] or suffix_unit(heading, CONCENTRATION)
    under = "".join(table.units.cells[k : k + 1]).strip("()[]") if table.units else ""
    if (written := under or note) and not parse(written, CONCENTRATION) and len(cells) == 1:
        return values, (rows, [written])
    own = table.unit_columns.get("", ())
    units = stated(table, k, CONCENTRATION, cells, note)
    units = np.where(units == "", table.texts(own[0]), units) if own else units
    return values, (rows, units.tolist())


def channel_of(series: Series, sensor: str, gas: str, alone: bool) -> Channel | None:
    """By the sensor's name, with or without the gas's and a unit. One that is `alone` may have
    the gas's name only."""
    if same := [own for own in series.channels if own.name == sensor]:
        return same[0]

    def words(text: str) -> tuple[list[str], bool]:
        unit = tokens(suffix_unit(text, CONCENTRATION))
        own = " ".join(word.lstrip("0") or "0" for word in tokens(text) if word not in unit)
        rest, named = re.subn(
            rf"\b({'|'.join(' '.join(tokens(n)) for n in gases.names_of(gas))})\b", "", own
        )
        return [word for word in rest.split() if word not in _FILLERS], bool(named)

    parts = [(own, *words(own.name)) for own in series.channels]
    wanted = words(sensor)[0]
    found = [(own, named) for own, rest, named in parts if rest == wanted]
    found = found or [(own, named) for own, rest, named in parts if alone and named and not rest]
    best = [own for own, named in found if named] or [own for own, _ in found]
    if len(best := [own for own in best if "dry" not in own.name.lower()] or best) > 1:
        names = quoted([own.name for own in best])
        raise InputError(
            f"{series.path}: the readings of {cut(sensor)!r} may be {names}; "
            "give the sensor one of these names"
        )
    return best[0] if best else None


def in_ppm(series: Series, channel: Channel, gas: str, warn: Warn) -> np.ndarray:
    factors, given = [], np.unique(channel.units[0][np.isfinite(channel.values)])
    for k, text in enumerate(channel.units[1]):
        text = text or _remarked(series, warn)
        if (
            factor := gases.ppm_in(parse(unit_text(text, CONCENTRATION), CONCENTRATION), gas)
        ) is None and k in given:
            raise InputError(
                f"{series.path}: {cut(text)!r} is not understood as a unit of concentration, for "
                f"{cut(channel.name)}; use one such as ppm, ppb or mg/m3, as in 'A (ppm)'"
            )
        if factor and abs(factor - 1) > 1e-9:
            warn(f"{series.path}: readings converted from {text!r} to ppm")
        factors.append(factor or 1)
    return np.asarray(channel.values * np.array(factors)[channel.units[0]])


def _remarked(series: Series, warn: Warn) -> str:
    """The unit of readings that state none."""
    texts = [plain(text) for text in series.remarks]
    named = {unit.name for text in texts for unit in mentioned(text, CONCENTRATION)}
    subjects = "unit", "reading", "concentration", "data", "methane", "ch4"
    sure = {unit for text in texts for unit in declared(text, subjects, CONCENTRATION)}
    if len(named | sure) > 1 or (named and not sure and not named <= {"ppm", "ppmv"}):
        raise InputError(
            f"{series.path}: a remark names {quoted(sorted(named | sure))}, and the header has no "
            "unit; write the headings as in 'A (ppb)'"
        )
    if not named | sure:
        warn(f"{series.path}: readings that state no unit are taken in ppm")
    return next(iter(named | sure), "ppm")
