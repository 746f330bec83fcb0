"""The inventory of a record as tables, for the terminal and for the report."""

from dataclasses import dataclass

import numpy as np

from app.models.leak.inventory.findings import Event
from app.output.formats.source_labels import source_label
from app.output.formats.timeline_sentences import (
    format_amount,
    format_interval,
    format_place,
    format_probability,
    format_smallest_leak,
)
from app.readers.tables.times.timestamps import format_time
from app.studies.results.timeline import Timeline
from app.wording import percent

_ALL_SOURCES = "all sources"
_AREA_NOTE = (
    f'The row "{_ALL_SOURCES}" is the whole area. The interval of a single point may start at 0, '
    "since the gas may have come from a point beside it."
)


@dataclass(frozen=True)
class Table:
    """A table of texts under a title."""

    title: str
    header: list[str]
    rows: list[list[str]]
    left: list[int]  # the columns that hold words, and not numbers
    file: str  # which has all its rows
    notes: tuple[str, ...] = ()  # sentences that go under it


def tables(result: Timeline) -> list[Table]:
    """Return the totals, the ledger, the events and the faults, if they have any rows."""
    all_tables = _totals(result), _ledger(result), _events(result), _faults(result)
    return [table for table in all_tables if table and table.rows]


def _totals(result: Timeline) -> Table:
    """A row for each source, under one for the whole site if the opening gives its interval."""
    totals = result.inventory.totals
    rows = []
    if result.leaking and len(result.sources.names) > 1:
        site = format_amount(totals.mass.sum()), format_interval(*totals.site_interval)
        rows.append([_ALL_SOURCES, *site, "", ""])
    for source in result.by_mass:
        smallest = result.inventory.smallest_leak[source]
        rows.append(
            [
                source_label(result.scene, source),
                format_amount(totals.mass[source]),
                format_interval(totals.low[source], totals.high[source]),
                percent(totals.seen[source]),
                format_smallest_leak(smallest) if np.isfinite(smallest) else "–",
            ]
        )
    header = ["source", "kg", "90% interval", "time seen", "smallest leak (kg/h)"]
    notes = (_AREA_NOTE,) if result.sources.area else ()
    return Table("Totals by source", header, rows, [0], "result.json", notes)


def _ledger(result: Timeline) -> Table | None:
    """For each span, a row for the whole site and one for each source that leaked in it."""
    calendar = result.calendar
    if not calendar:
        return None
    rows = []
    for account in result.inventory.ledger:
        span = calendar.label(account.start)
        site = format_amount(account.mass.sum()), format_interval(*account.site_interval)
        rows.append([span, _ALL_SOURCES, *site, ""])
        for source in np.flatnonzero(account.mass).tolist():
            mass = format_amount(account.mass[source])
            interval = format_interval(account.low[source], account.high[source])
            name = source_label(result.scene, source)
            rows.append([span, name, mass, interval, percent(account.seen[source])])
    clock = f"in {calendar.timezone}" if calendar.timezone else "on the record's clock"
    header = [calendar.unit, "source", "kg", "90% interval", "time seen"]
    return Table(f"Totals by {calendar.unit}, {clock}", header, rows, [0, 1], "ledger.csv")


def _events(result: Timeline) -> Table:
    rows = []
    for number, event in enumerate(result.inventory.events, 1):
        probability = event.probabilities[event.source]
        if not event.explained:
            probability = 1 - event.probabilities.sum()
        rows.append(
            [
                str(number),
                _to_the_minute(event.start),
                _to_the_minute(event.end),
                _cause(result, event),
                format_probability(probability),
                format_amount(event.rate),
                format_interval(*event.interval),
            ]
        )
    header = ["#", *_time_columns(result), "source", "probability", "kg/h", "90% interval"]
    return Table("Events", header, rows, [1, 2, 3], "events.csv")


def _cause(result: Timeline, event: Event) -> str:
    if event.explained:
        return source_label(result.scene, event.source)
    if event.place is not None:
        return f"unexplained, near {format_place(result, event)}"
    if event.bearing is not None:
        return f"unexplained, from {round(event.bearing) % 360}°"
    return "unexplained"


def _faults(result: Timeline) -> Table:
    rows = [
        [result.logged[fault.sensor], *map(_to_the_minute, (fault.start, fault.end)), fault.kind]
        for fault in result.faults
    ]
    header = ["sensor", *_time_columns(result), "kind"]
    return Table("Faults, whose readings are left out", header, rows, [0, 1, 2, 3], "result.json")


def _time_columns(result: Timeline) -> list[str]:
    return ["start (UTC)", "end (UTC)"] if result.zoned else ["start", "end"]


def _to_the_minute(seconds: float) -> str:
    return format_time(seconds, zoned=False)[:16].replace("T", " ")
