"""Say how a file is read. Nothing is solved."""

import re
from collections import Counter
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np

from app.errors import AmbiguousInput, InputError
from app.readers.archives import read_members, split_part
from app.readers.beams import far_ends_as_written
from app.readers.gis.layers import AREAS, read_map_layers
from app.readers.loggers.series import Channel, Series, find_series
from app.readers.points import points_as_written, read_points_with_heights
from app.readers.tables.headings import split_heading
from app.readers.tables.log_file import MAX_BYTES, read_table_bytes
from app.readers.tables.log_table import Log
from app.readers.tables.times.timestamps import Stamps
from app.readers.weather.record import Weather
from app.readers.weather.weather_files import (
    is_weather,
    read_record,
    read_rose_file,
    read_station_file,
    read_timed_table,
    require_direction,
)
from app.runtime.context import Context
from app.settings.commands import CheckSettings
from app.settings.common import SiteSettings
from app.settings.records import RecordSettings
from app.settings.request import Request
from app.site.footprints.buildings import read_buildings
from app.site.footprints.heights import read_building_heights
from app.site.footprints.plausibility import find_site_doubts
from app.studies.results.base import provenance
from app.studies.results.inspection import Content, Footprints, Inspection, Points
from mesh.footprints import typical_width
from mesh.frames import DEGREES
from mesh.polygons import valid_area
from mesh.shapes import shapely

_GAS = re.compile(r"(?i)ch4|methane|pp[mb]")  # in a heading
_X_HEADINGS = "(x|lon|longitude|lng|easting)1?"
_Y_HEADINGS = "(y|lat|latitude|northing)1?"

type Alternatives = dict[str, list[str]]  # what the user may pick, by the flag that picks it


def check(context: Context, request: Request) -> Inspection:
    """Read the request's file. Where the user must choose, the first choice is shown."""
    options = request[CheckSettings]
    record_settings = request[RecordSettings]
    if not options.file:
        raise InputError("name the file to check, as in plumetrace check weather.epw")
    choices: Alternatives = {}
    context.end_setup()
    while True:
        try:
            content = _read_content(context, options, record_settings, choices)
            break
        except AmbiguousInput as doubt:
            if doubt.flag not in ("--layer", "--height-field") or doubt.flag in choices:
                raise
            choices[doubt.flag] = doubt.choices
            context.warn(f"{doubt}. This is {doubt.choices[0]!r}")
            if doubt.flag == "--layer":
                options = replace(options, layer=doubt.choices[0])
            else:
                options = replace(options, height_field=doubt.choices[0])
    if isinstance(content, Weather):
        for warning in content.turbulence_warnings:
            context.warn(warning)
    assert options.file
    run = provenance(context, request.replacing(options), None)
    return Inspection(run, options.file, content, choices)


def _read_content(
    context: Context, options: CheckSettings, record_settings: RecordSettings, choices: Alternatives
) -> Content:
    """Read the file as whatever it holds. `choices` gains what the user could pick in it."""
    path = options.file
    assert path
    members = read_members(path, MAX_BYTES)
    if not any(data[:4096].strip() for data in members.values()):
        raise InputError(f"{path}: the file is empty; download or export it again")
    layers = read_map_layers(members, path)
    del members  # which may be large, and are read again below
    if not layers:
        return _read_table(context, path, record_settings, choices)
    wanted = (split_part(path)[1] or options.layer or "").casefold()
    layers = [layer for layer in layers if layer.name.casefold() == wanted] or layers
    if any(feature.kind in AREAS for layer in layers for feature in layer.features):
        return _read_footprints(context, options, choices)
    if options.layer:
        path = path.with_name(f"{path.name}#{wanted}")
    return _read_points(context, path)


def _read_table(
    context: Context, path: Path, record_settings: RecordSettings, choices: Alternatives
) -> Content:
    """Read a file that is no map as the first that fits of weather, readings, points and a rose."""
    data = read_table_bytes(path)
    weather = read_station_file(data, path, record_settings, context.warn)
    if weather:
        return require_direction(weather, str(path))
    log = read_timed_table(data, path, context.warn)
    if log and is_weather(log):
        weather = _read_wind(log, record_settings, choices)
        if weather:
            return weather
    if log and not _lists_places(log):
        series = find_series(log, record_settings)
        if series:
            return series
    with suppress(InputError):
        return _read_points(context, path)
    try:
        return read_rose_file(data, path, record_settings, context.warn, None)
    except InputError as error:
        if "cannot find the columns" not in str(error):
            raise
    if log:
        return _read_elapsed_series(log)
    return _read_points(context, path)


def _read_wind(log: Log, record_settings: RecordSettings, choices: Alternatives) -> Weather | None:
    """Read a table's wind, or return None if the table is to be shown as readings.

    That is so while the user has yet to choose, and for a gas log with the wind beside it.
    """
    is_gas_log = _has_gas(log) and not record_settings.anemometer
    if is_gas_log:  # only the choices are wanted
        log = replace(log, table=replace(log.table, warn=lambda text: None))
    try:
        weather = require_direction(read_record(log, record_settings), str(log.table.path))
    except AmbiguousInput as doubt:
        choices[doubt.flag] = doubt.choices
        return None
    except InputError:
        if not is_gas_log:
            raise
    return None if is_gas_log else weather


def _has_gas(log: Log) -> bool:
    return any(_GAS.search(cell) for cell in log.table.header)


def _lists_places(log: Log) -> bool:
    """Whether each row is another place and no reading, so that its date is an installation's."""
    x_column = log.column(_X_HEADINGS)
    y_column = log.column(_Y_HEADINGS)
    if x_column is None or y_column is None:
        return False
    places = np.column_stack([log.numbers(x_column)[0], log.numbers(y_column)[0]])
    far_columns = [log.column(f"{axis}2") for axis in ("x", "y", "lon", "lat")]
    far_ends = [np.nan_to_num(log.numbers(k)[0]) for k in far_columns if k is not None]
    places = np.column_stack([places, *far_ends])  # beams may share their start
    has_readings = any(map(_heads_readings, log.table.header))
    return not has_readings and len(np.unique(places, axis=0)) == len(log)


def _heads_readings(heading: str) -> bool:
    """Whether a heading names values or a gas, and not a sensor's noise or threshold."""
    if re.fullmatch(r"(?i)value|reading|conc\w*", heading):
        return True
    describes_a_sensor = re.match("(?i)noise|thresh", heading)
    return bool(_GAS.search(heading)) and not describes_a_sensor


def _read_elapsed_series(log: Log) -> Series:
    """Read the puff's readings, whose times count from the release."""
    table = log.table
    time_column = next(iter(table.columns.values()))
    if not log.is_numeric(time_column):
        fault = (
            f"{table.rows[0].place}: {table.texts(time_column)[0]!r} is no date that we can read"
        )
        raise table.refusal([fault], "write stamps such as 2024-05-09T06:00Z")
    seconds = log.numbers(time_column)[0]
    unit_codes = np.zeros(len(log), int)  # all rows of a column have its one unit
    channels = []
    for column, heading in enumerate(table.header):
        if column != time_column and log.is_numeric(column) and heading != "format":
            unit = split_heading(heading)[0][2]
            channels.append(Channel(heading, seconds, log.numbers(column)[0], (unit_codes, [unit])))
    if not channels:
        raise InputError(f"{table.path}: it has times, but no column of numbers beside them")
    table.warn(f"{table.path} has no dates, so its times count from a release, as the puff needs")
    return Series(table.path, Stamps(np.full(len(log), np.nan), False), channels, [])


def _read_points(context: Context, path: Path) -> Points:
    notes: list[str] = []
    points, heights = read_points_with_heights(path, "points", np.nan, notes.append)
    places, crs = points_as_written(points.table)
    ends = far_ends_as_written(points, heights)
    for note in notes:  # only now is it sure that the file holds points
        context.warn(note)
    columns = ("lon", "lat") if crs == DEGREES else ("x", "y")
    return Points(points.names, places, heights, columns, ends)


def _read_footprints(context: Context, options: CheckSettings, choices: Alternatives) -> Footprints:
    """Read a map's buildings with their heights, and warn of what is implausible in them."""
    name = str(options.file)
    site_settings = SiteSettings(options.file, options.layer, crs=options.crs)
    buildings = read_buildings(site_settings, context.warn, stacked=True)
    frame = buildings.frame
    if buildings.layers:
        choices["--layer"] = list(buildings.layers)

    # The parts of one building follow each other, and share one object for their tags.
    parts = valid_area(np.array(buildings.footprints, object))
    tags = buildings.tags
    starts = [k for k in range(len(tags)) if k == 0 or tags[k] is not tags[k - 1]]
    shapes = np.array([shapely.union_all(group) for group in np.split(parts, starts[1:])], object)
    building_tags = [tags[k] for k in starts]
    heights = read_building_heights(
        building_tags, options.height_field, options.height_unit, name, context.warn, frame
    )

    for doubt in find_site_doubts(
        list(parts), typical_width(list(parts)), frame, bool(options.crs)
    ):
        context.warn(f"{name}: {doubt}")
    skipped = buildings.reasons + Counter({"not a polygon, or damaged": buildings.skipped})
    return Footprints(shapes, heights, frame, dict(skipped))
