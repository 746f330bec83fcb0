"""The `.data` files of LI-COR's gas analysers.

Lines such as "Model:" and "Timezone:" come first. The row that begins with DATAH names the columns,
DATAU gives their units, and each record begins with DATA. SECONDS is Unix time, and DATE and TIME
are by the clock of the stated zone. The diagnostic bits follow the instruments' manuals.
"""

from dataclasses import replace

import numpy as np

from app.readers.loggers.format import HEAD_ROWS, Flag, LoggerFormat
from app.readers.tables.cell_grid import Row

_CLOCK_COLUMNS = ("SECONDS", "NANOSECONDS", "DATE", "TIME")
_RENAMED = {"SECONDS": "unix time", "NANOSECONDS": "", "NDX": "index", "CHK": ""}
# LI-7700: from "not ready" down to "washer pump on", then "calibrating" and "motor failure".
# The other bits are those of the mirrors' heaters and of accessories.
_LI_7700_FAULTS = 0xFF00 | 0x20 | 0x10
# LI-7500 and LI-7200: sync, phase lock, detector and chopper are in order when their bits are set.
_LI_7500_IN_ORDER = 0xF0


def _has_header(rows: list[Row]) -> bool:
    return any(row.cells[0] == "DATAH" for row in rows)


def _is_li_7700(rows: list[Row]) -> bool:
    model = [" ".join(row.cells) for row in rows if row.cells[0].startswith("Model")]
    return _has_header(rows) and any("LI-7700" in line for line in model)


def _as_plain_table(rows: list[Row]) -> list[Row]:
    """Keep the zone as a comment, the header, the row of units and the records."""
    start = next(k for k, row in enumerate(rows[:HEAD_ROWS]) if row.cells[0] == "DATAH")
    zone = [_zone_remark(row) for row in rows[:start] if row.cells[0].startswith("Timezone")]
    names = [cell.upper() for cell in rows[start].cells]
    headings = [_RENAMED.get(cell.upper(), cell) for cell in rows[start].cells]
    table = [*zone, replace(rows[start], cells=headings)]
    below = rows[start + 1 :]
    if below and below[0].cells[0] == "DATAU":
        # The "units" of the clock's columns are the words date and time, like a second header.
        pairs = zip(names, below[0].cells, strict=False)
        units = ["" if name in _CLOCK_COLUMNS else unit for name, unit in pairs]
        table.append(replace(below[0], cells=units))
    return table + [row for row in below if row.cells[0] == "DATA"]


def _zone_remark(row: Row) -> Row:
    """In the names of the tz database, Etc/GMT+6 is six hours behind UTC."""
    text = " ".join(row.cells).replace("Etc/GMT+", "UTC-")
    text = text.replace("Etc/GMT-", "UTC+")
    return Row(row.place, [text], comment="#", text=text)


def _li_7700_is_faulty(diagnostic: np.ndarray) -> np.ndarray:
    return np.asarray(diagnostic & _LI_7700_FAULTS != 0)


def _li_7500_is_faulty(diagnostic: np.ndarray) -> np.ndarray:
    return np.asarray(diagnostic & _LI_7500_IN_ORDER != _LI_7500_IN_ORDER)


LI_7700 = LoggerFormat(
    "LI-COR's LI-7700",
    recognises=_is_li_7700,
    as_plain_table=_as_plain_table,
    flags=(Flag("diag", _li_7700_is_faulty),),
)
LI_COR = LoggerFormat(
    "LI-COR's data file",
    recognises=_has_header,
    as_plain_table=_as_plain_table,
    flags=(
        Flag("diag", lambda diagnostic: diagnostic != 0),  # the LI-7810 and its relatives
        Flag("diagnosticvalue", _li_7500_is_faulty, applies_to="(co2|h2o).*"),
        Flag("ch4diagnosticvalue", _li_7700_is_faulty, applies_to="ch4.*"),
    ),
)
