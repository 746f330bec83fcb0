"""Columns of quality flags in a weather record whose format does not define them."""

import re

import numpy as np

from app.errors import cut, quoted
from app.readers.tables.headings import heading_tokens
from app.readers.tables.log_table import Log
from app.readers.tables.stored_column import is_gap

_FLAG = r"flags?|flagged|qc|qa|qf|qaqc|quality|status|valid|validity|invalid|iced|icing"
# The other words that the heading of a flag on the wind may have.
_ON_THE_WIND = (
    r"wind|speed|spd|ws|wspd|windspeed|dir|direction|wd|wdir|winddir|anemometer|vane|sonic|[uvmf]|"
    r"ff|dd|data|record|sensor|code|control|is|avg|mean|\d+"
)
_BAD = (
    r"bad|poor|invalid|suspect|suspicious|questionable|wrong|erroneous|err(or)?|fail(ed|ure)?|"
    r"fault[y]?|reject(ed)?|ic(e|ed|ing)|frozen|stuck|maintenance|offline"
)
_GOOD = r"ok(ay)?|good|valid(ated)?|pass(ed)?|normal|accepted|approved|verified"


def find_flag_columns(log: Log) -> list[int]:
    """Return the columns of quality flags, whichever quantity they are for."""
    return [
        index
        for index, heading in enumerate(log.table.header)
        if index not in log.table.columns.values()
        and any(re.fullmatch(_FLAG, word) for word in heading_tokens(heading))
    ]


def find_flagged_rows(log: Log, wind_columns: tuple[int, ...]) -> np.ndarray:
    """Return which rows have a flag on the wind that says in words that it is bad.

    Other codes, such as numbers, mean what their maker chose. They are named in a warning.
    """
    table = log.table
    wind_words = {word for index in wind_columns for word in heading_tokens(table.header[index])}
    flagged = np.zeros(len(log), bool)
    for index in find_flag_columns(log):
        heading = table.header[index]
        other_words = set(heading_tokens(heading)) - wind_words
        if not all(re.fullmatch(f"{_FLAG}|{_ON_THE_WIND}", word) for word in other_words):
            continue
        codes, texts = log.texts(index)
        is_bad = np.array([bool(re.fullmatch(_BAD, text.lower())) for text in texts])
        flagged |= is_bad[codes]
        unknown = [
            text
            for text in texts
            if not (is_gap(text) or re.fullmatch(f"{_BAD}|{_GOOD}", text.lower()))
        ]
        if unknown and unknown != ["0"]:
            table.warn(
                f"{table.path}: the column {cut(heading)!r} has the codes {quoted(unknown)}, which "
                "are not known, so those rows count; remove any that it marks as bad"
            )
    return flagged
