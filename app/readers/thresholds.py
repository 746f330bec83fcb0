"""The column `threshold` of a table of sensors for leaks."""

from dataclasses import replace

import numpy as np

from app.readers.tables.column_units import stated_units
from app.readers.tables.schema import Schema
from app.readers.tables.table import Table
from app.values.path_units import PathUnit, parse_path_unit
from app.values.units import CONCENTRATION, is_fill, parse_unit

_PPM = 1e-6
_REMEDY = "correct the value, or leave it empty to use --threshold"


def with_threshold_column(schema: Schema) -> Schema:
    """Return a schema of sensors that also reads their thresholds."""
    aliases = schema.aliases | {"threshold": ("threshold", "detectionthreshold")}
    return replace(schema, aliases=aliases, kinds=schema.kinds | {"threshold": CONCENTRATION})


def read_thresholds(table: Table, lengths: np.ndarray, noise_is_in_ppm: bool) -> np.ndarray:
    """Return each sensor's threshold in ppm, or NaN where it states none.

    `lengths` are those of the beams in metres, and 0 for points. A threshold in a unit such as
    ppm·m is divided by them. One without a unit is in ppm, with a warning if others differ.
    """
    if "threshold" not in table.columns:
        return np.full(len(lengths), np.nan)
    values, cell_units = table.quantities("threshold", optional=True)
    thresholds = values[:, 0].copy()
    table.refuse_rows(is_fill(thresholds), "threshold", "a fill value", _REMEDY)
    out_of_range = (thresholds < 1e-12) | (thresholds > 1e9)
    table.refuse_rows(out_of_range, "threshold", "and must be positive (1e-12 to 1e9)", _REMEDY)

    units = stated_units(table, "threshold", CONCENTRATION, cell_units[:, 0])
    is_stated = ~np.isnan(thresholds)
    all_in_ppm = noise_is_in_ppm
    for text in dict.fromkeys(units[is_stated & (units != "")]):
        rows = is_stated & (units == text)
        path_unit = parse_path_unit(text) or PathUnit(text, np.nan)
        unit = parse_unit(path_unit.concentration, CONCENTRATION)
        if not unit or unit.basis != "by volume" or unit.name in ("%", "percent"):
            table.refuse_rows(rows, "threshold", f"in {text!r}", "give it in ppm or ppb")
        assert unit
        factor = float(f"{unit.size / _PPM:.12g}")
        thresholds[rows] *= factor
        is_along_path = not np.isnan(path_unit.metres)
        if is_along_path:
            fault = "a concentration times a length, for a point sensor"
            remedy = "give it in ppm or ppb, or give the beam's far end x2, y2"
            table.refuse_rows(rows & (lengths == 0), "threshold", fault, remedy)
            thresholds[rows] *= path_unit.metres / lengths[rows]
            table.warn(f"{table.path}: thresholds in {text} converted to ppm by beams' lengths")
        if is_along_path or factor != 1:
            all_in_ppm = False
    if not all_in_ppm and (is_stated & (units == "")).any():
        table.warn(
            f"{table.path}: thresholds without a unit are taken in ppm, although other values "
            "are not; state the unit, as in the heading 'threshold (ppm)'"
        )
    return thresholds
