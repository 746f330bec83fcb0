"""Decide which rows of a weather record can be used."""

import numpy as np

from app.errors import quoted
from app.readers.tables.log_table import Log
from app.readers.tables.times.timestamps import Stamps
from app.values.units import MAX_SPEED

# Beyond this share of the rows, impossible speeds suggest a wrong unit and not a few glitches.
_MOST_IMPOSSIBLE_SPEEDS = 0.001


def find_valid_rows(
    log: Log, speed: np.ndarray, suspect: np.ndarray | None, times: Stamps | None
) -> tuple[np.ndarray, dict[str, int]]:
    """Return which rows can be used, and how many others there are for each reason.

    `speed` is in m/s, and `suspect` marks the rows that quality flags reject. Each reason draws a
    warning. Many impossible speeds are refused.
    """
    table = log.table
    too_fast = speed > MAX_SPEED
    if suspect is not None:
        too_fast &= ~suspect
    if too_fast.mean() > _MOST_IMPOSSIBLE_SPEEDS:
        first = speed[too_fast][0]
        fault = f"{log.place(too_fast)}: a wind of {first:.4g} m/s is over {MAX_SPEED:g} m/s"
        raise table.refusal([fault], "remove it if it marks a gap, or give --speed-unit")
    faults = {}
    if suspect is not None:
        faults["flagged as suspect or wrong"] = suspect
    faults["without a speed"] = np.isnan(speed)
    faults["with an impossible speed"] = too_fast | (speed < 0)
    if times:
        faults["without a time"] = np.isnan(times.seconds)

    valid = np.ones(len(log), bool)
    left_out = {}
    for reason, faulty in faults.items():
        rows = faulty & valid
        if rows.any():
            left_out[reason] = int(rows.sum())
            table.warn(
                f"{table.path}: left out {rows.sum():,} record(s) {reason}, "
                f"first on {log.place(rows)}"
            )
        valid &= ~rows
    return valid, left_out


def warn_of_stations(log: Log) -> None:
    """Warn if a column of stations names more than one."""
    column = log.column("stations?(id)?|stn|icao")
    if column is not None:
        names = [name for name in log.texts(column)[1] if name and name != "nan"]
        if len(names) > 1:
            log.table.warn(f"{log.table.path} mixes the stations {quoted(names)}")
