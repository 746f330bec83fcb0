"""Time stamps, however they are written."""

import re
from dataclasses import dataclass
from datetime import UTC, date, datetime, tzinfo
from math import nan
from pathlib import Path

import numpy as np

from app.errors import Ambiguous, InputError, Warn, cut
from app.readers.tables.log import Coded, Log
from app.readers.tables.table import Table
from app.readers.tables.time_columns import SCHEMA
from app.readers.tables.timezones import ABBREVIATIONS, StatedZone, zone_in
from app.settings.records import RecordSettings, zone_named

DAY = 86_400
# fmt: off
_MONTHS = (
    "jan|ene", "feb|f[eé]v", "m[aä]r|mrt", "a[pbv]r", "ma[yi]|mei", "jun|juin", "jul|juil",
    "aug|ao[uû]|ago", "sep", "o[ck]t", "nov", "d[eéi][cz]",
)
# fmt: on
_ZONE = rf"({'|'.join(ABBREVIATIONS)})? ?(?:([-+])(\d\d?)(?::?(\d\d))?)?"
_CLOCK = re.compile(rf"(\d\d?)[:.](\d\d)(?:[:.](\d\d(?:[.,]\d+)?))? ?(?:([AP])\.?M?\.?)? ?{_ZONE}")
_COMPACT = re.compile(r"((?:19|20)\d{6})[T _:-]?(\d\d)?:?(\d\d)?:?(\d\d(?:\.\d+)?)?(Z|[-+]\d{4})?")
_ABOUT_TIMES = re.compile(
    r"(?i)\bzone|times?\w* (are|in|is)\b|time_?zone|\btz\b|(utc|gmt).offset|\b(utc|gmt) ?="
    r"|^\W*time(stamp)?s? ?[:=(]|(local|standard) time"
)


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


def stated_zone(table: Table, use_comments: bool = True) -> StatedZone | None:
    """Return the zone that the headings of a table's times state, or else its comments."""
    zone = zone_in(_time_headings(table))
    if zone or not use_comments:
        return zone
    return zone_in(_time_comments(table))


def _time_headings(table: Table) -> str:
    """The headings of the columns of time, and the cells under them in a row of units."""
    columns = table.columns.values()
    units = table.units.cells if table.units else []
    texts = [table.header[k] for k in columns] + [units[k] for k in columns if k < len(units)]
    return " | ".join(texts)


def _time_comments(table: Table) -> str:
    lines = (row.text or " ".join(row.cells) for row in table.remarks)
    return " | ".join(line for line in lines if _ABOUT_TIMES.search(line))


def read_stamps(
    log: Log, how: RecordSettings, groups: np.ndarray | None = None, use_comments: bool = True
) -> Stamps | None:
    """Read each row's time, or return None if the table holds no dates.

    Rows of one of the `groups`, such as a sensor's, do not repeat a time. A format that fixes its
    zone passes that in `how`, and does not `use_comments` for it.
    """
    table, at = log.table, log.table.columns
    said = f"{_time_headings(table)} | {_time_comments(table)}"
    zone = stated_zone(table, use_comments)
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
    elif timed is not None and log.is_numeric(timed) and (found := _counted(log.numbers(timed)[0])):
        rest = zone, how, table.path, table.warn, groups
        return found if found.zoned else _zoned(found.seconds, None, *rest)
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
    return _zoned(wall, offsets, zone, how, table.path, table.warn, groups)


def stamps_of(
    texts: list[str], heading: str, how: RecordSettings, path: Path, warn: Warn
) -> Stamps:
    """Those of one column of a small table."""
    zone = zone_in(heading)
    numbers = [float(text) for text in texts if re.fullmatch(r"\d+(\.\d*)?", text)]
    if len(numbers) == len(texts) and (found := _counted(np.array(numbers))):
        return found if found.zoned else _zoned(found.seconds, None, zone, how, path, warn, None)
    wall, offsets = _wall(*_parted((np.arange(len(texts)), texts)), heading, how, path)
    return _zoned(wall, offsets, zone, how, path, warn, np.arange(len(texts)))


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
        *found.groups()[4:]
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
    wall: np.ndarray,
    leads: np.ndarray | None,
    stated: StatedZone | None,
    how: RecordSettings,
    path: Path,
    warn: Warn,
    groups: np.ndarray | None,
) -> Stamps:
    """A stamp's own zone counts first, then a heading's or a remark's, then the setting."""
    leads = np.full(len(wall), nan) if leads is None else leads
    if not (bare := np.isnan(leads) & ~np.isnan(wall)).any():
        return Stamps(wall - leads, True)
    name = how.timezone
    if stated and (stated.certain or not name):
        name = stated.name
    elif stated and stated.name != name:
        warn(f"{path} states the zone {stated.name}, but is read in --timezone {name}")
    if name:
        try:
            zone = zone_named(name)
        except ValueError:
            raise InputError(f"{path}: its zone {name!r} is not known; give --timezone") from None
        leads[bare] = _leads(wall[bare], zone, None if groups is None else groups[bare])
        if skipped := np.isnan(leads[bare]).sum():
            warn(
                f"{path}: {skipped:,} time(s) do not exist in {name}, where the clocks went "
                "forward; for a logger that keeps one time all year, give an offset such as UTC+1"
            )
    elif bare.sum() < np.isfinite(wall).sum():
        raise InputError(f"{path}: some time stamps name a zone and some do not; give --timezone")
    else:
        return Stamps(wall, False)
    return Stamps(wall - leads, True)


def _leads(wall: np.ndarray, zone: tzinfo, groups: np.ndarray | None) -> np.ndarray:
    """In the hour that comes twice, the order of the rows tells the two apart."""
    fixed = zone.utcoffset(None)
    if fixed is not None:
        return np.full(len(wall), fixed.total_seconds())
    quarters, codes = np.unique(wall // 900, return_inverse=True)
    clocks = [datetime.fromtimestamp(900 * own, UTC).replace(tzinfo=zone) for own in quarters]
    first, second = (
        np.array([t.timestamp() for t in (c.replace(fold=fold) for c in clocks)]) for fold in (0, 1)
    )
    leads = np.where(first > second, nan, 900 * quarters - first)[codes]
    latest: dict[tuple[float, int], float] = {}
    for k in np.flatnonzero((first < second)[codes])[:: 1 if wall[0] <= wall[-1] else -1]:
        key = wall[k] // DAY, 0 if groups is None else groups[k]
        again = wall[k] <= latest.get(key, -np.inf)
        latest[key] = np.inf if again else wall[k]
        leads[k] -= again * (second - first)[codes[k]]
    return np.asarray(leads)
