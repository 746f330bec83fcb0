"""What a record says of the sky and the air: the cloud cover, and the class of stability."""

import re

import numpy as np

from app.readers.tables.log_table import Log
from app.readers.weather import stability
from app.values.units import is_fill

# The cover of an overcast sky, in each unit.
OKTAS = 8
TENTHS = 10
PERCENT = 100
_OBSCURED = 9  # oktas: fog or snow hides the sky (WMO code table 2700)
_USUAL_ROUGHNESS = 0.1  # metres
# The middle of each amount's range, as airports report it. VV is an obscured sky.
_AMOUNTS = dict.fromkeys(["CLR", "SKC", "NSC", "NCD", "CAVOK"], 0.0)
_AMOUNTS |= {"FEW": 0.2, "SCT": 0.45, "BKN": 0.75, "OVC": 1.0, "VV": 1.0}
_AMOUNT = re.compile(rf"\b({'|'.join(_AMOUNTS)})(?![A-Z])")


def stated_classes(log: Log) -> np.ndarray:
    """Return each row's Pasquill class from a column of classes or of Obukhov lengths, or -1."""
    named = log.column(r"(pasquill\w*|stab(ility)?(class|category)?|pg(class)?)")
    if named is not None:
        codes, texts = log.texts(named)
        return np.array([stability.parse_class(text) for text in texts])[codes]
    obukhov = log.column(r"(monin)?obukhov\w*|molength")
    if obukhov is None:
        return np.full(len(log), stability.UNKNOWN)
    lengths = log.numbers(obukhov)[0]
    lengths[is_fill(lengths)] = np.nan
    ground = log.column("z0|roughness(length)?")
    roughness = np.full(len(log), _USUAL_ROUGHNESS) if ground is None else log.numbers(ground)[0]
    return stability.class_from_length(lengths, np.nan_to_num(roughness))


def cloud_cover(log: Log) -> np.ndarray:
    """Return each row's covered share of the sky from a column such as `cloud`, or NaN."""
    column = log.column(r"(total)?clouds?(cover|all)?(oktas?|octas?|tenths)?|totcld|tcc")
    if column is None or not log.is_numeric(column):
        return np.full(len(log), np.nan)
    return read_cover(log, column, _overcast_value(log, column))


def read_cover(log: Log, column: int | None, overcast: int) -> np.ndarray:
    """Return the covered share of the sky from a column in which a full cover is `overcast`."""
    if column is None:
        return np.full(len(log), np.nan)
    values = log.numbers(column)[0]
    if overcast == OKTAS:
        values[values == _OBSCURED] = OKTAS
    return np.where((values >= 0) & (values <= overcast), values / overcast, np.nan)


def cover_of_report(text: str) -> float:
    """Return the cover of the fullest layer in a text such as "FEW030 BKN100", or NaN."""
    return max((_AMOUNTS[amount] for amount in _AMOUNT.findall(text)), default=np.nan)


def cover_of_layers(log: Log, *patterns: str) -> np.ndarray:
    """Return the cover of the fullest layer in the columns of amounts with these headings."""
    cover = np.full(len(log), np.nan)
    for pattern in patterns:
        column = log.column(pattern)
        if column is not None:
            codes, texts = log.texts(column)
            cover = np.fmax(cover, np.array([cover_of_report(text) for text in texts])[codes])
    return cover


def _overcast_value(log: Log, column: int) -> int:
    """Return the value of a full cover, by the column's unit or else by its largest value."""
    table = log.table
    under_heading = table.units.cells[column : column + 1] if table.units else []
    label = " ".join([table.header[column], *under_heading]).lower()
    for pattern, overcast in (("o[ck]ta|eighth", OKTAS), ("tenth", TENTHS), ("%|perc", PERCENT)):
        if re.search(pattern, label):
            return overcast
    values = log.numbers(column)[0]
    largest = np.max(values[values <= PERCENT], initial=0)
    if largest <= 1:
        return 1
    if largest > TENTHS:
        return PERCENT
    overcast, unit = (OKTAS, "oktas") if largest <= _OBSCURED else (TENTHS, "tenths")
    table.warn(
        f"{table.path}: {table.header[column]!r} has no unit, and is taken in {unit}; "
        "state it as in 'cloud (oktas)', 'cloud (tenths)' or 'cloud (%)'"
    )
    return overcast
