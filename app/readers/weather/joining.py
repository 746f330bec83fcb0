"""Join the weather records of several files into one."""

from collections import ChainMap, Counter
from collections.abc import Iterable
from pathlib import Path

import numpy as np

from app.errors import InputError, Warn
from app.readers.tables.times.timestamps import Stamps, format_time
from app.readers.weather.durations import time_shares, warn_of_heavy_records
from app.readers.weather.record import TURBULENCE_LABELS, Weather
from app.wording import joined

# Two files hold the same record if they agree to the rounding of a change of units.
_SAME_SPEED = 0.06  # m/s
_SAME_DIRECTION = 0.6  # degrees
_SAME_PLACE = 0.1  # degrees of longitude and latitude


def join_records(records: dict[Path, Weather], warn: Warn) -> Weather:
    """Join records of one place and height. What several files hold counts once.

    Roses are refused, and so are files that give different winds for one time.
    """
    paths = list(records)
    parts = list(records.values())
    stamps = _stamps(records)
    height = _common_height(records, warn)
    place = _common_place(records)

    times = Stamps(np.concatenate([part.seconds for part in stamps]), stamps[0].zoned)
    speed = np.concatenate([part.speed for part in parts])
    direction = np.concatenate([part.direction for part in parts])
    file_of = np.repeat(np.arange(len(parts)), [len(part.speed) for part in parts])
    kept = ~_repeats(times, speed, direction, file_of, paths)
    _warn_of_overlap(times.seconds[kept], file_of[kept], paths, warn)

    left_out: Counter[str] = Counter()
    for part in parts:
        left_out.update(part.left_out)
    if not kept.all():
        left_out["that repeat another"] += int((~kept).sum())
        warn(f"{joined(paths)} have {(~kept).sum():,} record(s) in common, which count once")
    first_rows = np.cumsum([0, *(part.row_count for part in parts)])
    missing_times = _concatenate(part.missing_times for part in parts)
    rows = np.concatenate([part.row_numbers for part in parts]) + first_rows[file_of]
    weight = time_shares(times.seconds[kept], missing_times)
    warn_of_heavy_records(weight, joined(paths), warn)
    return Weather(
        format=joined(dict.fromkeys(part.format for part in parts)),
        direction=direction[kept],
        speed=speed[kept],
        weight=weight,
        height=height,
        times=times[kept],
        stability=_concatenate(part.stability for part in parts)[kept],
        cloud=_concatenate(part.cloud for part in parts)[kept],
        place=place,
        read=parts[0].read,
        left_out=dict(left_out),
        record=True,
        rows=rows[kept],
        missing_times=missing_times,
        obukhov=_join_optional([part.obukhov for part in parts], file_of, times, kept),
        sigma_theta=_join_optional([part.sigma_theta for part in parts], file_of, times, kept),
        turbulence_headings=dict(ChainMap(*(part.turbulence_headings for part in parts))),
        turbulence_warnings=_turbulence_warnings(records),
    )


def _join_optional(
    arrays: list[np.ndarray | None], file_of: np.ndarray, times: Stamps, kept: np.ndarray
) -> np.ndarray | None:
    """Join a field that only some files may have, and return it for the `kept` records.

    A record that lacks a value takes that of a repeat, so that the files' order does not matter.
    """
    if all(array is None for array in arrays):
        return None
    values = np.full(len(file_of), np.nan)
    for k, array in enumerate(arrays):
        if array is not None:
            values[file_of == k] = array
    moments, moment = np.unique(times.seconds, return_inverse=True)
    of_repeats = np.full(len(moments), np.nan)
    known_repeats = ~kept & ~np.isnan(values)
    of_repeats[moment[known_repeats]] = values[known_repeats]
    return np.asarray(np.where(np.isnan(values), of_repeats[moment], values)[kept])


def _turbulence_warnings(records: dict[Path, Weather]) -> tuple[str, ...]:
    """Return the files' warnings on turbulence, and one for each measure that only some give."""
    warnings = [text for part in records.values() for text in part.turbulence_warnings]
    for name, label in TURBULENCE_LABELS.items():
        lacking = [path for path, part in records.items() if name not in part.turbulence_headings]
        if 0 < len(lacking) < len(records):
            warnings.append(f"{label} is in some of the weather, but not in {joined(lacking)}")
    return tuple(warnings)


def _concatenate(arrays: Iterable[np.ndarray | None]) -> np.ndarray:
    """Join a field that every record with times has, although a rose may not."""
    return np.concatenate([array for array in arrays if array is not None])


def _stamps(records: dict[Path, Weather]) -> list[Stamps]:
    """Return each file's times. All must have some, and all or none must have a zone."""
    stamps = {}
    for path, weather in records.items():
        if not weather.times:
            raise InputError(
                f"{path} has no dates that can be used, so it cannot be joined with other weather; "
                "give one rose, or records with time stamps"
            )
        stamps[path] = weather.times
    zoned = [path for path in stamps if stamps[path].zoned]
    unzoned = [path for path in stamps if not stamps[path].zoned]
    if zoned and unzoned:
        raise InputError(
            f"the time stamps of {unzoned[0]} name no zone, and those of {zoned[0]} do; "
            "give it with --timezone, such as UTC"
        )
    return list(stamps.values())


def _common_height(records: dict[Path, Weather], warn: Warn) -> float | None:
    """Return the anemometer's height in metres, on which the files that state one must agree."""
    heights = {path: weather.height for path, weather in records.items() if weather.height}
    if not heights:
        return None
    (first, height), *others = heights.items()
    for path, other in others:
        if abs(other / height - 1) > 0.01:
            raise InputError(
                f"the wind of {first} is at a height of {height:g} m, and that of {path} at "
                f"{other:g} m; join only records of one height"
            )
    unstated = [path for path in records if path not in heights]
    if unstated:
        warn(f"the wind of {joined(unstated)} is taken to be at {height:g} m, as in {first}")
    return height


def _common_place(records: dict[Path, Weather]) -> tuple[float, float] | None:
    """Return the longitude and latitude, on which the files that state them must agree."""
    places = {path: weather.place for path, weather in records.items() if weather.place}
    if not places:
        return None
    (first, place), *others = places.items()
    for path, other in others:
        if np.abs(np.subtract(other, place)).max() > _SAME_PLACE:
            raise InputError(
                f"{first} and {path} are the weather of different places; give that of one"
            )
    return place


def _repeats(
    times: Stamps, speed: np.ndarray, direction: np.ndarray, file_of: np.ndarray, paths: list[Path]
) -> np.ndarray:
    """Return which records have a time that an earlier file has too. Their winds must agree."""
    _, firsts, moment = np.unique(times.seconds, return_index=True, return_inverse=True)
    first = firsts[moment]
    repeats = file_of != file_of[first]
    turn = np.abs((direction - direction[first] + 180) % 360 - 180)
    same_direction = (turn < _SAME_DIRECTION) | (np.isnan(direction) & np.isnan(direction[first]))
    same = same_direction & (np.abs(speed - speed[first]) < _SAME_SPEED)
    # A file may itself hold two winds at one time, so one that agrees is enough.
    file_and_moment = file_of * len(firsts) + moment
    differing = repeats & ~np.isin(file_and_moment, file_and_moment[same])
    if differing.any():
        k = int(differing.argmax())
        raise InputError(
            f"{paths[file_of[first[k]]]} and {paths[file_of[k]]} give different winds at "
            f"{format_time(times.seconds[k], times.zoned)}, and at {differing.sum() - 1:,} other "
            "time(s); give the record of one station, or cut the files so that they do not overlap"
        )
    return np.asarray(repeats)


def _warn_of_overlap(
    seconds: np.ndarray, file_of: np.ndarray, paths: list[Path], warn: Warn
) -> None:
    """Warn if the files' records alternate in time. `file_of` is each one's index in `paths`."""
    files_in_time = file_of[np.argsort(seconds, kind="stable")]
    changes = np.count_nonzero(np.diff(files_in_time))
    if changes >= len(np.unique(file_of)):
        warn(
            f"{joined(paths)} cover some of the same time with different records, which are "
            "merged; check that they are of one station"
        )
