"""Time stamps, however they are written."""

import re
from dataclasses import dataclass, replace
from datetime import UTC, date, datetime
from math import nan
from pathlib import Path

import numpy as np

from app.errors import Ambiguous, InputError, Warn, cut
from app.readers.tables.clock_zones import ZoneChoice, find_zone_columns
from app.readers.tables.log import Coded, Log
from app.readers.tables.stated_zone import (
    StatedZone,
    find_stated_zone,
    read_zone,
    time_comments,
    time_headings,
)
from app.readers.tables.table import Table
from app.readers.tables.time_columns import SCHEMA
from app.readers.tables.timezones import ABBREVIATIONS
from app.settings.records import RecordSettings

DAY = 86_400
# fmt: off
_MONTHS = (
    "jan|ene", "feb|f[eé]v", "m[aä]r|mrt", "a[pbv]r", "ma[yi]|mei", "jun|juin", "jul|juil",
    "aug|ao[uû]|ago", "sep", "o[ck]t", "nov", "d[eéi][cz]",
)
# fmt: on
_ZONE = rf"({'|'.join(ABBREVIATIONS)})? ?(?:([-+])(\d\d?)(?::?(\d\d))?)?"
_CLOCK = re.compile(
    rf"(\d\d?)[:.](\d\d)(?:[:.](\d\d(?:[.,]\d+)?))? ?(?:([AP])\.?M?\.?)? ?{_ZONE}"
    r"(?P<label> ?[(\[][^()]+[)\]]| [A-Z][A-Z_/ ]+)?"
)
_COMPACT = re.compile(r"((?:19|20)\d{6})[T _:-]?(\d\d)?:?(\d\d)?:?(\d\d(?:\.\d+)?)?(Z|[-+]\d{4})?")


@dataclass(frozen=True)
class Stamps:
    seconds: np.ndarray  # since 1970, or NaN. Unless `zoned`, by a clock whose zone is unknown.
    zoned: bool

    def __getitem__(self, rows: np.ndarray) -> "Stamps":
        return Stamps(self.seconds[rows], self.zoned)


def spelt(seconds: float, zoned: bool) -> str:
    """ISO 8601."""
    when = datetime.fromtimestamp(round(seconds, 3), UTC).replace(tzinfo=None)
    return when.isoformat(timespec="milliseconds" if when.microsecond else "seconds") + "Z" * zoned


def read_stamps(
    log: Log, how: RecordSettings, groups: np.ndarray | None = None, use_comments: bool = True
) -> Stamps | None:
    """Read each row's time, or return None if the table holds no dates.

    Rows of one of the `groups`, such as a sensor's, do not repeat a time. A format that fixes its
    zone passes that in `how`, and does not `use_comments` for it.
    """
    table, at = log.table, log.table.columns
    said = " | ".join([time_headings(table), *time_comments(table)])
    choice = ZoneChoice(table.path, table.warn, how.timezone, groups)
    timed, pair = at.get("time", at.get("date")), None
    whole = "time" in at and bool(
        re.search(
            r"\d{8}|\d{4}\W|[-/]\d+[-/]", re.sub(r"(?<=:\d\d)[.,+-].*", "", table.texts("time")[0])
        )
    )
    if "year" in at and not whole:
        y, m, d = (log.numbers(at[part])[0] for part in ("year", "month", "day"))
        y = np.where(y < 100, (y + 50) % 100 + 1950, y)
        distinct, codes = np.unique(np.nan_to_num(y * 1e4 + m * 100 + d), return_inverse=True)
        pair = (codes, [f"{number:.0f}" for number in distinct]), _clock_columns(log)
    elif "date" in at and at.keys() & {"hour", "time"} and not whole:
        pair = _parted(_dated(log, at["date"]))[0], _clock_columns(log)
        _warn_of_two_clocks(table)
    elif timed is not None and log.is_numeric(timed) and (found := _counted(log.numbers(timed)[0])):
        if found.zoned:
            return found
        return _in_zone_of_log(log, found.seconds, np.full(len(log), nan), [], choice, use_comments)
    if not pair and timed is not None:
        pair = _parted(log.texts(timed))
    epoch = _counted(log.numbers(at["epoch"])[0]) if "epoch" in at else None
    if not pair:
        return epoch
    if any(SCHEMA.is_header([text, "?"]) for text in pair[0][1][:100_000] if text[:1].isalpha()):
        raise InputError(f"{table.path}: it has a second, different header; keep one table")
    wall, offsets = _wall(*pair, said, how, table.path)
    if epoch and np.isnan(offsets).all() and not np.isnan(wall).all():
        offsets = np.round((wall - epoch.seconds) / 900) * 900
    if np.isnan(wall).mean() > 0.5:
        return epoch
    return _in_zone_of_log(log, wall, offsets, _zone_labels(pair[1]), choice, use_comments)


def _warn_of_two_clocks(table: Table) -> None:
    """Beside the times of two zones, a single column of dates can be right for only one."""
    if "time" not in table.columns:
        return
    date_heading = table.header[table.columns["date"]]
    time_heading = table.header[table.columns["time"]]
    others = [heading for heading in table.header if heading != time_heading]
    if "time" in SCHEMA.spotted(others) and read_zone(time_heading) and not read_zone(date_heading):
        table.warn(
            f"{table.path} has two columns of times, and {cut(date_heading)!r} is taken to go with "
            f"{cut(time_heading)!r}; if it goes with the other, remove this one"
        )


def _zone_labels(clocks: Coded) -> list[str]:
    """Return what the stamps say of their zone in words that give no offset, as statements."""
    labels = {}
    for text in clocks[1]:
        match = _CLOCK.fullmatch(text.upper()) if text[-1:] > "9" or text[-1:] == ")" else None
        if match and match["label"] and not (match[5] or match[6]):
            labels[f"time zone: {text[match.start('label') :].strip()}"] = None
    return list(labels)


def _in_zone_of_log(
    log: Log,
    clock_seconds: np.ndarray,
    offsets: np.ndarray,
    labels: list[str],
    choice: ZoneChoice,
    use_comments: bool,
) -> Stamps:
    """Apply the zone that a log states to the times whose `offsets` from UTC are NaN.

    `labels` are the stamps' own words for their zone. A column of zones that changes from row to
    row, as it does in spring, is applied row by row unless a heading or a comment contradicts it.
    """
    lacking = np.isnan(offsets) & ~np.isnan(clock_seconds)
    if not lacking.any():
        return Stamps(clock_seconds - offsets, True)
    columns = find_zone_columns(log) if use_comments else []
    changing = [column for column in columns if len(column.distinct) > 1]
    stated = find_stated_zone(log.table, labels, use_comments)
    if changing and not (stated and stated.is_certain):
        by_row = choice.offsets_by_row(changing[0], clock_seconds)
        if np.isfinite(by_row).any():
            return _zoned(clock_seconds, np.where(lacking, by_row, offsets), None, choice)
    statements = labels + [text for column in columns for text in column.distinct[:10]]
    stated = find_stated_zone(log.table, statements, use_comments)
    return _zoned(clock_seconds, offsets, stated, choice)


def stamps_of(
    texts: list[str], heading: str, how: RecordSettings, path: Path, warn: Warn
) -> Stamps:
    """Those of one column of a small table."""
    zone = read_zone(heading)
    choice = ZoneChoice(path, warn, how.timezone)
    numbers = [float(text) for text in texts if re.fullmatch(r"\d+(\.\d*)?", text)]
    if len(numbers) == len(texts) and (found := _counted(np.array(numbers))):
        return (
            found if found.zoned else _zoned(found.seconds, np.full(len(texts), nan), zone, choice)
        )
    wall, offsets = _wall(*_parted((np.arange(len(texts)), texts)), heading, how, path)
    return _zoned(wall, offsets, zone, replace(choice, groups=np.arange(len(texts))))


def _dated(log: Log, k: int) -> Coded:
    """A column of dates, which a spreadsheet may hold as its count of days."""
    codes, texts = log.texts(k)
    serial = date(1899, 12, 30).toordinal()
    return codes, [
        str(date.fromordinal(serial + int(t))) if re.fullmatch(r"[2-7]\d{4}", t) else t
        for t in texts
    ]


def _counted(values: np.ndarray) -> Stamps | None:
    """Unix time in seconds or their fractions, or a spreadsheet's or MATLAB's days."""
    if not len(given := values[~np.isnan(values)]):
        return None
    middle, some = np.median(given), given[:: max(1, len(given) // 50)]
    texts = [f"{value:.0f}" for value in some]
    if all(
        _COMPACT.fullmatch(t) and "01" <= t[4:6] <= "12" and "01" <= t[6:8] <= "31" for t in texts
    ):
        return None
    for scale in (1, 1e3, 1e6, 1e9):
        if 3e8 < middle / scale < 4.2e9:
            seconds = values / scale
            return Stamps(np.where((seconds > 3e8) & (seconds < 4.2e9), seconds, nan), True)
    for days, low, high in ((25_569, 2e4, 7e4), (719_529, 7.1e5, 7.7e5)):
        if low < given.min() and given.max() < high and (given % 1).any():
            return Stamps(np.round((values - days) * DAY), False)
    return None


def _parted(stamps: Coded) -> tuple[Coded, Coded]:
    """Dates and times of day. There are few of each."""
    dates: dict[str, int] = {}
    clocks: dict[str, int] = {}
    first, second = [], []
    for text in stamps[1]:
        if text[:8].isdigit() and (found := _COMPACT.fullmatch(text)):
            text = "{} {}:{}:{}".format(*found.groups("00")) + (found[5] or "")
        if (k := text.find(":")) > 0 and (k < 3 or text[k - 3] not in ".+"):
            k -= 2 if text[k - 2 : k].isdigit() else 1
        else:
            dotted = re.search(r"(?<=[ T])\d\d?\.\d\d(\.\d\d)?(?![\d.])", text)
            k = dotted.start() if dotted else len(text)
        first.append(dates.setdefault(text[:k], len(dates)))
        second.append(clocks.setdefault(text[k:] or "0:00", len(clocks)))
    return (np.array(first, np.int32)[stamps[0]], list(dates)), (
        np.array(second, np.int32)[stamps[0]],
        list(clocks),
    )


def _clock_columns(log: Log) -> Coded:
    """The time of day, from its own column or from those of hours, minutes and seconds."""
    at = log.table.columns
    k = at.get("time", at.get("hour"))
    if k is not None and not log.is_numeric(k):
        return _parted(log.texts(k))[1]
    hours, minutes, seconds = (
        np.zeros(len(log)) if own is None else np.clip(log.numbers(own)[0], -1, 1e6)
        for own in (k, at.get("minute"), at.get("second"))
    )
    if (most := np.quantile(np.nan_to_num(hours), 0.9)) > 24:  # hhmm or hhmmss
        hours = hours / 100 if most > 2400 else hours
        hours = hours // 100 + hours % 100 // 1 / 60 + hours % 1 / 36
    elif "time" in at and most < 1:  # a spreadsheet's share of a day
        hours = 24 * hours
    seconds += 3600 * hours + 60 * minutes
    distinct, codes = np.unique(np.round(seconds, 2), return_inverse=True)
    return codes, [f"{s // 3600:.0f}:{s // 60 % 60:02.0f}:{s % 60:05.2f}" for s in distinct]


def _wall(
    dates: Coded, clocks: Coded, said: str, how: RecordSettings, path: Path
) -> tuple[np.ndarray, np.ndarray]:
    """Each row's seconds by its own clock, and that clock's lead over UTC or NaN."""
    times = np.array([_clock(text) for text in clocks[1]])
    days = _days(dates[1], said, how.date_order, path)
    return days[dates[0]] * DAY + times[clocks[0], 0], times[clocks[0], 1]


def _clock(text: str) -> tuple[float, float]:
    if not (found := _CLOCK.fullmatch(text.upper().replace("\u202f", " "))):
        return nan, nan
    hour, minute, second = int(found[1]), int(found[2]), float((found[3] or "0").replace(",", "."))
    hour = hour % 12 + 12 * (found[4] == "P") if found[4] else hour
    total = 3600 * hour + 60 * minute + second
    return total if minute < 60 and second < 61 and total <= DAY else nan, _lead(
        *found.groups()[4:8]
    )


def _lead(name: str | None, sign: str | None, hours: str | None, minutes: str | None) -> float:
    if sign:
        return (3600 * int(hours or 0) + 60 * int(minutes or 0)) * (-1 if sign == "-" else 1)
    return 3600 * ABBREVIATIONS[name] if name else nan


def _days(texts: list[str], said: str, order: str | None, path: Path) -> np.ndarray:
    """Since 1970. An order of day and month must make most dates valid, and a record go on."""
    ways = {way: np.array([_day(text, way) for text in texts]) for way in ("ymd", "dmy", "mdy")}
    valid = {way: np.isfinite(days).sum() for way, days in ways.items()}
    fitting = [way for way in ways if valid[way] == max(valid.values())]
    if all(np.array_equal(ways[way], ways[fitting[0]], equal_nan=True) for way in fitting):
        if order and valid[order] and order not in fitting:
            raise InputError(f"{path}: its dates do not fit --date-order {order}")
        return ways[fitting[0]]
    heading = re.search(r"(?i)\b(dd?\W?mm?|mm?\W?dd?)\W?yy", said)
    hint = order or (heading and ("dmy" if heading[1][0] in "dD" else "mdy"))
    spans = {way: np.nanmax(ways[way]) - np.nanmin(ways[way]) + 1 for way in fitting}
    best, other, *_ = sorted(spans, key=spans.__getitem__)
    if hint in fitting or 5 * spans[best] < spans[other]:
        return ways[hint if hint in fitting else best]
    if "dmy" in fitting and any(re.match(r"\d\d?\.\d\d?\.\d{4}", text) for text in texts):
        return ways["dmy"]
    if not (apart := np.nan_to_num(np.abs(ways[best] - ways[other]))).any():
        return ways[best]
    k = int(apart.argmax())
    readings = " or ".join(spelt(ways[way][k] * DAY, False)[:10] for way in (best, other))
    raise Ambiguous(
        f"{path}: the date {cut(texts[k].strip())!r} may be {readings}; say which with "
        f"--date-order {best} or {other}"
    ).among("--date-order", fitting)


def _day(text: str, order: str) -> float:
    text = re.sub(r"^(\d{4})(\d\d)(\d\d)\b", r"\1-\2-\3", text[:60].lower())
    numbers, words = re.findall(r"\d+", text), re.findall(r"[^\W\d]{3,}", text)
    named = [k for k, month in enumerate(_MONTHS, 1) for word in words if re.match(month, word)]
    if named and len(numbers) == 2:
        year, day = numbers if len(numbers[0]) == 4 else numbers[::-1]
        parts = {"y": year, "m": str(named[-1]), "d": day}
    elif len(numbers) == 3:
        parts = dict(zip("ymd" if len(numbers[0]) == 4 else order, numbers, strict=True))
    else:
        return nan
    try:
        y = int(parts["y"]) if len(parts["y"]) != 2 else (int(parts["y"]) + 50) % 100 + 1950
        found = date(y, int(parts["m"]), int(parts["d"]))
    except (ValueError, OverflowError):
        return nan
    return (found - date(1970, 1, 1)).days if 1800 < y < 2200 else nan


def _zoned(
    clock_seconds: np.ndarray, offsets: np.ndarray, stated: StatedZone | None, choice: ZoneChoice
) -> Stamps:
    """Subtract the `offsets` from UTC. Those that are NaN come from the chosen zone."""
    lacking = np.isnan(offsets) & ~np.isnan(clock_seconds)
    if not lacking.any():
        return Stamps(clock_seconds - offsets, True)
    zone_name = choice.choose(stated)
    if zone_name:
        offsets[lacking] = choice.offsets_in(zone_name, clock_seconds, lacking)
        return Stamps(clock_seconds - offsets, True)
    if lacking.sum() < np.isfinite(clock_seconds).sum():
        raise InputError(
            f"{choice.path}: some time stamps name a zone and some do not; give --timezone"
        )
    return Stamps(clock_seconds, False)
