"""What a table says of the zone of its time stamps, in headings, comments and columns.

A file may name several zones: that of its stamps, that of the site, and that in which it was
exported. So each clause is asked what it speaks of. What stays unclear is reported, never guessed.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import datetime, timedelta

from app.errors import cut
from app.readers.tables.headings import header_word
from app.readers.tables.table import Table
from app.readers.tables.times.timezones import NamedZone, Notation, find_zones, offset_name
from app.settings.records import zone_named
from app.values.numbers import is_number

UTC_NAME = offset_name(0)
# The heading of a column of zones, as `header_word` spells it.
ZONE_HEADING = (
    r"(local|site|station)?"
    r"(timezone(name|id|code|abbr\w*)?|tz(name|id)?|(utc|gmt|tz|timezone)offset|offset(from|to)utc)"
    r"(h|hrs?|hours|min|minutes|s|sec|seconds)?"
)

# The patterns are for lower case, with spaces in place of underscores.
_ZONE_LABEL = r"time ?zone|^\W*zone ?[:=]|\btz\b|(utc|gmt).offset|offset (from|to) (utc|gmt)"
_ABOUT_TIMES = (
    rf"{_ZONE_LABEL}|\b(date ?)?time(s| ?stamps?)?\b|\b(dates|clock|hours)\b|\b(utc|gmt) ?="
    r"|\b(in|are|is) (utc|gmt)\b|^\W*(utc|gmt)\b"
)
_OTHER_EVENT = (
    r"\b(download|export|creat|generat|retriev|access|print|updat|modif|install|calibrat|process|"
    r"issu|sav|request)(e|ed|ion)?\b|\butm\b"
)
_A_MOMENT = r"\d{4}.{0,4}\d\d?:\d\d|\b(at|on) \d"
_NAMES_THE_STAMPS = rf"{_ZONE_LABEL}|\b(times|time ?stamps|clock)\b"
_OF_THE_SITE = (
    r"\b(site|station|local)('s)? (standard )?(time ?zone|tz|(utc |gmt )?offset)"
    r"|^\W*(the )?(local|site|station) (standard )?time( here)? ?(is|=|:)"
)
_LOCAL = r"(?<!not )(?<!from )(\blocal|\b(lst|ldt|lt)\b|\bnot (in )?(utc|gmt))"
_NO_SUMMER_TIME = r"\b(no|without|not?\b.{0,20}) ?(dst|daylight|summer)|all year|standard time"
_CLAUSE_END = r"[;|]|(?<=\w\w)\. |[,(] ?(?=(?i:local|site|station|down|export|creat|generat))"


@dataclass(frozen=True)
class StatedZone:
    """The zone of a table's stamps, as far as the table tells."""

    name: str | None  # as --timezone takes it; None if it is only "local", or is unclear
    quote: str  # the words that state it
    is_certain: bool = False  # UTC, or an offset from it. The user may overrule any other.
    is_guess: bool = False  # the words have another, less usual meaning
    is_unclear: bool = False  # the words are not understood, or contradict each other
    is_in_heading: bool = False
    overruled: str = ""  # other words that name another zone, and count for less


def find_stated_zone(
    table: Table, statements: Sequence[str] = (), use_comments: bool = True
) -> StatedZone | None:
    """Return what a table says of its stamps' zone, or None if it says nothing.

    A zone in the headings of the times outranks the comments, and any further `statements` such
    as "time zone: MST".
    """
    headings = time_headings(table)
    in_headings = read_zone(headings)
    if in_headings:
        in_headings = replace(in_headings, is_in_heading=True)
    if not use_comments:
        return in_headings
    clauses = _comment_clauses(table) + list(statements)
    if in_headings and in_headings.name:
        elsewhere = _resolve([clause for clause in clauses if not _says(_OF_THE_SITE, clause)])
        may_contradict = elsewhere and (elsewhere.name or in_headings.name == UTC_NAME)
        if elsewhere and may_contradict and elsewhere.name != in_headings.name:
            return replace(in_headings, overruled=elsewhere.quote)
        return in_headings
    return _resolve([headings, *clauses] if in_headings else clauses)


def read_zone(phrase: str) -> StatedZone | None:
    """Return the zone in a phrase that is known to be about the stamps, such as their heading."""
    return _resolve([phrase])


def time_headings(table: Table) -> str:
    """Return the headings of the columns of time, and the cells under them in a row of units."""
    columns = table.columns.values()
    units = table.units.cells if table.units else []
    texts = [table.header[k] for k in columns] + [units[k] for k in columns if k < len(units)]
    return " | ".join(texts)


def time_comments(table: Table) -> list[str]:
    """Return the titles and comments that speak of times.

    A line of names over a line of values, as the NSRDB writes, gives "name: value" for its zones.
    """
    comments = []
    rows = list(table.remarks)
    while rows:
        row = rows.pop(0)
        zone_columns = [
            k for k, cell in enumerate(row.cells) if re.fullmatch(ZONE_HEADING, header_word(cell))
        ]
        is_names = len(row.cells) > 2 and not any(map(is_number, row.cells))
        has_values = bool(rows) and any(map(is_number, rows[0].cells))
        if zone_columns and is_names and has_values and len(rows[0].cells) == len(row.cells):
            values = rows.pop(0).cells
            comments += [f"{row.cells[k]}: {values[k]}" for k in zone_columns]
        else:
            comments.append(row.text or " ".join(row.cells))
    return [comment[:400] for comment in comments if _says(_ABOUT_TIMES, comment[:400])]


def _says(pattern: str, text: str) -> bool:
    return bool(re.search(pattern, text.lower().replace("_", " ")))


def _comment_clauses(table: Table) -> list[str]:
    """Cut the comments on times into clauses, without those on other events, such as an export."""
    clauses = []
    for comment in time_comments(table):
        comment = re.sub(rf"(?i)({_ZONE_LABEL})\W?;", r"\1:", comment)  # a separator of cells
        for clause in re.split(_CLAUSE_END, comment):
            is_aside = _says(_OTHER_EVENT, clause) or _says(_A_MOMENT, clause)
            if clause and (not is_aside or _says(_NAMES_THE_STAMPS, clause)):
                clauses.append(clause.strip())
    return clauses


def _resolve(clauses: list[str]) -> StatedZone | None:
    """Return the one zone that these clauses give the stamps. The site's serves if none is."""
    of_site = [clause for clause in clauses if _says(_OF_THE_SITE, clause)]
    of_stamps = [clause for clause in clauses if clause not in of_site]
    local = [clause for clause in of_stamps if _says(_LOCAL, clause)]
    naming = list(filter(find_zones, of_stamps))
    labelled = [clause for clause in of_stamps if _says(_ZONE_LABEL, clause)]
    only_the_sites = not naming and not labelled
    if not naming and (local or not labelled):
        naming = list(filter(find_zones, of_site))
    quote = cut("; ".join(dict.fromkeys(local + (naming or labelled))), 100)
    if not naming:
        not_understood = any(clause not in local for clause in labelled)
        return StatedZone(None, quote, is_unclear=not_understood) if quote else None

    zones = [zone for clause in naming for zone in find_zones(clause)]
    keeps_winter_time = any(_says(_NO_SUMMER_TIME, clause) for clause in clauses)
    zone = _reconcile(zones, keeps_winter_time)
    local_and_utc = zone and zone.name == UTC_NAME and local and _says(r"utc(?! ?[-+]0)", quote)
    if not zone or local_and_utc:
        return StatedZone(None, quote, is_unclear=True)
    is_guess = zone.is_guess or (only_the_sites and not local)
    is_certain = zone.notation is Notation.OFFSET and not is_guess
    return StatedZone(zone.name, quote, is_certain, is_guess)


def _reconcile(zones: list[NamedZone], keeps_winter_time: bool) -> NamedZone | None:
    """Return the zone that all these names stand for, or None if they contradict each other."""

    def written_as(*notations: Notation) -> list[NamedZone]:
        return [zone for zone in zones if zone.notation in notations]

    regions = written_as(Notation.REGION)
    fixed = written_as(Notation.OFFSET) + written_as(Notation.FULL_NAME)
    if written_as(Notation.UNKNOWN) and not (fixed or regions):
        return None
    # An abbreviation with several meanings has that of the offset or the full name beside it.
    is_explained = bool(fixed) and fixed[0].name != UTC_NAME
    fixed += [z for z in written_as(Notation.ABBREVIATION) if not (z.is_guess and is_explained)]
    offsets = {zone.name for zone in fixed}
    if not regions:
        return fixed[0] if len(offsets) == 1 else None

    region = regions[0]
    try:
        seasons = {_winter_and_summer(zone.name) for zone in regions}
    except ValueError:
        return region  # the reader of the stamps refuses it by name
    winter, summer = seasons.pop()
    if seasons or not offsets <= {winter, summer}:
        return None
    if keeps_winter_time and offsets <= {winter}:
        return NamedZone(winter, Notation.FULL_NAME, is_guess=winter != summer)
    # Beside a region, one offset may be a mere label, or that of a clock which never shifts.
    return replace(region, is_guess=len(offsets) == 1 and winter != summer)


def _winter_and_summer(region: str) -> tuple[str, str]:
    """Return the names of a region's offsets from UTC in this year."""
    zone = zone_named(region)
    year = datetime.now(zone).year
    offsets = [zone.utcoffset(datetime(year, month, 15)) or timedelta() for month in (1, 7)]
    winter, summer = (offset_name(offset.total_seconds() / 60) for offset in sorted(offsets))
    return winter, summer
