"""Find the sensors of a design by the names that the puff's readings give them."""

import unicodedata
from collections import Counter

import numpy as np

from app.errors import cut, quoted
from app.readers.sensor_table import without_formula_guard
from app.readers.tables.headings import is_unit_suffix, split_heading, without_last_bracket
from app.readers.tables.table import Table
from app.values.numbers import to_number
from app.values.units import CONCENTRATION
from oed.design import Design


def _loose_key(name: str) -> str | float:
    """Return what is left of a name without its letter case, its spacing and its leading zeros."""
    number = to_number(name, ".")
    if number is not None:
        return number
    return " ".join(unicodedata.normalize("NFC", name).casefold().split())


class SensorNames:
    """Finds a sensor by its name, or failing that despite letter case, a unit or lost zeros."""

    def __init__(self, design: Design) -> None:
        self._names = design.names
        self._by_name = {name: k for k, name in enumerate(design.names)}
        keys = [_loose_key(name) for name in design.names]
        counts = Counter(keys)
        self._by_loose_key = {key: k for k, key in enumerate(keys) if counts[key] == 1}

    def find(self, text: str) -> tuple[int, str] | None:
        """Return the index of the sensor that a text names and any unit it adds, or None."""
        text = without_formula_guard(text)
        before, last_bracket = without_last_bracket(text)
        for name, suffix, note in [
            (text, "", ""),
            (before, "", last_bracket),
            *split_heading(text),
        ]:
            sensor = self._by_name.get(name, self._by_loose_key.get(_loose_key(name)))
            if sensor is not None and (not suffix or is_unit_suffix(suffix, CONCENTRATION)):
                return sensor, ", ".join(filter(None, [suffix, note]))
        return None

    def find_all(
        self, table: Table, texts: list[str], places: list[str]
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return each text's sensor and any unit it adds. The unknown are refused by `places`."""
        first_place = dict(zip(reversed(texts), reversed(places), strict=True))
        matches = {}
        faults = []
        for text in dict.fromkeys(texts):
            match = self.find(text)
            if match:
                matches[text] = match
            else:
                faults.append(f"{first_place[text]}: the sensor {cut(text)!r} is not in the design")
        if faults:
            remedy = f"use the design's names ({quoted(self._names, 3)}), or remove it"
            raise table.refusal(faults, remedy)
        sensors, notes = zip(*(matches[text] for text in texts), strict=True)
        return np.array(sensors), np.array(notes, dtype=object)
