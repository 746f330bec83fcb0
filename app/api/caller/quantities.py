"""Values that carry a unit: pint's quantities, and the durations of Python, NumPy and pandas.

They are known by their attributes, so that none of those libraries is imported.
"""

from datetime import timedelta
from typing import Any

import numpy as np

from app.errors import InputError
from app.settings.parsers import PureNumber

# How a heading states that a quantity has no dimension. In pint, 1e-6 of that is one ppm.
PURE_NUMBER = "mol/mol"
_LENGTHS = (
    *("margin", "mesh_size", "correlation_length", "candidate_spacing", "min_spacing"),
    *("release_width", "building_height", "cell_size", "wind_height", "roughness"),
    *("ground_roughness", "source_height", "source_spacing", "sensor_height", "obukhov"),
    "clearance",
)
# The unit in which each keyword is taken, as pint spells it.
_KEYWORD_UNITS = {
    **dict.fromkeys(_LENGTHS, "m"),
    **dict.fromkeys(("times", "dt", "forecast", "time_limit"), "s"),
    **dict.fromkeys(("wind_from", "wind_offset", "meander", "sigma_theta"), "deg"),
    **dict.fromkeys(("wind_speed", "velocity"), "m/s"),
    **dict.fromkeys(("kappa", "viscosity"), "m**2/s"),
    "gas": "g/mol",
}
_RATE_UNITS = {"kg/h": "kg/h", "m**3/s": "m3/s"}  # as pint spells them, and as --rate does


def has_unit(value: object) -> bool:
    """Whether this is a quantity, a duration, or an array of either."""
    is_array = isinstance(value, np.ndarray)
    return (
        _is_pint(value)
        or _is_duration(value)
        or (is_array and (hasattr(value, "unit") or hasattr(value, "units")))
    )


def magnitude_and_unit(value: Any) -> tuple[Any, str]:
    """Return a quantity's number or array, and its unit as a heading would state it.

    Lengths, times, speeds and angles come in m, s, m/s and deg. Raises `ValueError` for the
    quantities of any library but pint.
    """
    if isinstance(value, timedelta):
        return value.total_seconds(), "s"
    if _is_duration(value):
        return value / np.timedelta64(1, "s"), "s"
    if not _is_pint(value):
        raise ValueError(f"the unit of a {type(value).__name__} is not read; use pint, or numbers")
    for unit in ("m", "s", "m/s", "deg"):
        if _converts_to(value, unit):
            return value.m_as(unit), unit
    return value.magnitude, f"{value.units:~C}" or PURE_NUMBER


def to_unit_of_keyword(name: str, value: Any) -> Any:
    """Convert a quantity or a duration to what the setting `name` takes, or raise `InputError`."""
    unit = _KEYWORD_UNITS.get(name)
    if name == "within":  # its parser wants the unit
        if _is_duration(value) or (_is_pint(value) and _converts_to(value, "s")):
            return f"{magnitude_and_unit(value)[0]}s"
        unit = "hours, or as text such as '24h'"
        raise InputError(f"{name}: cannot convert the unit of {value!s:.80}; give it in {unit}")
    if _is_duration(value) and unit == "s":
        return magnitude_and_unit(value)[0]
    if _is_pint(value):
        if unit and _converts_to(value, unit):
            return value.m_as(unit)
        if name in ("threshold", "noise"):  # their own parsers know concentrations
            symbol = f"{value.units:~C}"
            if not symbol and np.ndim(value.magnitude) == 0:
                return PureNumber(value.magnitude)
            return f"{value.magnitude} {symbol}".strip()
        for pint_unit, our_unit in _RATE_UNITS.items():
            if name == "rate" and _converts_to(value, pint_unit):
                return f"{value.m_as(pint_unit)}{our_unit}"
    remedy = f"give it in {unit}" if unit else "give plain numbers, in the unit that it documents"
    raise InputError(f"{name}: cannot convert the unit of {value!s:.80}; {remedy}")


def _is_pint(value: object) -> bool:
    return hasattr(type(value), "m_as")


def _is_duration(value: object) -> bool:
    if isinstance(value, np.ndarray | np.generic):
        return value.dtype.kind == "m"
    return isinstance(value, timedelta)


def _converts_to(quantity: Any, unit: str) -> bool:
    """Tell whether a pint quantity measures the same kind of thing as `unit`."""
    if unit == "deg":  # pint would take any pure number for radians
        return str((1 * quantity.units).to_root_units().units) in ("radian", "rad")
    return bool(quantity.is_compatible_with(unit))
