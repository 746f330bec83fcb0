"""The columns of a design that only a flag makes us read: its weights and its schedule."""

from dataclasses import replace

import numpy as np

from app.errors import InputError, cut, quoted
from app.readers.tables.column_units import read_in_unit
from app.readers.tables.headings import header_word, without_last_bracket
from app.readers.tables.table import Table
from app.settings.designs import DesignSettings
from app.values.in_memory import Vector
from app.values.units import SECOND, TIME

_LARGEST = 1e100


class MissingWeights(InputError):
    """A table lacks the column that `--weights` names."""


def with_named_columns(table: Table, settings: DesignSettings) -> Table:
    """The table with the columns "weights" and "schedule", if the settings name them."""
    named = {"weights": settings.weights, "schedule": settings.schedule}
    columns = {
        flag: _find(table, heading, flag)
        for flag, heading in named.items()
        if isinstance(heading, str)
    }
    if not columns:
        return table
    aliases = {flag: (header_word(_bare(table.header[k])),) for flag, k in columns.items()}
    schema = table.schema
    schema = replace(
        schema, aliases=schema.aliases | aliases, kinds=schema.kinds | {"schedule": TIME}
    )
    return replace(table, schema=schema, columns=table.columns | columns)


def read_weights(table: Table, settings: DesignSettings) -> np.ndarray | None:
    """Each row's weight, or None if the settings ask for none. See `with_named_columns`."""
    if settings.weights is None:
        return None
    if isinstance(settings.weights, Vector):
        return _checked_vector(table, settings.weights, "weight")
    weights = table.numbers("weights")[:, 0]
    remedy = "give a weight of 0 or more"
    table.refuse_rows(weights < 0, "weights", "a negative weight", remedy)
    table.refuse_rows(weights > _LARGEST, "weights", f"over {_LARGEST:g}", remedy)
    return weights


def read_schedule(table: Table, settings: DesignSettings) -> np.ndarray | None:
    """Each row's time, or None if the settings ask for none. See `with_named_columns`."""
    if settings.schedule is None:
        return None
    if isinstance(settings.schedule, Vector):
        times = _checked_vector(table, settings.schedule, "time")
    else:
        times = read_in_unit(table, ["schedule"], SECOND)[:, 0]
        table.refuse_rows(times < 0, "schedule", "a negative time", "count from the time 0")
    return np.array([float(f"{time:.12g}") for time in times])  # so that 3 × 0.1 is 0.3


def _find(table: Table, heading: str, flag: str) -> int:
    """The column with this heading, or else the only one that has it but for case and a unit."""
    matches = [k for k, each in enumerate(table.header) if each == heading]
    if not matches:
        wanted = header_word(_bare(heading))
        matches = [k for k, each in enumerate(table.header) if header_word(_bare(each)) == wanted]
    if len(matches) != 1:
        fault = "several columns" if matches else "no column"
        error = MissingWeights if flag == "weights" and not matches else InputError
        raise error(
            f"{table.path} has {fault} {cut(heading)!r} for --{flag}; its columns are "
            f"{quoted(table.header)}"
        )
    return matches[0]


def _bare(heading: str) -> str:
    return without_last_bracket(heading)[0] or heading


def _checked_vector(table: Table, vector: Vector, noun: str) -> np.ndarray:
    """Return the vector's values, which must be one for each row, finite and not negative."""
    values = vector.values
    if values.shape != (len(table.rows),):
        raise InputError(
            f"{vector}: {values.size:,} numbers for the {len(table.rows):,} rows of {table.path}; "
            f"give one {noun} for each"
        )
    wrong = np.flatnonzero(~((values >= 0) & (values <= _LARGEST)))
    if wrong.size:
        fault = "negative" if values[wrong[0]] < 0 else "not finite"
        raise InputError(
            f"{vector}: the {noun} at index {wrong[0]} is {fault}: {values[wrong[0]]:g}"
        )
    return values
