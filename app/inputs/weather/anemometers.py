"""The wind in a table with time stamps: a speed and a direction, or u and v."""

import re
from collections import Counter
from dataclasses import replace

import numpy as np

from app.errors import Ambiguous, InputError, cut, quoted
from app.inputs.compass import bearing
from app.inputs.headings import header_word, mentioned, senses, splits, suffix_unit, tokens
from app.inputs.logs import Log
from app.inputs.quantities import converted, stated
from app.inputs.records import Records
from app.inputs.stamps import Stamps, read_stamps
from app.inputs.units import ANGLE, DEGREE, MAX_SPEED, METRE_PER_SECOND, SPEED, Unit, is_fill, plain
from app.inputs.weather.record import Weather
from app.inputs.weather.reports import classes_in, cloud_in, coded_winds
from app.inputs.weather.rose import ROSE, turned_round

# Headings are matched as lower-case words between spaces.
_SPEED = r"speed|spd|geschw|vitesse|\bvel(ocity|ocidad)?\b|^(ws\w{0,2}|ff|fh|sknt|sped|wv|wind)\b"
_DIRECTION = (
    r"dir(?!ect(?!ion))|richt|bearing|^(wd\w{0,2}|dd|drct|from|to|towards?|wind (from|to))\b"
)
_PART = r"^(wind )?{0}( ?(wind|wnd|comp\w*|of|as|a|grd|mean|avg|m|s|ms|mps|\d+))*$|{1}"
_PARTS = {"u": "eastward|zonal", "v": "northward|meridional"}
_OTHER = (
    r"\b(sd|std\w*|dev\w*|sigma|sig|var|max\w*|(?<!\d )min(imum)?|hi|high|low|lull|gusts?|peak|"
    r"source|uncert\w*|flags?|qc|qa|quality|units?|vert\w*|count|chill|run|tx|samp|sound|fan|pump|"
    r"daily|monthly|sustained)\b"
)
_UNITS = {"sknt": "knots", "sped": "mph"}  # Iowa's tables of ASOS reports
_CALM, _VARIABLE = "calm|c", "vrb|var|variable|v"


def wind_columns(log: Log) -> tuple[list[int], list[int], list[tuple[int, int]]]:
    """Those of speeds, of directions, and the pairs of u and v. Gusts and deviations are none."""
    clock = set(log.table.columns.values())
    words = {k: " ".join(tokens(cell)) for k, cell in enumerate(log.table.header) if k not in clock}
    words = {k: text for k, text in words.items() if not re.search(_OTHER, text)}
    if log.column("messdatum") is not None:  # the German weather service's
        words = {k: {"f": "ff", "d": "dd"}.get(text, text) for k, text in words.items()}
    u, v = ([k for k in words if re.search(_PART.format(*own), words[k])] for own in _PARTS.items())
    angles = [
        k
        for k in words
        if re.search(_DIRECTION, words[k])
        or (_unit(log, k, ANGLE) and re.match("w[isv]", words[k]))
    ]
    speeds = [k for k in words if re.search(_SPEED, words[k]) and k not in (*angles, *u, *v)]
    speeds = [
        k for k in speeds if log.is_numeric(k) or "calm" in map(str.lower, log.table.texts(k))
    ]
    sure = [
        k
        for k in speeds
        if not re.fullmatch(r"wind \D+", words[k]) or re.search("speed|spd", words[k])
    ]
    angles = [k for k in angles if log.is_numeric(k)] or angles
    return (sure or speeds) if angles else [], angles, list(zip(u, v, strict=False))


def read_winds(log: Log, how: Records, timed: bool, name: str = "a table with times") -> Weather:
    """Unless `timed`, dates that cannot be read are done without."""
    table, (speeds, angles, pairs) = log.table, wind_columns(log)
    if speeds:
        k = _picked(log, speeds, how.anemometer, "anemometer")
        speed, unit = _speeds(log, k, how)
        vane = _vane(log, angles, k, how.vane)
        direction, calm = _directions(log, vane)
        speed[calm] = 0
        used: tuple[int, ...] = k, vane
    elif not pairs and (coded := coded_winds(log)):
        (k, speed, direction), unit = coded, "their codes"
        used = (k,)
    else:
        used = pairs[
            [u for u, _ in pairs].index(
                _picked(log, [u for u, _ in pairs], how.anemometer, "anemometer")
            )
        ]
        (u, unit), (v, _) = (_speeds(log, own, how, used) for own in used)
        speed, direction = np.hypot(u, v), np.degrees(np.arctan2(-u, -v)) % 360
    if (fast := speed > MAX_SPEED).sum() > len(speed) / 1000:
        fault = f"{log.place(fast)}: a wind of {speed[fast][0]:.4g} m/s is over {MAX_SPEED:g} m/s"
        raise table.refusal([fault], "remove it if it marks a gap, or give --speed-unit")
    faults = {"without a speed": np.isnan(speed), "with an impossible speed": fast | (speed < 0)}
    if times := _times(log, how, timed):
        faults["without a time"] = np.isnan(times.seconds) & ~np.isnan(speed)
    valid = ~np.any(list(faults.values()), axis=0)
    direction[speed == 0] = np.nan
    if not np.isfinite(direction[valid]).any():
        raise InputError(f"{table.path}: no record has both a speed and a direction")
    left_out = {reason: int(rows.sum()) for reason, rows in faults.items() if rows.any()}
    for reason, count in left_out.items():
        first = log.place(faults[reason])
        table.warn(f"{table.path}: left out {count:,} record(s) {reason}, first on {first}")
    if speed[valid].mean() > 15:
        table.warn(
            f"{table.path}: a mean wind of {speed[valid].mean():.3g} m/s is rare; check its unit"
        )
    asos = header_word(table.header[used[0]]) in _UNITS or len(used) == 1
    return Weather(
        format="an ASOS table" if asos else name,
        direction=direction[valid],
        speed=speed[valid],
        weight=np.full(valid.sum(), 1 / valid.sum()),
        height=10.0 if asos else _height(table.header[used[0]]),
        times=times[valid] if times else None,
        stability=classes_in(log)[valid],
        cloud=cloud_in(log)[valid],
        read=f"{' and '.join(repr(cut(table.header[k])) for k in used)}, with speeds in {unit}",
        left_out=left_out,
        record=True,
    )


def _times(log: Log, how: Records, timed: bool) -> Stamps | None:
    k = log.column("station|stationid|icao")
    if k is not None and len(names := list(filter(None, log.texts(k)[1]))) > 1:
        log.table.warn(f"{log.table.path} mixes the stations {quoted(names)}")
    try:
        return read_stamps(log, how)
    except Ambiguous as doubt:
        if timed:
            raise
        log.table.warn(f"{doubt}, or the times are not used")
        return None


def _picked(log: Log, columns: list[int], asked: str | None, what: str) -> int:
    header, path = log.table.header, log.table.path
    names = [header[k] for k in columns]
    if asked:
        same = [k for k, cell in enumerate(header) if cell == asked]
        if not (
            found := same or [k for k in columns if header_word(header[k]) == header_word(asked)]
        ):
            raise InputError(f"{path} has no {what} {asked!r}; choose from {quoted(names, 20)}")
        return found[0]
    # The same wind in several units is one anemometer.
    bare = {
        re.sub(r"(ms|mps|kmh|kph|mph|kts?|knots|sknt|sped)$", "", header_word(n)) for n in names
    }
    if len(bare) > 1:
        error = Ambiguous(f"{path} has the {what}s {quoted(names, 20)}; choose one with --{what}")
        raise error.among(f"--{what}", names)
    return columns[0]


def _vane(log: Log, columns: list[int], anemometer: int, asked: str | None) -> int:
    header = log.table.header
    if asked or len(columns) == 1:
        return _picked(log, columns, asked, "vane")
    own, height = set(tokens(header[anemometer])), _height(header[anemometer]) or 0
    k = min(
        columns,
        key=lambda k: (abs((_height(header[k]) or 0) - height), -len(own & set(tokens(header[k])))),
    )
    log.table.warn(
        f"{log.table.path}: directions are taken from {header[k]!r}; --vane names another"
    )
    return k


def _height(heading: str) -> float | None:
    """As in Spd80mN, wind_speed_10m, "speed (at 33 ft)" and u10."""
    pattern = (
        r"(?<![\d.])([1-9]\d{0,2}(?:\.\d+)?)[ _]?(m|M|ft|meters?|metres?)(?![a-z/]|[ _.]s(?![a-z]))"
    )
    if found := re.search(pattern, heading):
        return float(found[1]) * (0.3048 if found[2] == "ft" else 1)
    found = re.fullmatch(r"(?i)(?:u|ws)_?([1-9]\d?0)", heading)
    return float(found[1]) if found else None


def _unit(log: Log, k: int, kind: str) -> str:
    return suffix_unit(log.table.header[k], kind)


def _scaled(
    log: Log, k: int, target: Unit, words: str, note: str, forced: bool = False
) -> tuple[np.ndarray, np.ndarray, str]:
    """A column as written and in `target`, and the unit that it states."""
    values, beside = log.numbers(k, words)
    rows, table, cells = log.samples(beside)
    name = "speed" if target.kind == SPEED else "from"
    names = header_word(table.header[k]), *ROSE.aliases[name]
    header = [*table.header]
    header[k] = f"{name} ({note})"
    schema = replace(ROSE, aliases={name: names})
    table = replace(table, schema=schema, header=header, columns={name: k})
    if forced:
        table = replace(table, units=None, remarks=[], header=[""] * k + header[k : k + 1])
    given = np.bincount(rows, np.isfinite(values) & (values != 0), len(cells)) > 0
    factors = converted(
        table, [name], np.where(given, 1.0, np.nan)[:, None], cells[:, None], target
    )
    units = Counter(filter(None, stated(table, name, target.kind, cells)))
    factors = np.nan_to_num(factors[:, 0], nan=1)
    unit = next(iter(units), "" if (factors == 1).all() else f"{factors[0]:.4g} {target.name}")
    return values, values * factors[rows], unit


def _note(log: Log, k: int, kind: str) -> str:
    """What the heading says of the unit, or else a remark that begins with the heading."""
    heading = log.table.header[k]
    note = re.sub(r".*S/N.*", "", splits(heading)[0][2])  # a serial number
    legend = (row.text for row in log.table.remarks if row.text.split()[:1] == [heading])
    named = {unit.name for text in legend for unit in mentioned(plain(text), kind)}
    return note or _unit(log, k, kind) or (named.pop() if len(named) == 1 else "")


def _speeds(log: Log, k: int, how: Records, pair: tuple[int, ...] = ()) -> tuple[np.ndarray, str]:
    table, word = log.table, header_word(log.table.header[k])
    notes = (_note(log, own, SPEED) for own in (k, *pair))
    note = how.speed_unit or next(filter(None, notes), _UNITS.get(word, ""))
    note = note or "km/h" * (log.column("wpgt") is not None)  # Meteostat's tables
    if word == "hourlywindspeed" and not note:
        error = Ambiguous(
            f"{table.path}: NOAA writes these speeds in mph or in m/s; give --speed-unit"
        )
        raise error.among("--speed-unit", ["mph", "m/s"])
    written, speeds, unit = _scaled(log, k, METRE_PER_SECOND, _CALM, note, bool(how.speed_unit))
    if not unit:
        table.warn(f"{table.path} states no unit of speed, so it is m/s; --speed-unit sets another")
    speeds[
        is_fill(written, SPEED) | (np.isin(written, (99, 99.9, 99.99)) & (speeds > MAX_SPEED))
    ] = np.nan
    if not pair and np.isnan(written).any():
        codes, texts = log.texts(k)
        speeds[np.array([text.lower() == "calm" for text in texts])[codes]] = 0
    return speeds, unit or "m/s"


def _directions(log: Log, k: int) -> tuple[np.ndarray, np.ndarray]:
    """Where the wind comes from, and which rows say calm."""
    table, points = log.table, "[nesw]{1,3}|(north|south|east|west|[- ])+"
    words = f"{_CALM}|{_VARIABLE}|{points}"
    written, degrees, unit = _scaled(log, k, DEGREE, words, _note(log, k, ANGLE))
    degrees[is_fill(written, ANGLE) | (written == 990)] = np.nan  # which is variable
    given, calm = degrees[np.isfinite(degrees)], np.zeros(len(log), bool)
    if (
        not unit
        and len(set(given[:5000])) > 7
        and given.max() <= (6.3 if (given % 1).any() else 36)
    ):
        fault = f"{table.rows[0].place}: the directions are small, like radians or tens of degrees"
        if len(given) > 100 or given.max() <= 6.3:
            raise table.refusal([fault], "state the unit in the heading, as in 'from (rad)'")
    if (wrong := (degrees < -360) | (degrees > 360.5)).any():
        fault = f"{log.place(wrong)}: {written[wrong][0]:g} is no direction"
        if wrong.sum() > 1 + len(log) / 20:
            raise table.refusal([fault], "give degrees, or state the unit as in 'from (0.1 deg)'")
        table.warn(f"{table.path}, {fault}; {wrong.sum():,} such count as variable")
        degrees[wrong] = np.nan
    if np.isnan(written).any():
        codes, texts = log.texts(k)
        named = np.array(
            [bearing(t) if re.fullmatch(points, t.lower()) else None for t in texts], float
        )
        degrees = np.where(np.isnan(named[codes]), degrees, named[codes])
        calm = np.array([bool(re.fullmatch(_CALM, text.lower())) for text in texts])[codes]
    said = " ".join(
        [
            *tokens(table.header[k]),
            _note(log, k, ANGLE),
            *(table.units.cells[k : k + 1] if table.units else []),
        ]
    )
    comes, goes = senses(said.lower())
    if goes and not comes:
        degrees = turned_round(table, degrees)
    return degrees % 360, calm
