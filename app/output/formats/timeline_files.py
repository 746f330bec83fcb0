"""The inventory of a record as CSV files."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from app.output.formats.spreadsheets import FORMAT, csv_lines, format_cell, write_csv
from app.output.formats.timeline_record import event_record, ledger_sources
from app.readers.tables.times.timestamps import format_time
from app.studies.results.timeline import Timeline

_MOST_RATE_ROWS = 1_000_000  # a spreadsheet holds hardly more
_BLOCK = 50_000  # rows of rates.csv that are formatted at once
_RATE_COLUMNS = "rate (kg/h)", "rate_low (kg/h)", "rate_high (kg/h)"


def write(result: Timeline, folder: Path) -> None:
    """Write events.csv and rates.csv, with ledger.csv for --by and readings.csv for --simulate."""
    _write_events(result, folder / "events.csv")
    with (folder / "rates.csv").open("w", encoding="utf-8", errors="replace", newline="") as file:
        file.writelines(csv_lines(["start", "end", "source", *_RATE_COLUMNS, "probability"], []))
        file.writelines(_rate_blocks(result))
    if result.calendar:
        _write_ledger(result, folder / "ledger.csv")
    if result.made is not None:
        header = ["time", *(f"{name} (ppm)" for name in result.logged)]
        rounded = result.made.round(4).tolist()
        readings = ([format_time(time, result.zoned), *ppm] for time, *ppm in rounded)
        write_csv(folder / "readings.csv", header, readings)


def omits_zero_rates(result: Timeline) -> bool:
    """Whether rates.csv leaves out the rows whose rate is 0: in an area, or if it has too many."""
    return bool(result.sources.area) or result.inventory.history.rate.size > _MOST_RATE_ROWS


def _write_events(result: Timeline, path: Path) -> None:
    leading = "start", "end", "source", "probability"
    rows = []
    for event in result.inventory.events:
        keys = event_record(result, event)
        cells = [keys[key] for key in (*leading, "x", "y", "z", "rate")]
        rows.append([*cells, *keys["rate_interval"], keys["mass"], int(event.explained)])
    place = *result.scene.site.frame.columns, "z"
    write_csv(path, [*leading, *place, *_RATE_COLUMNS, "mass (kg)", "explained"], rows)


def _rate_blocks(result: Timeline) -> Iterator[str]:
    """Yield the rows of rates.csv, many at a time. `write_csv` would take seconds for a year."""
    history = result.inventory.history
    is_written = np.ones(history.rate.shape, bool)
    if omits_zero_rates(result):
        is_written = history.rate > 0
    names = [format_cell(name) for name in result.sources.names]
    spans = [
        f"{format_time(start, result.zoned)},{format_time(start + result.length, result.zoned)}"
        for start in (result.seconds - result.length / 2).tolist()
    ]
    periods, sources = np.nonzero(is_written)
    for first in range(0, len(periods), _BLOCK):
        cells = periods[first : first + _BLOCK], sources[first : first + _BLOCK]
        numbers = history.rate, history.low, history.high, history.probability
        columns = [*cells, *(array[cells] for array in numbers)]
        rows = zip(*(column.tolist() for column in columns), strict=True)
        yield "".join(
            f"{spans[period]},{names[source]},{rate:.6g},{low:.6g},{high:.6g},{chance:.4g},{FORMAT}\n"
            for period, source, rate, low, high, chance in rows
        )


def _write_ledger(result: Timeline, path: Path) -> None:
    """Write a row for each span and source. Its start and end have the calendar's offset."""
    calendar = result.calendar
    assert calendar
    rows = []
    for account in result.inventory.ledger:
        span = calendar.label(account.start)
        ends = calendar.stamp(account.start), calendar.stamp(account.end)
        columns = account.mass, account.low, account.high, account.seen.clip(0, 1)
        for source in ledger_sources(result, account):
            numbers = [column[source] for column in columns]
            rows.append([span, *ends, result.sources.names[source], *numbers])
    masses = "mass (kg)", "mass_low (kg)", "mass_high (kg)"
    write_csv(path, ["span", "start", "end", "source", *masses, "seen"], rows)
