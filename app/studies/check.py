"""Say how a file is read. Nothing is solved."""

import re
from collections import Counter
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np

from app.errors import Ambiguous, InputError
from app.readers.archives import unpacked, with_part
from app.readers.gis.layers import AREAS, layers_in
from app.readers.loggers.series import Channel, Series, series_in
from app.readers.points import first_places, read_spots
from app.readers.tables.headings import splits
from app.readers.tables.log import MAX_BYTES, Log, table_bytes
from app.readers.tables.timestamps import Stamps
from app.readers.weather.files import (
    is_weather,
    read_counts,
    read_record,
    read_station,
    read_timed_table,
    with_a_direction,
)
from app.readers.weather.record import Weather
from app.runtime.context import Context
from app.settings.commands import CheckSettings
from app.settings.common import SiteSettings
from app.settings.records import RecordSettings
from app.settings.request import Request
from app.site.buildings import read_buildings
from app.site.heights import heights_of
from app.site.plausibility import doubts
from app.studies.results.base import provenance
from app.studies.results.inspection import Content, Footprints, Inspection, Points
from mesh.footprints import typical_width
from mesh.frames import DEGREES
from mesh.polygons import valid_area
from mesh.shapes import shapely

_GAS = re.compile(r"(?i)ch4|methane|pp[mb]")  # in a heading


def check(case: Context, request: Request) -> Inspection:
    """Read the request's file. Where the user must choose, the first choice is shown."""
    options = request[CheckSettings]
    how = request[RecordSettings]
    if not options.file:
        raise InputError("name the file to check, as in plumetrace check weather.epw")
    choices: dict[str, list[str]] = {}
    case.end_setup()
    while True:
        try:
            content = _content(case, options, how, choices)
            break
        except Ambiguous as doubt:
            if doubt.flag not in ("--layer", "--height-field") or doubt.flag in choices:
                raise
            choices[doubt.flag] = doubt.choices
            case.warn(f"{doubt}. This is {doubt.choices[0]!r}")
            options = replace(options, **{doubt.flag[2:].replace("-", "_"): doubt.choices[0]})  # type: ignore[arg-type]
    assert options.file
    run = provenance(case, request.replacing(options), None)
    return Inspection(run, options.file, content, choices)


def _content(
    case: Context, options: CheckSettings, how: RecordSettings, choices: dict[str, list[str]]
) -> Content:
    path = options.file
    assert path
    members = unpacked(path, MAX_BYTES)
    if not any(data[:4096].strip() for data in members.values()):
        raise InputError(f"{path}: the file is empty; download or export it again")
    layers, members = layers_in(members, path), {}
    if layers:
        asked = (with_part(path)[1] or options.layer or "").casefold()
        layers = [own for own in layers if own.name.casefold() == asked] or layers
        if any(own.kind in AREAS for layer in layers for own in layer.features):
            return _footprints(case, options, choices)
        return _points(case, path.with_name(f"{path.name}#{asked}") if options.layer else path)
    if weather := read_station(data := table_bytes(path), path, how, case.warn):
        return with_a_direction(weather, str(path))
    log = read_timed_table(data, path, case.warn)
    placed = log and None not in (
        log.column("x|lon|longitude|lng|easting"),
        log.column("y|lat|latitude|northing"),
    )
    if log and is_weather(log):
        weather = _record(log, how, choices)
        if weather:
            return weather
    if log and not (placed and _is_listed(log)) and (series := series_in(log, how)):
        return series
    with suppress(InputError):
        return _points(case, path)
    try:
        return read_counts(data, path, how, case.warn, None)
    except InputError as error:
        if "cannot find the columns" not in str(error):
            raise
    if log:
        return _elapsed(log)
    return _points(case, path)


def _record(log: Log, how: RecordSettings, choices: dict[str, list[str]]) -> Weather | None:
    """Read a table's wind, or return None if the table is to be shown as readings.

    That is so while the user has yet to choose, and for a gas log with the wind beside it.
    """
    is_gas_log = _has_gas(log) and not how.anemometer
    if is_gas_log:  # only the choices are wanted
        log = replace(log, table=replace(log.table, warn=lambda text: None))
    try:
        weather = with_a_direction(read_record(log, how), str(log.table.path))
    except Ambiguous as doubt:
        choices[doubt.flag] = doubt.choices
        return None
    except InputError:
        if not is_gas_log:
            raise
    return None if is_gas_log else weather


def _has_gas(log: Log) -> bool:
    return any(_GAS.search(cell) for cell in log.table.header)


def _is_listed(log: Log) -> bool:
    """Whether each row is another place and no reading, so that its date is an installation's."""
    columns = [
        log.column(names) for names in ("x|lon|longitude|lng|easting", "y|lat|latitude|northing")
    ]
    places = np.column_stack([log.numbers(k or 0)[0] for k in columns])
    is_value = [re.fullmatch(r"(?i)value|reading|conc\w*", cell) for cell in log.table.header]
    has_readings = any(is_value) or any(
        _GAS.search(cell) for cell in log.table.header if not re.match("(?i)noise|thresh", cell)
    )
    return not has_readings and len(np.unique(places, axis=0)) == len(log)


def _elapsed(log: Log) -> Series:
    """The puff's readings, whose times count from the release."""
    table, codes = log.table, np.zeros(len(log), int)
    k = next(iter(table.columns.values()))
    if not log.is_numeric(k):
        fault = f"{table.rows[0].place}: {table.texts(k)[0]!r} is no date that we can read"
        raise table.refusal([fault], "write stamps such as 2024-05-09T06:00Z")
    seconds = log.numbers(k)[0]
    channels = [
        Channel(heading, seconds, log.numbers(j)[0], (codes, [splits(heading)[0][2]]))
        for j, heading in enumerate(table.header)
        if j != k and log.is_numeric(j) and heading != "format"
    ]
    if not channels:
        raise InputError(f"{table.path}: it has times, but no column of numbers beside them")
    table.warn(f"{table.path} has no dates, so its times count from a release, as the puff needs")
    return Series(table.path, Stamps(np.full(len(log), np.nan), False), channels, [])


def _points(case: Context, path: Path) -> Points:
    notes: list[str] = []
    given, heights = read_spots(path, "points", np.nan, notes.append)
    table = given.table
    places, degrees = first_places(table)
    for note in notes:
        case.warn(note)
    return Points(
        given.names, places, heights, ("lon", "lat") if degrees == DEGREES else ("x", "y")
    )


def _footprints(case: Context, options: CheckSettings, choices: dict[str, list[str]]) -> Footprints:
    place = SiteSettings(options.file, options.layer, crs=options.crs)
    found = read_buildings(place, case.warn, stacked=True)
    if found.layers:
        choices["--layer"] = list(found.layers)
    name, parts = str(options.file), valid_area(np.array(found.footprints, object))
    owners = np.cumsum([a is not b for a, b in zip(found.tags, [None, *found.tags], strict=False)])
    firsts = np.flatnonzero(np.diff(owners, prepend=0))
    shapes = np.array([shapely.union_all(own) for own in np.split(parts, firsts[1:])], object)
    tags = [found.tags[k] for k in firsts]
    field, unit = options.height_field, options.height_unit
    heights = heights_of(tags, field, unit, name, case.warn, found.frame)
    for doubt in doubts(list(parts), typical_width(list(parts)), found.frame, bool(options.crs)):
        case.warn(f"{name}: {doubt}")
    skipped = found.reasons + Counter({"not a polygon, or damaged": found.skipped})
    return Footprints(shapes, heights, found.frame, dict(skipped))
