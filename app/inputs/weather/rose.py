"""Read a wind rose."""

import re
from math import nan

import numpy as np

from app.errors import InputError, cut
from app.inputs.compass import bearing
from app.inputs.headings import senses
from app.inputs.numbers import split_unit, to_number
from app.inputs.quantities import converted, measured, stated
from app.inputs.tables import Schema, Table
from app.inputs.units import ANGLE, DEGREE, MAX_SPEED, METRE_PER_SECOND, SPEED, is_fill, plain
from app.inputs.weather import stability
from app.inputs.weather.breeze import Breeze

_FROM = ("from", "windfrom", "fromdirection", "windfromdirection")
_TO = (
    "to",
    "toward",
    "towards",
    "windto",
    "todirection",
    "windtodirection",
    "blowingto",
    "blowingtoward",
    "blowingtowards",
)
ROSE = Schema(
    "winds",
    "from,speed,weight",
    {
        "from": (*_FROM, "direction", "winddirection", "dir", "sector", "winddir", "wdir", "wd"),
        "to": _TO,
        "speed": ("speed", "windspeed", "meanspeed", "ws", "wspd", "spd", "knots", "mph", "kph"),
        "weight": ("weight", "frequency", "freq", "probability", "share", "percent", "hours"),
        "stability": ("stability", "stabilityclass", "pasquill", "class"),
    },
    (("from", "weight"), ("from", "speed"), ("to", "weight"), ("to", "speed")),
    lambda numeric: [],  # three bare numbers could be in any order
    {"speed": SPEED, "from": ANGLE, "to": ANGLE},
)


def rose_in(table: Table, speed: float | None) -> list[Breeze]:
    """`speed` serves rows that give none. The weights are scaled to add up to 1."""
    path, warn = table.path, table.warn
    table.warn_of_likeness("speed", "")  # a rose has few columns, so any other may be meant
    table.warn_of_likeness("weight", "")
    speeds = measured(table, ["speed"], METRE_PER_SECOND, optional=True)[:, 0]
    cause = f"over {MAX_SPEED:g} m/s, so probably a fill value or in another unit"
    remedy = "remove the row, or state the unit as in 'speed (km/h)'"
    table.refuse_rows(speeds > MAX_SPEED, "speed", cause, remedy)
    calm = (speeds == 0) | [text.lower() == "calm" for text in table.texts(_column(table))]
    directions = _directions(table, calm)
    gaps = is_fill(table.quantities("speed", optional=True)[0][:, 0], SPEED) | np.isnan(directions)
    if (gaps := gaps & ~calm).any():
        first = table.rows[gaps.argmax()].place
        warn(f"{path}: left out {gaps.sum():,} wind(s) with a fill value, first on {first}")
    if speed and not np.isnan(speeds[~gaps]).any():
        warn(f"{path} gives every wind's speed, so --wind-speed is not used")
    speeds = np.where(calm, 0, np.nan_to_num(speeds, nan=speed or nan))
    merged: dict[tuple[float, float, int], float] = {}
    classes = [stability.by_name(text) for text in table.texts("stability")]
    faults, weights = [], _weights(table, gaps)
    for k in np.flatnonzero(~gaps):
        wind = 0 if calm[k] else directions[k], speeds[k], classes[k]
        if np.isnan(speeds[k]):
            faults.append(f"{table.rows[k].place}: there is no speed, and no --wind-speed")
        elif min(speeds[k], weights[k]) < 0:
            faults.append(f"{table.rows[k].place}: the speed or the weight is negative")
        elif weights[k]:
            merged[wind] = merged.get(wind, 0) + weights[k]
    if faults:
        raise table.refusal(faults, "correct or remove the row")
    if not any(own for _, own, _ in merged):
        raise InputError(f"{path}: give at least one wind with a positive speed and weight")
    total = sum(merged.values())
    return [Breeze(float(d), float(s), float(w / total), c) for (d, s, c), w in merged.items()]


def _weights(table: Table, gaps: np.ndarray) -> np.ndarray:
    if "weight" not in table.columns:
        table.warn(f"{table.path} has no column weight, so its winds count as equally likely")
        return np.ones(len(gaps))
    weights, units = (array[:, 0] for array in table.quantities("weight"))
    remedy = "correct or remove the row"
    table.refuse_rows(
        (is_fill(weights) | (weights >= 1e20)) & ~gaps, "weight", "a fill value", remedy
    )
    counted = weights > 0
    odd = counted & (units != units[counted.argmax()])
    table.refuse_rows(odd, "weight", "in another unit than the first", remedy)
    return weights


def _column(table: Table) -> str:
    return "from" if "from" in table.columns else "to"


def _directions(table: Table, calm: np.ndarray) -> np.ndarray:
    """Where each wind comes from, or NaN for a fill value."""
    column = _column(table)
    degrees = _degrees(table, column, calm)
    k = table.columns[column]
    said = " ".join([table.header[k], *(table.units.cells[k : k + 1] if table.units else [])])
    comes, goes = senses(plain(re.sub(r"(?<=[a-z])(?=[A-Z])|[_.]", " ", said)))
    if column == "to" or goes:
        if comes:
            fault = f"the heading {cut(table.header[k])!r} says both from and to"
            raise table.refusal([fault], "call the column 'from' or 'to'")
        return turned_round(table, degrees)
    if "to" in table.columns:
        apart = np.abs((_degrees(table, "to", calm) - degrees) % 360 - 180) > 1
        remedy = "if these are a sector's edges, give its middle in one column"
        table.refuse_rows(apart, "to", "which is not opposite to from", remedy)
    for row in table.remarks if not comes else ():
        if re.search(
            r"(?i)\btowards?\b|\b(blow|go|head|direction)\w*\W{1,3}to\b|downwind", row.text
        ):
            fault = f"{row.place}: {cut(row.text, 80)!r} suggests where the wind goes"
            raise table.refusal([fault], "call the column 'from' or 'to'")
    return degrees


def turned_round(table: Table, degrees: np.ndarray) -> np.ndarray:
    table.warn(f"{table.path}: the directions are where the wind goes, and were turned round")
    return np.asarray((degrees + 180) % 360)


def _degrees(table: Table, column: str, calm: np.ndarray) -> np.ndarray:
    texts = table.texts(column)
    parts = [split_unit(text) for text in texts]
    numbers = np.array([to_number(n.replace(",", "."), ".") for n, _ in parts], dtype=float)
    filled, beside = is_fill(numbers, ANGLE), np.array([u for _, u in parts], dtype=object)
    numbers[filled | calm] = nan
    degrees = converted(table, [column], numbers[:, None], beside[:, None], DEGREE)[:, 0]
    given = degrees[~np.isnan(degrees)]
    if not np.array_equal(degrees, numbers, equal_nan=True):  # 6.2832 rad is north
        degrees = np.where(np.abs(degrees - 360) < 0.5, 0, degrees.clip(-181, 361).round(4))
    counting = (
        3 < len(set(given)) <= 36 and np.ptp(given) == len(set(given)) - 1 and 0 <= min(given) < 2
    )
    small = len(set(given)) > 1 and np.abs(given).max() < 6.3 and (given % 1).any()
    if (small or counting) and not any(stated(table, column, ANGLE, beside)):
        fault = f"{table.rows[0].place}: the directions are small, like radians or sectors' numbers"
        raise table.refusal([fault], f"write the heading as '{column} (rad)' or '{column} (deg)'")
    points = np.array(
        [bearing(text) if text[:1].isalpha() else None for text in texts], dtype=float
    )
    degrees = np.where(np.isnan(points), degrees, points)
    wrong = np.flatnonzero(~((degrees >= -180) & (degrees <= 360) | filled | calm))
    if faults := [
        f"{table.rows[k].place}: {cut(texts[k])!r} is not -180 to 360 degrees or a point like SW"
        for k in wrong
    ]:
        raise table.refusal(faults, "correct or remove the row")
    return np.asarray(degrees % 360)
