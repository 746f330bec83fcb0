"""Read a wind rose: a table with a row for each wind, and its weight."""

from dataclasses import replace

import numpy as np

from app.errors import InputError, cut
from app.readers.tables.cell_grid import Row
from app.readers.tables.headings import header_word
from app.readers.tables.log_table import Log
from app.readers.tables.table import Table
from app.readers.weather import stability
from app.readers.weather.anemometer_height import find_anemometer_height
from app.readers.weather.conversion import (
    Column,
    Directions,
    Speeds,
    convert_directions,
    convert_speeds,
)
from app.readers.weather.record import Weather
from app.readers.weather.turbulence import read_turbulence
from app.readers.weather.turbulence_headings import names_turbulence
from app.readers.weather.wind_columns import (
    PLAIN_NAMES,
    choose_column,
    choose_vane,
    find_wind_columns,
    height_in_heading,
)
from app.settings.records import RecordSettings
from app.values.numbers import split_unit, to_number
from app.values.units import MAX_SPEED, is_fill

_REMEDY = "correct or remove the row"
_BY_PLAIN_NAME = replace(
    PLAIN_NAMES,
    aliases={
        **PLAIN_NAMES.aliases,
        "weight": ("weight", "frequency", "freq", "probability", "share", "percent", "hours"),
        "stability": ("stability", "stabilityclass", "pasquill", "class"),
    },
    required=(("from", "weight"), ("from", "speed"), ("to", "weight"), ("to", "speed")),
)


def _by_other_names(header: list[str]) -> dict[str, list[int]]:
    """Where the speed or the direction has no plain name, it may have any that a record's may."""
    named = _BY_PLAIN_NAME.ranked_columns(header)
    taken = [k for columns in named.values() for k in columns]
    candidates = find_wind_columns(header, taken)
    columns = {}
    if "speed" not in named and candidates.speeds:
        columns["speed"] = candidates.speeds[:1]
    if not named.keys() & {"from", "to"} and candidates.directions:
        columns["from"] = candidates.directions[:1]
    return columns


ROSE = replace(_BY_PLAIN_NAME, find_by_header=_by_other_names)


def read_rose_table(
    table: Table,
    settings: RecordSettings,
    default_speed: float | None,
    name: str,
    wind_height: float | None = None,
) -> Weather:
    """Read a table that fits `ROSE`. `default_speed`, in m/s, serves the rows that give none.

    Rows of weight 0 are kept, because they show how wide the sectors are. `wind_height` is
    the user's, in metres, and is the z of a column z/L.
    """
    table = _with_chosen_instruments(table, settings)
    _warn_of_other_columns(table)
    speeds = _speeds(table, settings)
    directions = _directions(table, speeds.values == 0)
    calm = (speeds.values == 0) | directions.calm
    filled = (speeds.filled | directions.filled) & ~calm
    if filled.any():
        first = table.rows[filled.argmax()].place
        table.warn(
            f"{table.path}: left out {filled.sum():,} wind(s) with a fill value, first on {first}"
        )
    if default_speed and not np.isnan(speeds.values[~filled]).any():
        table.warn(f"{table.path} gives every wind's speed, so --wind-speed is not used")

    speed = np.nan_to_num(speeds.values, nan=default_speed or np.nan)
    speed[calm] = 0
    direction = np.where(calm, np.nan, directions.degrees)
    weight = _weights(table, filled)
    faults = []
    rows = np.flatnonzero(~filled)
    for k in rows:
        if np.isnan(speed[k]) and weight[k] == 0:
            speed[k] = 1.0  # an empty sector has no mean speed, and needs none
        elif np.isnan(speed[k]):
            faults.append(f"{table.rows[k].place}: there is no speed, and no --wind-speed")
        elif min(speed[k], weight[k]) < 0:
            faults.append(f"{table.rows[k].place}: the speed or the weight is negative")
    if faults:
        raise table.refusal(faults, _REMEDY)
    if not (np.isfinite(direction[rows]) & (weight[rows] > 0)).any():
        raise InputError(f"{table.path}: give at least one wind with a positive speed and weight")

    classes = np.array([stability.parse_class(text) for text in table.texts("stability")])
    in_heading = (
        height_in_heading(table.header[table.columns["speed"]])
        if "speed" in table.columns
        else None
    )
    height = find_anemometer_height(table, in_heading, table.texts)
    vane = table.columns.get("from", table.columns.get("to"))
    turbulence = read_turbulence(Log.of_table(table), ~filled, vane, wind_height or height)
    return Weather(
        format=name,
        direction=direction[rows],
        speed=speed[rows],
        weight=weight[rows] / weight[rows].sum(),
        height=height,
        stability=classes[rows],
        left_out={"with a fill value": int(filled.sum())} if filled.any() else {},
        rows=rows,
        obukhov=turbulence.obukhov,
        sigma_theta=turbulence.sigma_theta,
        turbulence_headings=turbulence.headings,
        turbulence_warnings=turbulence.warnings,
    )


def _warn_of_other_columns(table: Table) -> None:
    """A rose has few columns, so any unknown one may be meant for a missing speed or weight."""
    header = ["" if names_turbulence(heading) else heading for heading in table.header]
    without_turbulence = replace(table, header=header)
    without_turbulence.warn_of_similar_columns("speed", "")
    without_turbulence.warn_of_similar_columns("weight", "")


def _with_chosen_instruments(table: Table, settings: RecordSettings) -> Table:
    """Among several speeds or directions with no plain name, choose as for a record."""
    columns = dict(table.columns)
    guessed = _by_other_names(table.header)
    candidates = find_wind_columns(table.header)
    if "speed" in guessed:
        columns["speed"] = choose_column(
            table, candidates.speeds, settings.anemometer, "anemometer"
        )
    if "from" in guessed:
        anemometer = columns.get("speed", columns["from"])
        columns["from"] = choose_vane(table, candidates.directions, anemometer, settings.vane)
    return replace(table, columns=columns)


def _column(table: Table, name: str, numbers: np.ndarray, units: np.ndarray) -> Column:
    rows = np.arange(len(table.rows))
    return Column(
        table, table.columns[name], numbers, lambda: (rows, table.texts(name)), rows, units
    )


def _speeds(table: Table, settings: RecordSettings) -> Speeds:
    """Read the speeds, which are NaN where the rose gives none."""
    if "speed" not in table.columns:
        return Speeds(np.full(len(table.rows), np.nan), "", np.zeros(len(table.rows), bool))

    def without_calm(row: Row) -> Row:
        return replace(row, cells=["" if cell.lower() == "calm" else cell for cell in row.cells])

    numeric = replace(table, rows=[without_calm(row) for row in table.rows])
    numbers, units = numeric.quantities("speed", optional=True)
    speeds = convert_speeds(
        _column(table, "speed", numbers[:, 0], units[:, 0]), settings.speed_unit
    )
    heading = table.header[table.columns["speed"]]
    if not speeds.unit and header_word(heading) not in PLAIN_NAMES.aliases["speed"]:
        table.warn(
            f"{table.path}: {cut(heading)!r} is taken for the speed in m/s; "
            "--speed-unit sets another unit"
        )
    table.refuse_rows(
        speeds.values > MAX_SPEED,
        "speed",
        f"over {MAX_SPEED:g} m/s, so probably a fill value or in another unit",
        "remove the row, or state the unit as in 'speed (km/h)'",
    )
    return speeds


def _directions(table: Table, calm: np.ndarray) -> Directions:
    """Read the column "from" or "to". If there are both, they must be opposite."""
    if "from" not in table.columns:
        return _direction_column(table, "to", calm)
    directions = _direction_column(table, "from", calm)
    if "to" in table.columns:
        silent = replace(table, warn=lambda text: None)
        turned = _direction_column(silent, "to", calm)
        apart = np.abs((turned.degrees - directions.degrees + 180) % 360 - 180) > 1
        remedy = "if these are a sector's edges, give its middle in one column"
        table.refuse_rows(apart, "to", "which is not opposite to from", remedy)
    return directions


def _direction_column(table: Table, name: str, calm: np.ndarray) -> Directions:
    """Read the column `name`, and refuse any row that is not `calm` and has no direction."""
    texts = table.texts(name)
    parts = [split_unit(text) for text in texts]
    # No direction has a separator of thousands, so a comma is a decimal mark.
    numbers = np.array([to_number(number.replace(",", "."), ".") for number, _ in parts], float)
    numbers[calm] = np.nan
    units = np.array([unit for _, unit in parts], object)
    directions = convert_directions(_column(table, name, numbers, units))
    explained = calm | directions.calm | directions.variable | directions.filled
    faults = [
        f"{table.rows[k].place}: {cut(texts[k])!r} is not -360 to 360 degrees or a point like SW"
        for k in np.flatnonzero(np.isnan(directions.degrees) & ~explained)
    ]
    if faults:
        raise table.refusal(faults, _REMEDY)
    return directions


def _weights(table: Table, left_out: np.ndarray) -> np.ndarray:
    """Read the weights as they are written. Only rows that are `left_out` may lack one."""
    if "weight" not in table.columns:
        table.warn(f"{table.path} has no column weight, so its winds count as equally likely")
        return np.ones(len(table.rows))
    weights, units = (array[:, 0] for array in table.quantities("weight"))
    filled = is_fill(weights) | (weights >= 1e20)
    table.refuse_rows(filled & ~left_out, "weight", "a fill value", _REMEDY)
    counted = weights > 0
    in_another_unit = counted & (units != units[counted.argmax()])
    table.refuse_rows(in_another_unit, "weight", "in another unit than the first", _REMEDY)
    return weights
