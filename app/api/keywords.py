"""From Python's values to those of a settings file. Each is a copy of what the caller gave."""

import difflib
import hashlib
import os
from collections.abc import Collection, Iterable, Iterator, Mapping

import numpy as np

from app.api.caller_attributes import unpacked_data
from app.api.caller_cells import column_of, is_geometry
from app.api.caller_tables import held_table, is_table
from app.api.caller_units import has_unit, in_keywords_unit
from app.errors import InputError
from app.readers.sensors import LATTICE
from app.settings.common import RunSettings
from app.settings.declaration import declarations
from app.studies.model_table import MODELS, ModelKind
from app.studies.requests import all_groups
from app.values.features import Feature, Layer
from app.values.in_memory import Cells, Formula, InMemory
from app.values.numbers import Stored

_OUTPUT = {"out", "json", "no_plots"}
_TABLES = {"design", "candidates", "keep", "wind_rose", "wind_field", "velocity", "events"}
_RECORDS = {"readings", "weather"}  # one table, or a list of them
_ZONES = {"extent", "forbid", "region"}
_MODEL_GROUPS = [group for kind in MODELS for group in kind.groups]
MODEL = declarations(*_MODEL_GROUPS, RunSettings).keys() - _OUTPUT  # the keywords of `Model`


def of_method(command: str, kind: ModelKind) -> set[str]:
    """The keywords of a command's method, on a model of this kind."""
    names = declarations(*all_groups(command)).keys() - MODEL - _OUTPUT - {"designs"}
    return names | {"seed"} | kind.per_call


def copied(flags: Mapping[str, object]) -> dict[str, object]:
    """The keywords that are not None, as a settings file would have them.

    Every rank does this alone, so a fault is not raised but kept, for `checked` to raise.
    """
    values: dict[str, object] = {}
    for name, given in flags.items():
        if given is not None:
            try:
                values[name] = _value(name, given)
            except InputError as error:
                values[name] = InMemory(name, error)
    return values


def checked(values: Mapping[str, object], known: Collection[str]) -> dict[str, object]:
    """The values from `copied`, if all are `known` keywords and none has a fault."""
    for name in values.keys() - set(known):
        hint = "".join(f"did you mean {n!r}?" for n in difflib.get_close_matches(name, known, 1))
        hint = "call the result's save(folder)" if name in _OUTPUT else hint
        hint = "give it to Model()" if name in MODEL else hint
        hint = hint or f"the keywords are {', '.join(sorted(known))}"
        raise InputError(f"unexpected keyword {name!r}; {hint}")
    for value in values.values():
        for item in value if isinstance(value, list) else [value]:
            if isinstance(item, InMemory) and isinstance(item.table, InputError):
                raise item.table
    return dict(values)


def table(label: str, given: object, named: bool = False) -> object:
    """A path as text, or a copy of a table in memory. If `named`, a file goes by `label` too."""
    if isinstance(given, InMemory):
        return given
    if given is None or isinstance(given, str | os.PathLike):
        path = None if given is None else os.fspath(given)
        return InMemory(label, path or str(LATTICE)) if named else path
    if getattr(type(given), "save", None) and getattr(given, "command", None) == "optimize":
        given = vars(given)["_own"].design()
    return held_table(label, given)


def checksum(*arguments: object) -> list[float]:
    """Numbers that are equal on ranks that were given the same, but for rounding."""
    return list(hashlib.sha256(repr(_spelt(arguments)).encode()).digest())


def _spelt(value: object) -> object:
    if isinstance(value, InMemory):
        spread = isinstance(value, Formula) or value.label == "mesh"
        return value.label if spread else _spelt(value.table)
    if isinstance(value, Cells | Layer | Feature):
        return _spelt(vars(value))
    if isinstance(value, Mapping):
        return sorted((str(key), repr(_spelt(item))) for key, item in value.items())
    if isinstance(value, list | tuple):
        return [_spelt(item) for item in value]
    if isinstance(value, float | Stored | np.number):
        return f"{float(value):.10g}"
    return value if isinstance(value, str | int) else type(value).__name__


def _value(name: str, given: object) -> object:
    if isinstance(given, InMemory):
        return given
    if isinstance(given, str | os.PathLike) and name != "designs":
        return os.fspath(given)
    if isinstance(given, Iterator):
        given = list(given)
    if name == "designs":
        return _designs(given)
    if name in _RECORDS and _is_list_of_tables(given):
        assert isinstance(given, Iterable)
        return [table(f"{name} {k}", item) for k, item in enumerate(given, 1)]
    if name in _TABLES | _RECORDS:
        return table(name, given)
    if name == "site":
        return _footprints(given)
    if name == "sources":
        corners = _is_plain(given) and all(map(np.isscalar, given))  # type: ignore[call-overload]
        return _plain(name, given) if corners else table(name, given)
    if name in _ZONES and not (_is_plain(given) and not _has_records(given)):
        return table(name, given)
    return _plain(name, given)


def _designs(given: object) -> list[object]:
    if _is_one_design(given):
        raise InputError("compare takes a list of designs; for one design, use evaluate")
    assert isinstance(given, Iterable)
    if isinstance(given, Mapping):
        designs = [table(str(name), design, named=True) for name, design in given.items()]
    else:
        items = list(given)
        designs = [
            table(f"design {k}" if len(items) > 1 else "design", design) or str(LATTICE)
            for k, design in enumerate(items, 1)
        ]
    if not designs:
        raise InputError("there are no designs to compare")
    return designs


def _is_one_design(given: object) -> bool:
    if isinstance(given, Mapping):  # of columns, unless x and y are the names of two designs
        return {"x", "y"} <= given.keys() and not _is_list_of_tables([given["x"], given["y"]])
    if isinstance(given, str) or not isinstance(given, Iterable):
        return True
    return hasattr(given, "columns") or getattr(given, "ndim", 3) < 3


def _footprints(given: object) -> InMemory:
    footprints = held_table("site", given)
    if not footprints.layer:
        raise InputError(
            "site: give a map file, a GeoDataFrame or shapely polygons; for lists of corners, use "
            "buildings="
        )
    return footprints


def _is_list_of_tables(given: object) -> bool:
    if not isinstance(given, list | tuple) or not given:
        return False
    return all(isinstance(item, str | os.PathLike) or is_table(item) for item in given)


def _is_plain(given: object) -> bool:
    """Whether this is a list, a tuple, or an array without names or units."""
    if isinstance(given, np.ndarray):
        return given.ndim > 0 and not given.dtype.names and not has_unit(given)
    return isinstance(given, list | tuple)


def _has_records(items: object) -> bool:
    assert isinstance(items, Iterable)
    return any(
        isinstance(item, Mapping) or is_geometry(item) or hasattr(item, "_asdict") for item in items
    )


def _plain(name: str, value: object) -> object:
    """Numbers, texts and lists of them, in the unit of the setting `name`."""
    if hasattr(value, "attrs"):  # xarray's or pandas'
        try:
            unit = column_of(name, value).unit
        except ValueError as error:
            raise InputError(f"{name}: {error}") from None
        if unit:
            raise InputError(f"{name}: its unit, {unit}, is not read; use pint, or numbers")
    if hasattr(value, "dims"):
        value = np.asarray(unpacked_data(value))
    if has_unit(value):
        value = in_keywords_unit(name, value)
    if isinstance(value, np.ndarray | np.generic):
        if value.dtype.kind == "M":
            raise InputError(f"{name} cannot be a date; give seconds after the release")
        value = value.tolist()
    is_series = hasattr(value, "to_list") and not hasattr(value, "columns")
    if isinstance(value, list | tuple | range) or is_series:
        return [_plain(name, item) for item in value]  # type: ignore[attr-defined]
    return value
