"""Bring a table's concentrations to one unit. They have no default, so the table chooses it."""

from collections import Counter
from dataclasses import replace

import numpy as np

from app.errors import InputError, cut, quoted
from app.readers.tables.table import Table
from app.readers.tables.unknown_units import parse_any_unit
from app.values.units import CONCENTRATION, Unit, parse_unit


def commonest_unit(table: Table, texts: np.ndarray, what: str) -> Unit | None:
    """Return the unit that most concentrations have, the larger in a tie, or None if none has one.

    `texts` has each value's unit, or "". `what` names the values in messages.
    """
    counts: Counter[tuple[str, float]] = Counter()
    units: dict[tuple[str, float], Unit] = {}
    for text, count in Counter(filter(None, texts)).items():
        unit = parse_any_unit(text, CONCENTRATION)
        if unit.scale != 1:  # "0.1 ppm" counts as ppm
            unit = replace(unit, size=unit.size / unit.scale, name=text.split()[-1])
        key = (unit.basis, _without_rounding_error(unit.size))
        counts[key] += count
        units.setdefault(key, unit)
    if not counts:
        return None

    best = units[max(counts, key=lambda key: (counts[key], key[1]))]
    if not all(texts):
        if len(counts) > 1:
            raise InputError(
                f"{table.path}: some {what} have no unit, and others are in "
                f"{quoted([unit.name for unit in units.values()])}; state the unit of each"
            )
        table.warn(f"{table.path}: some {what} have no unit, and are taken in {cut(best.name)!r}")
    return best


def convert_concentrations(
    table: Table, values: np.ndarray, texts: np.ndarray, target: Unit | None, what: str
) -> np.ndarray:
    """Convert concentrations to `target`, with a warning. A `target` of None changes nothing.

    `texts` has each value's unit, or "" for one that is in `target` already. `what` names the
    values in messages. Shares of volume and masses per volume are not converted into each other.
    """
    if target is None:
        return values
    units = {text: parse_any_unit(text, CONCENTRATION) for text in dict.fromkeys(texts) if text}
    incompatible = [text for text, unit in units.items() if unit.basis != target.basis]
    if incompatible:
        if parse_unit(incompatible[0], CONCENTRATION) and parse_unit(target.name, CONCENTRATION):
            cause = "that needs the gas's molar mass or density"
        else:
            cause = "one is not understood"
        raise InputError(
            f"{table.path}: cannot convert {what} from {quoted(incompatible)} to "
            f"{cut(target.name)!r}, as {cause}; give them all in one unit"
        )

    factors = {
        text: _without_rounding_error(unit.size / target.size) for text, unit in units.items()
    }
    other_units = [text for text, factor in factors.items() if factor != 1]
    if other_units:
        table.warn(
            f"{table.path}: {what} converted from {quoted(other_units)} to {target.name}, "
            "the unit that the noise and the prior must have"
        )
    with np.errstate(over="ignore"):
        return values * np.array([factors.get(text, 1.0) for text in texts])


def _without_rounding_error(size: float) -> float:
    """Round to twelve digits, so that two spellings of one unit have the same size."""
    return float(f"{size:.12g}")
