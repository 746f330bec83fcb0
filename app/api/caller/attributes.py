"""What the `attrs` of an xarray or pandas object say about its values.

The names are those of the CF conventions for netCDF files, and their everyday variants.
"""

import re
from collections.abc import Iterable, Mapping
from itertools import pairwise
from typing import Any

import numpy as np

from app.errors import InputError, cut, quoted
from app.values import gases
from app.values.units import parse_unit

_UNIT_KEYS = {"units", "unit", "uom", "unitofmeasure", "unitsofmeasure", "unitofmeasurement"}
_MEANING_KEYS = {"standardname", "longname", "description"}
_GAS_KEYS = {"gas", "species", "compound", "parameter", "variable", "quantity"}
_CONVENTION_KEYS = {"comment", "convention", "directionconvention", "note"}
_DIRECTION = re.compile(r"dir|bearing|heading|\b(wd\w{0,2}|dd|drct|from|to)$")
_SAYS_TO = re.compile(r"\bto direction|\btowards?\b|\b(blow|go)\w* to\b|\bto which|oceanogr|\bto$")
_SAYS_FROM = re.compile(r"\bfrom direction|\b(blow|com)\w* from\b|\bfrom which|\bfrom$")


def stated_unit(holder: object, column_name: object = None) -> str:
    """Return the unit in an object's attributes, or "". Two different ones raise `ValueError`.

    A table may state its units as a dictionary, in which `column_name` is looked up.
    """
    units = set()
    for stated in _attributes(holder, _UNIT_KEYS):
        unit = stated.get(column_name) if isinstance(stated, Mapping) else stated
        if unit is not None and str(unit).strip():
            units.add(str(unit).strip())
    if len({parse_unit(unit) or unit for unit in units}) > 1:
        raise ValueError(f"its attributes state the units {quoted(sorted(units))}; keep one")
    return min(units, default="")


def unpacked_data(variable: Any) -> Any:
    """Return an xarray variable's data, with any gaps and packing that xarray has not decoded.

    See the CF conventions, sections 2.5.1 and 8.1.
    """
    data = variable.data
    if not isinstance(data, np.ndarray) or data.dtype.kind not in "iuf":
        return data
    for fill in _attributes(variable, {"fillvalue", "missingvalue"}):
        is_gap = np.isin(data, np.asarray(fill, float if data.dtype.kind != "f" else data.dtype))
        if is_gap.any():
            data = np.where(is_gap, np.nan, data)
    for factor in _attributes(variable, {"scalefactor"}):
        data = data * float(factor)
    for offset in _attributes(variable, {"addoffset"}):
        data = data + float(offset)
    return data


def name_with_meaning(name: object, variable: object) -> object:
    """Return a variable's name, with a word more if its attributes say what the name hides.

    That is a direction in which the wind goes, or the speed of gusts. The weather's reader then
    treats the column as it does one with such a heading in a file.
    """
    if name is None:
        return None
    heading = _words(name)
    meanings = [_words(text) for text in _attributes(variable, _MEANING_KEYS)]
    if "wind speed of gust" in meanings and "gust" not in heading:
        return f"{name} gust"
    if not any(_DIRECTION.search(text) for text in [heading, *meanings]):
        return name
    meanings += [_words(text) for text in _attributes(variable, _CONVENTION_KEYS)]
    says_to = any(_SAYS_TO.search(text) for text in [heading, *meanings])
    says_from = any(_SAYS_FROM.search(text) for text in [heading, *meanings])
    if says_to and says_from and meanings:
        raise ValueError(
            f"the name and the attributes of {name!r} say both that the wind comes from there and "
            "that it goes there; correct or remove one of them"
        )
    return f"{name} towards" if says_to and not _SAYS_TO.search(heading) else name


def descriptions_of(table: Any) -> list[str]:
    """Return the texts that say what a whole table measures: its name, and its attributes."""
    texts = _attributes(table, _MEANING_KEYS | _GAS_KEYS)
    if isinstance(table, Mapping):  # xarray's Dataset is one too
        for name, variable in table.items():
            if not _gases_in(str(name)):
                texts += _attributes(variable, _MEANING_KEYS | _GAS_KEYS)
        if len(table) == 1:
            texts += list(table)
    elif hasattr(table, "attrs") and not hasattr(table, "columns"):  # a DataArray or a Series
        texts.append(getattr(table, "name", None) or "")
    if hasattr(table, "dims"):
        for name, coordinate in table.coords.items():
            if coordinate.ndim == 0 and _key(name) in _GAS_KEYS:
                texts.append(coordinate.item())
    return [str(text) for text in texts]


def require_gas(label: str, descriptions: Iterable[str], gas: str) -> None:
    """Refuse the table called `label` if one of its `descriptions` names other gases than `gas`."""
    wanted = gases.named_in(gas)
    for text in descriptions:
        named = _gases_in(text)
        if wanted and named and not named & wanted:
            raise InputError(
                f"{label}: its name or its attributes say {cut(text, 80)!r}, but the gas is {gas}; "
                f"give gas={min(named)!r} to Model(), or give only readings of {gas}"
            )


def _gases_in(text: str) -> set[str]:
    """Return the gases that a text names in one word or two, as in "carbon dioxide in air"."""
    words = _words(re.sub(r"(?i)\bco-(?=[a-z])", "", text)).split()  # as in "co-located"
    pairs = [first + second for first, second in pairwise(words)]
    return gases.named_in(" ".join([*words, *pairs]))


def _attributes(holder: object, keys: set[str]) -> list[Any]:
    """Return the values of the attributes with these keys, whatever their case and punctuation."""
    attributes = getattr(holder, "attrs", None)
    if not isinstance(attributes, Mapping):
        return []
    return [value for key, value in attributes.items() if _key(key) in keys]


def _key(name: object) -> str:
    return _words(name).replace(" ", "")


def _words(text: object) -> str:
    return " ".join(re.findall(r"[^\W_]+", str(text).casefold()))
