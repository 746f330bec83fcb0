"""Airports' reports, as tables from the ASOS archive of the Iowa Environmental Mesonet.

`valid` is in UTC unless another zone was asked for, which only a comment records. `sknt` is the
speed in knots, and `sped` in mph. In `drct`, north is 360, and 0 is a calm or a variable wind.
`skyc1` to `skyc4` are the amounts of the cloud layers. M marks a gap.
"""

from dataclasses import replace

from app.readers.tables.headings import header_word
from app.readers.tables.log_table import Log
from app.readers.weather import sky
from app.readers.weather.observations import STANDARD_HEIGHT, TimedTable
from app.readers.weather.record import Weather
from app.readers.weather.wind_columns import WindColumns, choose_column

_UNITS = {"sknt": "knots", "sped": "mph"}


def matches(log: Log) -> bool:
    """Whether the table has the archive's columns of speed and direction."""
    return None not in (log.column("sknt|sped"), log.column("drct"))


def read(table: TimedTable) -> Weather:
    """Read the winds and the cloud layers."""
    log = table.log
    words = [header_word(heading) for heading in log.table.header]
    speeds = [k for k, word in enumerate(words) if word in _UNITS]
    anemometer = choose_column(log.table, speeds, table.settings.anemometer, "anemometer")
    winds = table.winds(
        WindColumns([anemometer], [words.index("drct")], []),
        default_unit=_UNITS.get(words[anemometer], ""),
        zero_is_north=False,
    )
    winds = replace(winds, height=STANDARD_HEIGHT)
    cloud = sky.cover_of_layers(log, "skyc1", "skyc2", "skyc3", "skyc4")
    return table.to_weather("an ASOS table", winds, table.times_usually_in_utc(), cloud)
