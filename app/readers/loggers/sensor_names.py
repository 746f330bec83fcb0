"""Find the sensors of a design by the names that the puff's readings give them."""

import unicodedata
from collections import Counter

import numpy as np

from app.errors import cut, quoted
from app.readers.sensors import unguarded
from app.readers.tables.headings import is_unit_suffix, splits, without_last_bracket
from app.readers.tables.table import Table
from app.values.numbers import to_number
from app.values.units import CONCENTRATION
from oed.design import Design


class SensorNames:
    """Finds a sensor by its name, or failing that despite letter case, a unit or lost zeros."""

    def __init__(self, design: Design) -> None:
        self.design = design
        self._exact = {name: k for k, name in enumerate(design.names)}
        counts = Counter(map(self._loose, design.names))
        self._near = {
            self._loose(n): k for n, k in self._exact.items() if counts[self._loose(n)] == 1
        }

    @staticmethod
    def _loose(name: str) -> str | float:
        number = to_number(name, ".")
        words = unicodedata.normalize("NFC", name).casefold().split()
        return " ".join(words) if number is None else number

    def find(self, text: str) -> tuple[int, str] | None:
        """The sensor, and what else the text says."""
        text = unguarded(text)
        before, last = without_last_bracket(text)
        ways = [(text, "", ""), (before, "", last), *splits(text)]
        for name, suffix, note in ways:
            k = self._exact.get(name, self._near.get(self._loose(name)))
            if k is not None and (not suffix or is_unit_suffix(suffix, CONCENTRATION)):
                return k, ", ".join(filter(None, [suffix, note]))
        return None

    def indices(
        self, table: Table, texts: list[str], places: list[str]
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return each text's sensor and what else it says, or refuse the unknown by `places`."""
        first = dict(zip(texts[::-1], places[::-1], strict=True))
        found = {text: own for text in first if (own := self.find(text))}
        if faults := [
            f"{first[text]}: the sensor {cut(text)!r} is not in the design"
            for text in dict.fromkeys(texts)
            if text not in found
        ]:
            known = quoted(self.design.names, 3)
            raise table.refusal(faults, f"use the design's names ({known}), or remove it")
        sensors, notes = zip(*map(found.__getitem__, texts), strict=True)
        return np.array(sensors), np.array(notes, dtype=object)
