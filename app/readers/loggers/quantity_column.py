"""Find the column that says what each row of a logger's table measured."""

import re

from app.readers.tables.headings import header_word, heading_tokens, suffix_unit
from app.readers.tables.log_table import Log
from app.values import gases
from app.values.units import CONCENTRATION

# Patterns for headings that can mean nothing else, the preferred first.
_HEADINGS = (
    *("gas", "species", "param(eter)?", "variable", "pollutant", "compound", "analyte"),
    *("field", "metric", "quantity"),
    "(gas|species|param(eter)?|variable|pollutant|compound|analyte|field|metric|quantity)name",
    "substance|chemical",
)
_VAGUE_HEADING = re.compile(r".*(type|kind|measure(ment)?|channel|signal|component)(name)?")
_NOT_THE_SAMPLE = re.compile(r"cal.*|span.*|ref.*|carrier.*|zero.*|fuel.*")
_ALSO_PLACES = {"co", "h2", "he"}  # Colorado, or the second hall
_NO_GAS = re.compile(r"(?i)(air.?)?temp(erature)?|rh|(relative.?)?humidity|pressure|batt(ery)?")
_MOST_QUANTITIES = 2000

# Words that may stand beside the name of a sensor or a gas, and change nothing.
FILLERS = {"avg", "mean", "average", "smp", "sensor", "conc", "concentration", "value", "dry"}


def find_quantity_column(log: Log, candidates: list[int]) -> int | None:
    """Return the first of the `candidates` whose heading, or else whose cells, name quantities."""
    by_heading = next(log.table.find_columns(*_HEADINGS, among=candidates), None)
    if by_heading is not None:
        return by_heading
    return next((k for k in candidates if _names_quantities(log, k)), None)


def _names_quantities(log: Log, k: int) -> bool:
    """Whether a column names a gas. Under a heading such as "type", less evidence will do."""
    word = header_word(log.table.header[k])
    if log.is_numeric(k) or _NOT_THE_SAMPLE.fullmatch(word):
        return False
    texts = log.texts(k)[1]
    if len(texts) > _MOST_QUANTITIES or not all(texts):  # remarks, not a label for every row
        return False
    if _VAGUE_HEADING.fullmatch(word):
        return any(_is_gas(text) or _NO_GAS.fullmatch(text) for text in texts)
    return any(_is_gas(text) and text.casefold() not in _ALSO_PLACES for text in texts)


def _is_gas(text: str) -> bool:
    """Whether a cell is the name of a gas, with at most a unit and fillers beside it."""
    asides = FILLERS | set(heading_tokens(suffix_unit(text, CONCENTRATION)))
    return gases.is_known("".join(word for word in heading_tokens(text) if word not in asides))
