"""Read the Obukhov length L and the standard deviation σθ of the direction from a weather table.

Both are optional, so nothing here refuses a file. A doubtful column or value is not used, and a
warning says so. The warnings are returned and not issued, because only the leak uses these columns.
"""

import re
from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np

from app.errors import cut, quoted
from app.readers.tables.headings import unit_text
from app.readers.tables.log_table import Log
from app.readers.weather.turbulence_headings import (
    Quantity,
    TurbulenceHeading,
    instrument_words,
    inverted_unit,
    parse_heading,
)
from app.readers.weather.wind_columns import find_wind_columns, height_in_heading
from app.values.units import ANGLE, LENGTH, is_fill, parse_unit
from app.wording import joined

type FillTest = Callable[[np.ndarray], np.ndarray]  # marks the numbers that stand for no value

_WIDEST_SIGMA_THETA = 104.0  # degrees: that of directions spread evenly round the compass
_NEUTRAL_LENGTH = 8888.0  # metres, with either sign: AERMET writes no longer one
_INFINITY = r"[-+]?(inf(inity)?|∞)"
# The median size of real Obukhov lengths is above these, in metres.
_SHORTEST_MEDIAN = 1.0
_SHORTEST_BARE_MEDIAN = 5.0  # asked of a column that is only called L
_LOWEST_MIXING_HEIGHT = 200.0  # metres. That height is called L too.
_CALL_IT_OBUKHOV = "if it is the Obukhov length, call it 'obukhov (m)'"
_CALL_IT_SIGMA_THETA = "if it is the standard deviation of the direction, call it 'sigma_theta'"


class _UnusableColumn(Exception):
    """Says why a column is not used, and what the user can do."""


def is_turbulence_fill(values: np.ndarray) -> np.ndarray:
    """Return which numbers in a table's column of L or σθ stand for no value."""
    return np.asarray(is_fill(values, ANGLE) & (np.abs(values) != _NEUTRAL_LENGTH))


@dataclass(frozen=True)
class Turbulence:
    """What a table says of turbulence. Each array has an entry for each valid row, or is None."""

    obukhov: np.ndarray | None  # metres, or NaN
    sigma_theta: np.ndarray | None  # degrees, or NaN
    columns: dict[str, int]  # from which those two were read, by their names here
    headings: dict[str, str]  # of those columns
    warnings: tuple[str, ...]


def read_turbulence(
    log: Log,
    valid: np.ndarray,
    vane: int | None,
    height: float | None,
    is_fill: FillTest = is_turbulence_fill,
) -> Turbulence:
    """Read the Obukhov length and σθ in the rows of a table that the mask `valid` marks.

    `vane` is the column of the wind's directions, and `height` is the wind's in metres.
    """
    lengths = {}
    deviations = {}
    for column, text in enumerate(log.table.header):
        heading = None if column == vane else parse_heading(text)
        if heading and heading.quantity is Quantity.SIGMA_THETA:
            deviations[column] = heading
        elif heading:
            lengths[column] = heading
    reader = _Reader(log, valid, vane, height, is_fill)
    obukhov = reader.read_obukhov(lengths)
    sigma_theta = reader.read_sigma_theta(deviations)
    headings = {name: log.table.label(column) for name, column in reader.columns.items()}
    return Turbulence(obukhov, sigma_theta, reader.columns, headings, tuple(reader.warnings))


@dataclass
class _Reader:
    """The arguments of `read_turbulence`, with the columns read and the warnings so far."""

    log: Log
    valid: np.ndarray
    vane: int | None
    height: float | None
    is_fill: FillTest
    columns: dict[str, int] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)

    def read_obukhov(self, headings: dict[int, TurbulenceHeading]) -> np.ndarray | None:
        """Return L in metres from the first column that gives it, or None if none does."""

        def preference(column: int) -> tuple[bool, Quantity, float]:
            heading = headings[column]
            height = height_in_heading(self.log.table.header[column]) or self.height or 0
            return bool(heading.other_words), heading.quantity, abs(height - (self.height or 0))

        for column in sorted(headings, key=preference):
            try:
                lengths = self._lengths(column, headings[column])
            except _UnusableColumn as reason:
                self._warn_of_unused([column], str(reason))
                continue
            if not np.isnan(lengths).all():
                self.columns["obukhov"] = column
                alike = [k for k in headings if preference(k)[:2] == preference(column)[:2]]
                self._warn_of_rivals(column, alike)
                return lengths
        return None

    def _lengths(self, column: int, heading: TurbulenceHeading) -> np.ndarray:
        """Return L in metres for each valid row, from a column of L, 1/L or z/L."""
        if heading.other_words:
            raise _UnusableColumn(_CALL_IT_OBUKHOV)
        written, units = self._numbers(column, heading)
        filled = np.isfinite(written) & self.is_fill(written)
        values = np.where(filled, np.nan, written)
        faults = {"with a fill value": filled}
        if heading.quantity is Quantity.ZETA:
            lengths = _divide(self._height_of_zeta(column, units), values)
        elif heading.quantity is Quantity.INVERSE or any(map(inverted_unit, units)):
            length_units = [inverted_unit(unit) or unit for unit in units]
            lengths = _divide(_unit_size(length_units, LENGTH), values)
            if _median_size(lengths) < _SHORTEST_MEDIAN:
                raise _UnusableColumn(f"its values are too large for 1/L; {_CALL_IT_OBUKHOV}")
        else:
            lengths = values * _unit_size(units, LENGTH)
            if not units and _median_size(lengths) < _SHORTEST_MEDIAN:
                raise _UnusableColumn(f"its values are small, like 1/L or z/L; {_CALL_IT_OBUKHOV}")
        if heading.quantity is Quantity.BARE_L and not _look_like_lengths(lengths, bool(units)):
            raise _UnusableColumn(_CALL_IT_OBUKHOV)
        faults["with a length of 0"] = lengths == 0
        return self._without_faults(column, lengths, faults)

    def _height_of_zeta(self, column: int, units: list[str]) -> float:
        """Return the height z in metres of a column of z/L."""
        if units:
            raise _UnusableColumn(f"z/L has no unit, but it states {quoted(units)}")
        height = height_in_heading(self.log.table.header[column]) or self.height
        if not height:
            raise _UnusableColumn(
                "z/L needs the height z; state it in a first line such as "
                "'# anemometer height: 10 m'"
            )
        return height

    def read_sigma_theta(self, headings: dict[int, TurbulenceHeading]) -> np.ndarray | None:
        """Return σθ in degrees from the column that belongs to the vane, or None if none does."""
        if not headings:
            return None
        columns = self._columns_of_vane(headings)
        if not columns:
            in_doubt = [k for k in headings if headings[k].other_words]
            self._warn_of_unused(in_doubt, _CALL_IT_SIGMA_THETA)
            self._warn_of_unused(
                [k for k in headings if k not in in_doubt],
                "it may belong to another vane; if it does not, name it as that of the directions "
                "is named, with '_std' at the end",
            )
        for column in columns:
            try:
                deviations = self._deviations(column, headings[column])
            except _UnusableColumn as reason:
                self._warn_of_unused([column], str(reason))
                continue
            if not np.isnan(deviations).all():
                self.columns["sigma_theta"] = column
                self._warn_of_rivals(column, columns[columns.index(column) :])
                return deviations
        return None

    def _columns_of_vane(self, headings: dict[int, TurbulenceHeading]) -> list[int]:
        """Return the columns of σθ that belong to the vane whose directions were read."""
        header = self.log.table.header
        vane = "" if self.vane is None else header[self.vane]
        vane_words = instrument_words(vane)
        clear = [k for k in headings if set(headings[k].other_words) <= set(vane_words)]
        named_alike = [k for k in clear if instrument_words(header[k]) == vane_words]
        if named_alike:
            return named_alike

        vane_height = height_in_heading(vane) or self.height
        vanes = [header[k] for k in find_wind_columns(header).directions if k != self.vane]
        other_vanes = [instrument_words(name) for name in vanes]
        has_one_vane = all(words == vane_words for words in other_vanes)

        def may_belong(column: int) -> bool:
            height = height_in_heading(header[column])
            words = instrument_words(header[column])
            if height and vane_height:
                return height == vane_height and words not in other_vanes
            return has_one_vane and not (words and vane_words)

        return [k for k in clear if may_belong(k)]

    def _deviations(self, column: int, heading: TurbulenceHeading) -> np.ndarray:
        """Return σθ in degrees for each valid row."""
        written, units = self._numbers(column, heading)
        degrees = written * _unit_size(units, ANGLE)
        filled = self.is_fill(written)
        measured = degrees[(degrees > 0) & ~filled]
        if not units and len(measured) and measured.max() < np.radians(_WIDEST_SIGMA_THETA):
            raise _UnusableColumn(
                "its values are small, like radians; state the unit, as in 'sigma_theta (rad)' "
                "or 'sigma_theta (deg)'"
            )
        faults = {
            "with a fill value": filled,
            "below 0": degrees < 0,
            "at 0 as from a stuck or stalled vane": degrees == 0,
            f"over {_WIDEST_SIGMA_THETA:g}°": degrees > _WIDEST_SIGMA_THETA,
        }
        return self._without_faults(column, degrees, faults)

    def _numbers(self, column: int, heading: TurbulenceHeading) -> tuple[np.ndarray, list[str]]:
        """Return a column's numbers in the valid rows, and every unit that is stated for them."""
        table = self.log.table
        log = replace(self.log, table=replace(table, warn=self.warnings.append))
        values, (_, cell_units) = log.numbers(column, allowed=_INFINITY)
        if np.isnan(values).any():  # the log takes an infinity for a gap
            codes, texts = log.texts(column)
            infinities = np.array([_parse_infinity(text) for text in texts])
            values = np.where(np.isnan(values), infinities[codes], values)
        under_heading = table.units.cells[column : column + 1] if table.units else []
        kind = ANGLE if heading.quantity is Quantity.SIGMA_THETA else LENGTH
        units = [unit_text(text, kind) for text in [*heading.units, *under_heading, *cell_units]]
        return values[self.valid], [unit for unit in units if unit not in ("", "#")]

    def _without_faults(
        self, column: int, values: np.ndarray, faults: dict[str, np.ndarray]
    ) -> np.ndarray:
        """Return the values with NaN where they have a fault, and count those in a warning."""
        unknown = np.zeros(len(values), bool)
        counts = []
        for reason, faulty in faults.items():
            count = (faulty & ~unknown).sum()
            if count:
                counts.append(f"{count:,} {reason}")
            unknown |= faulty
        if counts:
            table = self.log.table
            first = self.log.place_of_row(np.flatnonzero(self.valid)[unknown.argmax()])
            self.warnings.append(
                f"{table.path}: {table.label(column)!r} is taken as unknown in {unknown.sum():,} "
                f"row(s), first on {first}: {joined(counts)}. Their winds still count"
            )
        return np.where(unknown, np.nan, values)

    def _warn_of_rivals(self, chosen: int, columns: list[int]) -> None:
        others = [k for k in columns if k != chosen]
        self._warn_of_unused(others, f"{self.log.table.label(chosen)!r} is taken instead")

    def _warn_of_unused(self, columns: list[int], reason: str) -> None:
        table = self.log.table
        if columns:
            names = quoted([table.header[k] for k in columns])
            self.warnings.append(f"{table.path}: the column {names} is not used: {reason}")


def _parse_infinity(text: str) -> float:
    """Return the infinity that a text such as "-Inf" names, or else NaN."""
    if not re.fullmatch(_INFINITY, text.lower()):
        return np.nan
    return -np.inf if text.startswith("-") else np.inf


def _unit_size(units: list[str], kind: str) -> float:
    """Return the metres or degrees in the one unit that `units` spell, or 1 if there are none."""
    sizes = set()
    for text in units:
        unit = parse_unit(text, kind)
        if not unit or np.isnan(unit.size):
            raise _UnusableColumn(f"{cut(text)!r} is no unit of {kind}; correct it if it should be")
        sizes.add(unit.size)
    if len(sizes) > 1:
        raise _UnusableColumn(f"it has the units {quoted(units)}; give it one")
    return sizes.pop() if sizes else 1.0


def _divide(numerator: float, values: np.ndarray) -> np.ndarray:
    """Divide by each value. A zero gives an infinity, which is the length of neutral air."""
    with np.errstate(divide="ignore", over="ignore"):
        return np.asarray(numerator / values)


def _median_size(lengths: np.ndarray) -> float:
    """Return the median magnitude of the lengths that are known, or NaN if none is."""
    sizes = np.abs(lengths)
    known = sizes[sizes > 0]
    return float(np.median(known)) if len(known) else np.nan


def _look_like_lengths(lengths: np.ndarray, has_unit: bool) -> bool:
    """Whether a column called L holds Obukhov lengths, and not levels, litres or mixing heights."""
    median = _median_size(lengths)
    if (lengths < 0).any() or np.isinf(lengths).any():
        return median >= _SHORTEST_BARE_MEDIAN
    return has_unit and _SHORTEST_BARE_MEDIAN <= median < _LOWEST_MIXING_HEIGHT
