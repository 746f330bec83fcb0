"""Cut time stamps into dates and times of day, and read the times of day."""

import re
from math import nan

import numpy as np

from app.readers.tables.log_table import Log
from app.readers.tables.stored_column import Coded
from app.readers.tables.times.timezones import ABBREVIATIONS

HOUR = 3600  # seconds
DAY = 86_400  # seconds

# ISO 8601 without separators in the date, as in 20220509T0600Z.
COMPACT_STAMP = re.compile(
    r"""(?P<date>(?:19|20)\d{6}) [T _:-]?
    (?P<hour>\d\d)? :? (?P<minute>\d\d)? :? (?P<second>\d\d(?:\.\d+)?)?
    (?P<zone>Z|[-+]\d{4})?""",
    re.VERBOSE,
)
_TIME_OF_DAY = re.compile(
    rf"""(?P<hour>\d\d?) [:.] (?P<minute>\d\d) (?:[:.] (?P<second>\d\d(?:[.,]\d+)?))?
    \ ?(?:(?P<half_of_day>[AP])\.?M?\.?)?
    \ ?(?P<abbreviation>{"|".join(ABBREVIATIONS)})?
    \ ?(?:(?P<sign>[-+]) (?P<offset_hours>\d\d?) (?::?(?P<offset_minutes>\d\d))?)?
    (?P<label> \ ?[(\[][^()]+[)\]] | \ [A-Z][A-Z_/ ]+)?  # other words for the zone
    """,
    re.VERBOSE,
)
_DOTTED_TIME = re.compile(r"(?<=[ T])\d\d?\.\d\d(\.\d\d)?(?![\d.])")


def split_stamps(stamps: Coded) -> tuple[Coded, Coded]:
    """Return the dates and the times of day of these stamps. A long record has few of each."""
    stamp_codes, texts = stamps
    dates: dict[str, int] = {}
    times: dict[str, int] = {}
    date_codes = []
    time_codes = []
    for text in texts:
        compact = text[:8].isdigit() and COMPACT_STAMP.fullmatch(text)
        if compact:
            text = "{date} {hour}:{minute}:{second}".format_map(compact.groupdict("00"))
            text += compact["zone"] or ""
        start = _start_of_time(text)
        date_codes.append(dates.setdefault(text[:start], len(dates)))
        time_codes.append(times.setdefault(text[start:] or "0:00", len(times)))
    coded_dates = np.array(date_codes, np.int32)[stamp_codes], list(dates)
    coded_times = np.array(time_codes, np.int32)[stamp_codes], list(times)
    return coded_dates, coded_times


def _start_of_time(stamp: str) -> int:
    """Return the index at which the time of day begins, or the length if there is none."""
    colon = stamp.find(":")
    # In 06.00+02:00, the first colon is that of the offset.
    if colon > 0 and (colon < 3 or stamp[colon - 3] not in ".+"):
        return colon - 2 if stamp[colon - 2 : colon].isdigit() else colon - 1
    dotted = _DOTTED_TIME.search(stamp)
    return dotted.start() if dotted else len(stamp)


def times_of_day_in(log: Log) -> Coded:
    """Return each row's time of day as text, from one column or from hours, minutes and seconds."""
    columns = log.table.columns
    first_column = columns.get("time", columns.get("hour"))
    if first_column is not None and not log.is_numeric(first_column):
        _dates, times = split_stamps(log.texts(first_column))
        return times

    def numbers_in(column: int | None) -> np.ndarray:
        """Return a column's numbers, clipped so that none overflows, or zeros if there is none."""
        if column is None:
            return np.zeros(len(log))
        return np.asarray(np.clip(log.numbers(column)[0], -1, 1e6))

    hours = _as_hours(numbers_in(first_column), may_be_days="time" in columns)
    minutes = numbers_in(columns.get("minute"))
    seconds = numbers_in(columns.get("second"))
    seconds += HOUR * hours + 60 * minutes
    distinct, codes = np.unique(np.round(seconds, 2), return_inverse=True)
    return codes, [f"{s // HOUR:.0f}:{s // 60 % 60:02.0f}:{s % 60:05.2f}" for s in distinct]


def _as_hours(numbers: np.ndarray, may_be_days: bool) -> np.ndarray:
    """Convert numbers that are hours, hhmm, hhmmss, or a spreadsheet's share of a day."""
    typical_largest = np.quantile(np.nan_to_num(numbers), 0.9)
    if typical_largest > 24:
        hhmm = numbers / 100 if typical_largest > 2400 else numbers  # seconds are its hundredths
        return np.asarray(hhmm // 100 + hhmm % 100 // 1 / 60 + hhmm % 1 / 36)
    if may_be_days and typical_largest < 1:
        return 24 * numbers
    return numbers


def parse_time_of_day(text: str) -> tuple[float, float]:
    """Return the seconds since midnight, and the seconds that the text says it is ahead of UTC.

    Either is NaN if the text does not give it.
    """
    match = _TIME_OF_DAY.fullmatch(text.upper().replace("\u202f", " "))
    if not match:
        return nan, nan
    hour = int(match["hour"])
    minute = int(match["minute"])
    second = float((match["second"] or "0").replace(",", "."))
    if match["half_of_day"]:
        hour %= 12
    if match["half_of_day"] == "P":
        hour += 12
    seconds = HOUR * hour + 60 * minute + second
    # The 61st second of a minute is a leap second.
    is_valid = minute < 60 and second < 61 and seconds <= DAY
    return (seconds if is_valid else nan), _utc_offset(match)


def _utc_offset(match: re.Match[str]) -> float:
    """Return the seconds by which a matched time is ahead of UTC, or NaN if it names no zone."""
    if match["sign"]:
        seconds = HOUR * int(match["offset_hours"]) + 60 * int(match["offset_minutes"] or 0)
        return -seconds if match["sign"] == "-" else seconds
    if match["abbreviation"]:
        return HOUR * ABBREVIATIONS[match["abbreviation"]]
    return nan


def find_zone_labels(times: list[str]) -> list[str]:
    """Return a statement such as "time zone: IST" for each zone that times name with no offset."""
    statements: dict[str, None] = {}
    for text in times:
        if text[-1:].isdigit():
            continue
        match = _TIME_OF_DAY.fullmatch(text.upper())
        if match and match["label"] and not (match["abbreviation"] or match["sign"]):
            label = text[match.start("label") :].strip()
            statements[f"time zone: {label}"] = None
    return list(statements)
