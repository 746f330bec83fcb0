"""The `.dat` logs of Picarro's analysers.

DATE and TIME are UTC or local, as the analyser was set, and EPOCH_TIME settles which. The headings
state no units. The bits of INST_STATUS are those of Picarro's instrument manager.
"""

import numpy as np

from app.readers.loggers.format import Flag, LoggerFormat
from app.readers.tables.cell_grid import Row

# Ready, measuring, gas flowing, and the pressure and both temperatures locked. They add up to 963.
_IN_ORDER = 0x1 | 0x2 | 0x40 | 0x80 | 0x100 | 0x200
_FAULTS = 0x2000 | 0x4000  # warming up, and a system error


def _has_header(rows: list[Row]) -> bool:
    return any({"ALARM_STATUS", "INST_STATUS"} & set(map(str.upper, row.cells)) for row in rows)


def _is_not_measuring(status: np.ndarray) -> np.ndarray:
    return np.asarray(status & (_IN_ORDER | _FAULTS) != _IN_ORDER)


PICARRO = LoggerFormat(
    "Picarro's log",
    recognises=_has_header,
    flags=(
        Flag("inststatus", _is_not_measuring),
        Flag("alarmstatus", lambda alarms: alarms != 0),
    ),
    harmless=("species",),  # the spectrum that was scanned last; every row has all the gases
)
