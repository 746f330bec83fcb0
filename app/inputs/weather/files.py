"""Read a weather file of any kind: a station's format, a table with times, or a rose."""

import re
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import numpy as np

from app.errors import InputError, Warn
from app.inputs.grids import is_binary, member_grids, read_grids
from app.inputs.layouts import find_table
from app.inputs.logs import Log, read_log, table_bytes
from app.inputs.records import Records
from app.inputs.stamps import Stamps
from app.inputs.text import decode
from app.inputs.weather.anemometers import read_winds, wind_columns
from app.inputs.weather.bins import read_tab, unbinned
from app.inputs.weather.breeze import Breeze
from app.inputs.weather.record import SECTORS, Weather, of_breezes
from app.inputs.weather.reports import coded_winds
from app.inputs.weather.rose import ROSE, rose_in

MAX_WINDS = 64  # that the puff solves as they are
_YEAR = 8760
# The columns that we read, by their number from 1.
_EPW = {1: "year", 2: "month", 3: "day", 4: "hour", 21: "wd (deg)", 22: "ws (m/s)"}
_EPW |= {23: "cloud (tenths)"}
_AERMET = {1: "year", 2: "month", 3: "day", 5: "hour", 12: "obukhov", 13: "z0", 16: "ws (m/s)"}
_AERMET |= {17: "wd (deg)", 18: "zref"}

type Reader = Callable[[list[str], Path, Records, Warn], Weather]


def read_weather(
    path: Path, how: Records, warn: Warn, speed: float | None = None, timed: bool = False
) -> Weather:
    """`speed` serves a rose that gives none. If `timed`, dates that are in doubt are refused."""
    data, fault = table_bytes(path), None
    if found := read_station(data, path, how, warn):
        return found
    notes: list[str] = []
    try:
        log = read_log(data, path, notes.append)
    except InputError as error:  # a rose may have a column called time
        log, fault = None, error
    if log and is_weather(log):
        for note in notes:
            warn(note)
        return read_winds(replace(log, table=replace(log.table, warn=warn)), how, timed)
    try:
        return read_counts(data, path, how, warn, speed)
    except InputError:
        if fault:
            raise fault from None
        raise


def is_weather(log: Log) -> bool:
    speeds, _, pairs = wind_columns(log)
    return bool(speeds or pairs or coded_winds(log)) and "weight" not in ROSE.ranked_columns(
        log.table.header
    )


def read_counts(
    data: bytes | None, path: Path, how: Records, warn: Warn, speed: float | None
) -> Weather:
    """A rose: a row for each wind, or directions by classes of speed."""
    grids = list(read_grids(path) if data is None else member_grids({path.name: data}, path, ""))
    crossed = [own for grid in grids if (own := unbinned(grid))]
    table = find_table(crossed[:1] or grids, path, ROSE, warn)
    if how.speed_unit and (k := table.columns.get("speed")) is not None:
        header = [*table.header[:k], f"speed ({how.speed_unit})", *table.header[k + 1 :]]
        table = replace(table, header=header, units=None, remarks=[])
    elif crossed and "(" not in table.header[1]:
        warn(f"{path} states no unit of speed, so it is m/s; --speed-unit sets another")
    return of_breezes(rose_in(table, speed), "directions by speed" if crossed else "a rose")


def read_rose(
    path: Path, speed: float | None, warn: Warn, how: Records | None = None
) -> list[Breeze]:
    """The puff's winds: the file's own if they are few, and otherwise one for each sector."""
    weather = read_weather(path, how or Records(), warn, speed)
    merged: dict[tuple[float, float], float] = {}
    columns = np.nan_to_num(weather.direction), weather.speed, weather.weight
    for direction, own, weight in np.column_stack(columns).tolist():
        merged[direction, own] = merged.get((direction, own), 0) + weight
    if len(merged) <= MAX_WINDS and not weather.variable:
        return [Breeze(*wind, weight) for wind, weight in merged.items()]
    warn(f"{path}: its {len(weather.speed):,} winds are binned into {SECTORS} sectors")
    return weather.binned()


def read_station(data: bytes | None, path: Path, how: Records, warn: Warn) -> Weather | None:
    """None unless the first lines show one of the formats with a specification."""
    if data is None or is_binary(data):
        return None
    start = decode(data[:4096].rpartition(b"\n")[0], path).lstrip("\n")
    for mark, reader in _FORMATS.items():
        if re.match(mark, start):
            lines = decode(data, path).split("\n")
            first = next(k for k, line in enumerate(lines) if line)
            try:
                return reader(lines[first:], path, replace(how, timezone=None), warn)
            except InputError:
                raise
            except (ValueError, LookupError, StopIteration):
                raise InputError(
                    f"{path}: this weather file is cut off or damaged; download it again"
                ) from None
    return None


def _hourly(
    lines: list[str], name: str, path: Path, how: Records, warn: Warn
) -> tuple[Weather, Log]:
    """Hours are stamped at their end, and become their middle."""
    if (
        not (log := read_log("\n".join(lines).encode(), path, warn))
        or log.cut_off
        or not is_weather(log)
    ):
        raise ValueError
    if len(log) < _YEAR:
        warn(f"{path} has {len(log):,} records, less than a year's hours; it may be cut off")
    weather = read_winds(log, how, False, name)
    times = weather.times and Stamps(weather.times.seconds - 1800, False)
    return replace(weather, height=10.0, times=times), log


def _headed(
    lines: list[str], start: int, names: dict[int, str], separator: str | None
) -> list[str]:
    """With a header in place of the lines before `start`."""
    if (width := len(lines[start].split(separator))) < max(names):
        raise ValueError
    header = (separator or " ").join(names.get(k, f"column{k}") for k in range(1, width + 1))
    return [*[""] * (start - 1), header, *lines[start:]]


def _placed(weather: Weather, lat: str, lon: str, zone: str) -> Weather:
    """Typical years keep the standard time of their place."""
    y, x, lead = (float(text.strip('" ').replace(",", ".")) for text in (lat, lon, zone))
    times = weather.times and Stamps(weather.times.seconds - 3600 * lead, True)
    return replace(weather, times=times, place=(x, y))


def _epw(lines: list[str], path: Path, how: Records, warn: Warn) -> Weather:
    separator = lines[0].lstrip('"')[8:].lstrip('"')[0]
    start = next(k for k, line in enumerate(lines) if re.match(r'"?\d+"?[,;\t]', line))
    weather, _ = _hourly(_headed(lines, start, _EPW, separator), "EPW", path, how, warn)
    return _placed(weather, *lines[0].rstrip(f"{separator} ").split(separator)[-4:-1])


def _tmy3(lines: list[str], path: Path, how: Records, warn: Warn) -> Weather:
    separator = lines[0].replace('"', "")[6]
    weather, _ = _hourly(["", *lines[1:]], "TMY3", path, how, warn)
    zone, lat, lon, _ = lines[0].rstrip(f"{separator} ").split(separator)[-4:]
    return _placed(weather, lat, lon, zone)


def _aermet(lines: list[str], path: Path, how: Records, warn: Warn) -> Weather:
    """The last columns are words, and vary in number. Several years repeat the first line."""
    rows = ["" if "UA_ID" in line else " ".join(line.split()[:20]) for line in lines]
    start = next(k for k, row in enumerate(rows) if row)
    weather, log = _hourly(_headed(rows, start, _AERMET, None), "AERMET", path, how, warn)
    heights = log.numbers(log.column("zref") or 0)[0]
    lat, lon = (float(text[:-1]) * (-1 if text[-1] in "SW" else 1) for text in lines[0].split()[:2])
    height = float(np.median(heights[heights > 0])) if (heights > 0).any() else 10.0
    return replace(weather, height=height, place=(lon, lat))


_NUMBER = r"[-+]?\d[\d.,]*(?:[eE][-+]?\d+)?"
_FORMATS: dict[str, Reader] = {
    r'(?i)"?LOCATION"?[,;\t].*\n+"?DESIGN': _epw,
    r'"?\d{6}"?[,;\t].*\n+"?Date \(MM/DD/YYYY\)': _tmy3,
    r" *[\d.]+[NS] +[\d.]+[EW] .*UA_ID": _aermet,
    rf".*\n\s*{_NUMBER}(\s+{_NUMBER}){{2}}\s*\n\s*\d+([ \t]+{_NUMBER}){{2,3}}\s*\n"
    rf"\s*({_NUMBER}[ \t]+){{3}}\d": read_tab,
}
