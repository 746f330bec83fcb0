"""The table of the loggers' formats that we read."""

from app.readers.loggers import influxdb, licor, picarro, toa5
from app.readers.loggers.format import HEAD_ROWS, PLAIN, LoggerFormat
from app.readers.tables.cell_grid import CellGrid

FORMATS = (
    toa5.TOA5,
    toa5.TOACI1,
    licor.LI_7700,
    licor.LI_COR,
    picarro.PICARRO,
    influxdb.ANNOTATED_CSV,
    PLAIN,
)


def format_of(grid: CellGrid) -> LoggerFormat:
    """Return the first format that recognises the top of this grid."""
    return next(logger for logger in FORMATS if logger.recognises(grid.rows[:HEAD_ROWS]))
