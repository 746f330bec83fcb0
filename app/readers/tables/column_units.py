"""Find the unit of a table's numbers, wherever it is stated, and convert them."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from math import isclose, isfinite, nan

import numpy as np

from app.errors import InputError, cut, quoted
from app.readers.tables.headings import declared, header_word, mentioned, splits, unit_text
from app.readers.tables.table import Table
from app.values.numbers import is_missing
from app.values.units import ANGLE, CONCENTRATION, LENGTH, SPEED, Unit, is_fill, parse, plain

_SUBJECTS = {
    LENGTH: ("coordinate", "coord", "position", "length", "xy"),
    SPEED: ("speed", "velocity", "velocities"),
    ANGLE: ("angle",),
}
_KNOWN = {LENGTH: "m, km, ft", SPEED: "m/s, km/h, mph, kn", ANGLE: "deg, rad"}


def measured(
    table: Table, columns: Sequence[str], target: Unit, optional: bool = False
) -> np.ndarray:
    """The columns in `target`, which is also the default. They share a unit that one states.

    Fill values are NaN if `optional`, and refused otherwise.
    """
    values, beside = table.quantities(*columns, optional=optional)
    filled = is_fill(values, target.kind)
    for column, wrong in zip(columns, filled.T & (not optional), strict=True):
        table.refuse_rows(wrong, column, "a fill value", "give the real one, or remove the row")
    values[filled] = nan
    return converted(table, columns, values, beside, target)


def converted(
    table: Table, columns: Sequence[str], values: np.ndarray, beside: np.ndarray, target: Unit
) -> np.ndarray:
    """`values` are the columns' numbers, and `beside` the units in their cells."""
    if np.isnan(values).all():
        return values
    texts = np.column_stack(
        [stated(table, c, target.kind, beside[:, k]) for k, c in enumerate(columns)]
    )
    for k in range(len(columns)):
        texts[:, k] = np.where(texts[:, k] == "", texts[:, k - 1], texts[:, k])
    texts[np.isnan(values)] = ""
    if not any(texts.flat):
        texts[:] = _remarked(table, columns, target)
    factors = {"": 1.0}
    for (i, k), text in np.ndenumerate(texts):
        if text not in factors:
            unit = parse(text, target.kind)
            if not unit or not isfinite(unit.size):
                raise _unknown(table, _place(table, text, i), columns[k], text, target)
            # On a map in survey feet, "ft" means those.
            factors[text] = (
                1 if isclose(unit.size, target.size, rel_tol=1e-5) else unit.size / target.size
            )
    if others := [text for text, factor in factors.items() if factor != 1]:
        for k, column in enumerate(columns):
            bare = (texts[:, k] == "") & (np.abs(values[:, k]) > 0)
            table.refuse_rows(bare, column, f"with no unit beside {others[0]}", "state its unit")
        table.warn(
            f"{table.path}: {' and '.join(columns)} converted "
            f"from {quoted(others)} to {target.name}"
        )
        with np.errstate(over="ignore"):
            values = values * np.vectorize(factors.get, [float])(texts)
    return values


def stated(
    table: Table, column: str | int, kind: str, beside: np.ndarray, note: str | None = None
) -> np.ndarray:
    """Each row's unit as text, by the heading, the row of units, a column of units or the cell.

    `note` is what the heading says beside the name, if the schema does not know that name.
    """
    k = table.index(column)
    if note is None:
        heading = table.header[k] if k >= 0 else ""
        note = found[2] if (found := table.schema.match(heading)) else splits(heading)[0][2]
    under = table.units.cells[k] if table.units and 0 <= k < len(table.units.cells) else ""
    headed = [unit_text(text, kind) for text in (note, under)]
    sources = [beside, *_unit_columns(table, column, kind, any(headed))]
    settled: dict[tuple[str, ...], str] = {}
    rows = list(zip(*sources, strict=True))
    for row, cells in zip(table.rows, rows, strict=True):
        if cells not in settled:
            texts = [text for text in (*headed, *(unit_text(c, kind) for c in cells)) if text]
            if not all(_same(texts[0], text, kind) for text in texts[1:]):
                fault = f"{row.place}: {table.label(column)} has the units {quoted(texts)}"
                raise table.refusal([fault], "state one")
            settled[cells] = texts[0] if texts else ""
    return np.array([settled[cells] for cells in rows], dtype=object)


def _same(first: str, second: str, kind: str) -> bool:
    a, b = (_unit(text, kind) for text in (first, second))
    return a.basis == b.basis and isclose(a.size, b.size)


def _unit(text: str, kind: str) -> Unit:
    """A unit that we do not know converts only to itself."""
    return parse(text, kind) or Unit(kind, 1, "".join(plain(text).split()), text)


def _unit_columns(table: Table, column: str | int, kind: str, headed: bool) -> list[list[str]]:
    """A column called speed_unit is the speed's. One called unit serves whatever it fits."""
    names = table.schema.aliases.get(column, ()) if isinstance(column, str) else ()
    names = names or (header_word(table.header[table.index(column)]),)
    found = [
        table.texts(k) for name in filter(None, names) for k in table.unit_columns.get(name, ())
    ]
    main = not headed and kind == next(iter(table.schema.kinds.values()))
    for k in table.unit_columns.get("", ()):
        given = {text for text in table.texts(k) if not is_missing(text)}
        fitting = {text for text in given if parse(unit_text(text, kind), kind)}
        # What is no unit that we know is the main quantity's, unless it labels parts of a plant.
        odd = {t for t in given if not parse(t) and not re.fullmatch(r".*(?<!-)\d", t[:60])}
        if main and (kind != LENGTH or fitting or len(given) == 1):
            fitting |= odd
        found.append([text if text in fitting else "" for text in table.texts(k)])
    return found


def _remarked(table: Table, columns: Sequence[str], target: Unit) -> str:
    """The unit that a title or a comment gives for certain, or "". One in doubt is refused."""
    kind, default = target.kind, target.size
    names = [*(n for c in columns for n in table.schema.aliases[c]), *_SUBJECTS.get(kind, ())]
    sure: dict[str, str] = {}
    loose: dict[str, str] = {}
    for text, place in {plain(row.text): row.place for row in table.remarks[::-1]}.items():
        sure |= dict.fromkeys(declared(text, names, kind), place)
        sure |= {t: place for t in declared(text, ["unit"], kind) if parse(t, kind)}
        if (only := re.fullmatch(r"units? ?[:=] ?([a-z]{3,}s)", text)) and not parse(only[1]):
            sure |= {only[1]: place} if kind in (LENGTH, SPEED) else {}
        loose |= {unit.name: place for unit in mentioned(text, kind)}
    for k, heading in enumerate(table.header):  # such as the last of x,y,(ft)
        if table.head and heading and not any(table.texts(k)):
            loose |= {unit.name: table.head.place for unit in mentioned(plain(heading), kind)}
    for text in [text for text in sure if not parse(text, kind)]:
        if kind != LENGTH or re.fullmatch("[a-z]+s", text):
            raise _unknown(table, sure[text], columns[0], text, target)
        # More often than not this names a map.
        table.warn(
            f"{table.path}, {sure.pop(text)}: {text!r} is no unit that we know, "
            f"so {columns[0]} is taken in {target.name}"
        )
    sizes = {text: _unit(text, kind).size for text in sure | loose}
    others = [text for text, size in sizes.items() if not isclose(size, default, rel_tol=1e-5)]
    if not others or (sure and not sure.keys() & others):
        return ""
    if sure and all(isclose(size, sizes[others[0]]) for size in sizes.values()):
        return next(iter(sure))
    fault = f"{(sure | loose)[others[0]]}: a remark names {others[0]!r}, and the header has no unit"
    ways = (f"'{columns[0]} ({name})'" for name in (others[0], target.name))
    raise table.refusal([fault], f"write the heading as {' or '.join(ways)}")


def _place(table: Table, text: str, i: int) -> str:
    """The line that states a unit."""
    for row in (table.rows[i], table.units, table.head, *table.remarks):
        if row and plain(text) in plain(" ".join(row.cells)):
            return row.place
    return (table.head or table.rows[i]).place


def _unknown(table: Table, place: str, column: str, text: str, target: Unit) -> InputError:
    return table.refusal(
        [f"{place}: {cut(text)!r} is not understood as a unit of {target.kind}, for {column}"],
        f"use one such as {_KNOWN.get(target.kind, 's, min, h')}, "
        f"in a heading like '{column} ({target.name})'",
    )


def commonest(table: Table, texts: np.ndarray, what: str) -> Unit | None:
    """The unit that most of these concentrations have, or of two such the larger."""
    counts: Counter[tuple[str, float]] = Counter()
    units: dict[tuple[str, float], Unit] = {}
    for text, count in Counter(filter(None, texts)).items():
        unit = _unit(text, CONCENTRATION)
        if unit.scale != 1:
            unit = replace(unit, size=unit.size / unit.scale, name=text.split()[-1])
        key = unit.basis, float(f"{unit.size:.12g}")
        counts[key] += count
        units.setdefault(key, unit)
    best = units[max(counts, key=lambda key: (counts[key], key[1]))] if counts else None
    if best and not all(texts):
        if len(counts) > 1:
            raise InputError(
                f"{table.path}: some {what} have no unit, and others are in "
                f"{quoted([unit.name for unit in units.values()])}; state the unit of each"
            )
        table.warn(f"{table.path}: some {what} have no unit, and are taken in {cut(best.name)!r}")
    return best


def in_unit(
    table: Table, values: np.ndarray, texts: np.ndarray, target: Unit | None, what: str
) -> np.ndarray:
    """Concentrations in `target`. Those with no unit are in it already."""
    if target is None:
        return values
    units = {text: _unit(text, CONCENTRATION) for text in dict.fromkeys(texts) if text}
    if odd := [text for text, unit in units.items() if unit.basis != target.basis]:
        known = all(parse(text, CONCENTRATION) for text in (odd[0], target.name))
        cause = "that needs the gas's molar mass or density" if known else "one is not understood"
        raise InputError(
            f"{table.path}: cannot convert {what} from {quoted(odd)} to {cut(target.name)!r}, as "
            f"{cause}; give them all in one unit"
        )
    factors = {text: float(f"{unit.size / target.size:.12g}") for text, unit in units.items()}
    if others := [text for text, factor in factors.items() if factor != 1]:
        table.warn(
            f"{table.path}: {what} converted from {quoted(others)} to {target.name}, "
            "the unit that the noise and the prior must have"
        )
    with np.errstate(over="ignore"):
        return values * np.array([factors.get(text, 1.0) for text in texts])
