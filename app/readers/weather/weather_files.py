"""Read weather files of any kind: a station's own format, a table with times, or a rose."""

import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from app.errors import InputError, Warn
from app.readers.tables.containers.by_content import is_binary, member_grids, read_grids
from app.readers.tables.header_search import find_table
from app.readers.tables.log_file import read_log, read_table_bytes
from app.readers.tables.log_table import Log
from app.readers.text import decode
from app.readers.weather.breeze import Breeze
from app.readers.weather.formats import (
    aermet,
    asos,
    dwd,
    eccc,
    epw,
    ghcnh,
    isd,
    knmi,
    lcd,
    metar,
    meteostat,
    ndbc,
    open_meteo,
    plain_table,
    tmy3,
    wasp,
)
from app.readers.weather.formats.speed_classes import as_rose
from app.readers.weather.joining import join_records
from app.readers.weather.observations import TimedTable
from app.readers.weather.record import SECTORS, Weather
from app.readers.weather.rose import ROSE, read_rose_table
from app.settings.records import RecordSettings
from app.wording import joined

MAX_WINDS = 64  # that the puff solves as they are

# Formats with a layout of their own: a pattern for their first lines, and their reader.
_FILE_FORMATS = (
    (epw.FIRST_LINES, epw.read),
    (tmy3.FIRST_LINES, tmy3.read),
    (aermet.FIRST_LINES, aermet.read),
    (wasp.FIRST_LINES, wasp.read),
)
# Tables with times: a test of their columns, and their reader. The first that matches is used.
_TABLE_FORMATS = (
    (asos.matches, asos.read),
    (ghcnh.matches, ghcnh.read),
    (lcd.matches, lcd.read),
    (eccc.matches, eccc.read),
    (dwd.matches, dwd.read),
    (knmi.matches, knmi.read),
    (ndbc.matches, ndbc.read),
    (open_meteo.matches, open_meteo.read),
    (meteostat.matches, meteostat.read),
    (metar.matches, metar.read),
    (isd.matches, isd.read),
    (plain_table.matches, plain_table.read),
)


def read_weather(
    paths: Path | Sequence[Path],
    settings: RecordSettings,
    warn: Warn,
    speed: float | None = None,
    timed: bool = False,
    wind_height: float | None = None,
) -> Weather:
    """Read one weather file, or join the records in several.

    `speed`, in m/s, serves a rose that gives none. `timed` says that the times will be matched
    with sensors' readings, so that dates in doubt are refused. `wind_height` is the user's, in
    metres, and is the z of a column z/L.
    """
    if isinstance(paths, Path):
        paths = [paths]
    parts = {path: _read_file(path, settings, warn, speed, timed, wind_height) for path in paths}
    weather = join_records(parts, warn) if len(parts) > 1 else parts[paths[0]]
    for warning in weather.turbulence_warnings:
        warn(warning)
    return require_direction(weather, joined(parts))


def require_direction(weather: Weather, name: str) -> Weather:
    """Return `weather`, unless all its winds are calm or variable. `name` is that of its files."""
    if np.isnan(weather.direction).all():
        raise InputError(f"{name}: no record has both a speed and a direction")
    return weather


def read_rose(
    path: Path, speed: float | None, warn: Warn, settings: RecordSettings | None = None
) -> list[Breeze]:
    """Return the puff's winds: the file's own if they are few, and otherwise one for each sector.

    Equal winds are solved once, and those of weight 0 not at all. `Breeze.rows` says which rows
    of the file each one stands for.
    """
    weather = _read_file(path, settings or RecordSettings(), warn, speed)
    require_direction(weather, str(path))
    entries_of: dict[tuple[float, float], list[int]] = {}
    winds = np.column_stack([np.nan_to_num(weather.direction), weather.speed]).tolist()
    for entry in np.flatnonzero(weather.weight > 0).tolist():
        entries_of.setdefault(tuple(winds[entry]), []).append(entry)
    if len(entries_of) > MAX_WINDS or weather.variable:
        warn(f"{path}: its {len(weather.speed):,} winds are binned into {SECTORS} sectors")
        return weather.binned()
    return [
        Breeze(
            *wind,
            weight=float(weather.weight[entries].sum()),
            rows=tuple(weather.row_numbers[entries].tolist()),
        )
        for wind, entries in entries_of.items()
    ]


def read_station_file(
    data: bytes | None, path: Path, settings: RecordSettings, warn: Warn
) -> Weather | None:
    """Read a format with a layout of its own, or return None if the first lines show none."""
    if data is None or is_binary(data):
        return None
    start = decode(data[:4096].rpartition(b"\n")[0], path).lstrip("\n")
    for first_lines, reader in _FILE_FORMATS:
        if re.match(first_lines, start):
            lines = decode(data, path).lstrip("\n").split("\n")
            try:
                return reader(lines, path, settings, warn)
            except InputError:
                raise
            except (ValueError, LookupError, StopIteration):
                raise InputError(
                    f"{path}: this weather file is cut off or damaged; download it again"
                ) from None
    return None


def read_timed_table(data: bytes | None, path: Path, warn: Warn) -> Log | None:
    """Cut a table with times into columns, or return None if it has no times."""
    if data is not None and not is_binary(data):
        data = eccc.with_full_rows(data, path)
    return read_log(data, path, warn)


def is_weather(log: Log) -> bool:
    """Whether a table with times is a record of the wind. One with weights is a rose."""
    if "weight" in ROSE.ranked_columns(log.table.header):
        return False
    return any(matches(log) for matches, _ in _TABLE_FORMATS)


def read_record(
    log: Log, settings: RecordSettings, timed: bool = False, wind_height: float | None = None
) -> Weather:
    """Read a table for which `is_weather` holds, by the rules of its format."""
    reader = next(reader for matches, reader in _TABLE_FORMATS if matches(log))
    return reader(TimedTable(log, settings, timed, wind_height))


def read_rose_file(
    data: bytes | None,
    path: Path,
    settings: RecordSettings,
    warn: Warn,
    speed: float | None,
    wind_height: float | None = None,
) -> Weather:
    """Read a rose, which has a row for each wind, or directions by classes of speed."""
    grids = list(read_grids(path) if data is None else member_grids({path.name: data}, path, ""))
    by_class = next(filter(None, map(as_rose, grids)), None)
    if not by_class:
        table = find_table(grids, path, ROSE, warn)
        return read_rose_table(table, settings, speed, "a rose", wind_height)
    table = find_table([by_class], path, ROSE, warn)
    if not settings.speed_unit and "(" not in table.header[table.columns["speed"]]:
        warn(f"{path} states no unit of speed, so it is m/s; --speed-unit sets another")
    return read_rose_table(table, settings, speed, "directions by speed")


def _read_file(
    path: Path,
    settings: RecordSettings,
    warn: Warn,
    speed: float | None,
    timed: bool = False,
    wind_height: float | None = None,
) -> Weather:
    """Read one file as a station's own format, else as a table with times, else as a rose."""
    data = read_table_bytes(path)
    weather = read_station_file(data, path, settings, warn)
    if weather:
        return weather
    # A rose may have a column called time, so hold back what is said of the file as a record.
    warnings: list[str] = []
    try:
        log = read_timed_table(data, path, warnings.append)
    except InputError as fault_as_record:
        try:
            return read_rose_file(data, path, settings, warn, speed, wind_height)
        except InputError:
            raise fault_as_record from None
    if not (log and is_weather(log)):
        return read_rose_file(data, path, settings, warn, speed, wind_height)
    for warning in warnings:
        warn(warning)
    return read_record(
        replace(log, table=replace(log.table, warn=warn)), settings, timed, wind_height
    )
