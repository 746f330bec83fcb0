"""From Python's values to those of a settings file. Each is a copy of what the caller gave."""

import difflib
import hashlib
import os
from collections.abc import Collection, Iterable, Iterator, Mapping
from typing import Any

import numpy as np

from app.api.caller.attributes import unpacked_data
from app.api.caller.quantities import has_unit, to_unit_of_keyword
from app.api.caller.table_columns import column_of, is_geometry
from app.api.caller.tables import copy_table, is_table
from app.errors import InputError
from app.models.matern import MaternChoice
from app.readers.sensor_table import LATTICE
from app.settings.common import RunSettings
from app.settings.declaration import declarations
from app.settings.designs import DesignSettings
from app.studies.model_table import MODELS, ModelKind
from app.studies.requests import all_groups
from app.values.features import Feature, Layer
from app.values.in_memory import Cells, Formula, InMemory, Vector
from app.values.numbers import StoredNumber

_OUTPUT = {"out", "json", "no_plots", "figures"}
_TABLES = {"design", "candidates", "keep", "wind_rose", "wind_field", "events"}
_RECORDS = {"readings", "weather", "velocity"}  # one table, or a list of them
_ZONES = {"extent", "forbid", "region"}
_MODEL_GROUPS = [group for kind in MODELS for group in kind.groups]
OF_MODEL = declarations(*_MODEL_GROUPS, RunSettings).keys() - _OUTPUT  # the keywords of `Model`
# The keywords of `Problem`, beside those that define it.
OF_PROBLEM = {
    "seed",
    "backend",
    "ranks_per_solve",
    "no_cache",
    "quiet",
    "noise",
    *declarations(DesignSettings),
}


def of_method(command: str, kind: ModelKind) -> set[str]:
    """The keywords of a command's method, on a model of this kind."""
    names = declarations(*all_groups(command)).keys() - OF_MODEL - _OUTPUT - {"designs"}
    return names | {"seed"} | kind.per_call


def copy_keywords(flags: Mapping[str, object]) -> dict[str, object]:
    """The keywords that are not None, as a settings file would have them.

    Every rank does this alone, so a fault is not raised but kept, for `check_keywords` to raise.
    """
    values: dict[str, object] = {}
    for name, argument in flags.items():
        if name == "noise" and is_matrix(argument):
            name = "noise_covariance"
        if argument is not None:
            try:
                values[name] = _copy_value(name, argument)
            except InputError as error:
                values[name] = InMemory(name, error)
    return values


def check_keywords(values: Mapping[str, object], known: Collection[str]) -> dict[str, object]:
    """Return the values from `copy_keywords`, or raise for an unknown or a faulty one."""
    for name in values.keys() - set(known):
        raise InputError(f"unexpected keyword {name!r}; {_remedy_for_unknown(name, known)}")
    for value in values.values():
        for item in value if isinstance(value, list) else [value]:
            if isinstance(item, InMemory) and isinstance(item.table, InputError):
                raise item.table
    return dict(values)


def _remedy_for_unknown(name: str, known: Collection[str]) -> str:
    """Return advice on a keyword that is not `known`: where it belongs, or what may be meant."""
    if name in OF_MODEL and known is not OF_PROBLEM:
        return "give it to Model()"
    if name in _OUTPUT:
        return "call the result's save(folder)"
    similar = difflib.get_close_matches(name, known, 1)
    if similar:
        return f"did you mean {similar[0]!r}?"
    return f"the keywords are {', '.join(sorted(known))}"


def path_or_table(label: str, argument: object, named: bool = False) -> object:
    """Return a path as text, or a copy of a table in memory, which messages call `label`.

    If `named`, a file goes by `label` too. A result of `optimize` stands for its design.
    """
    if isinstance(argument, InMemory):
        return argument
    if argument is None or isinstance(argument, str | os.PathLike):
        path = None if argument is None else os.fspath(argument)
        return InMemory(label, path or str(LATTICE)) if named else path
    is_result = getattr(type(argument), "save", None)
    if is_result and getattr(argument, "command", None) == "optimize":
        argument = vars(argument)["_own"].design()
    return copy_table(label, argument)


def checksum(*arguments: object) -> list[float]:
    """Numbers that are equal on ranks that were given the same, but for rounding."""
    return list(hashlib.sha256(repr(_comparable(arguments)).encode()).digest())


def array_checksum(values: np.ndarray) -> list[float]:
    """An array's size, and two sums without cancellation, which rounding hardly moves."""
    weights = np.cos(np.arange(values.size)) ** 2
    return [values.size, *(np.fmax(sign * values.ravel(), 0) @ weights for sign in (1, -1))]


def _comparable(value: object) -> object:
    """Return a value in a form whose `repr` is the same on all ranks, with floats rounded."""
    if isinstance(value, np.ndarray):
        size, *sums = array_checksum(value)
        return [size, *(f"{each:.7g}" for each in sums)]
    if isinstance(value, InMemory):
        may_differ_by_rank = isinstance(value, Formula) or value.label == "mesh"
        return value.label if may_differ_by_rank else _comparable(value.table)
    if isinstance(value, Cells | Layer | Feature | MaternChoice):
        return _comparable(vars(value))
    if isinstance(value, Mapping):
        return sorted((str(key), repr(_comparable(item))) for key, item in value.items())
    if isinstance(value, list | tuple):
        return [_comparable(item) for item in value]
    if isinstance(value, float | StoredNumber | np.number):
        return f"{float(value):.10g}"
    return value if isinstance(value, str | int) else type(value).__name__


def _copy_value(name: str, argument: Any) -> object:
    """Return a copy of the keyword `name`'s argument, as a settings file would have it."""
    if isinstance(argument, InMemory):
        return argument
    if name == "problem":
        raise InputError("only the command line runs a problem's file; in Python, import it")
    if name in ("goal", "noise_covariance"):
        return Vector(name, _copy_numbers(name, argument))
    if name in ("weights", "schedule") and not isinstance(argument, str):
        return Vector(name, _copy_numbers(name, argument))
    if name == "readings" and _is_vector(argument):
        return Vector(name, np.ma.filled(np.ma.asarray(argument, float), np.nan).flatten())
    if isinstance(argument, str | os.PathLike) and name != "designs":
        return os.fspath(argument)
    if isinstance(argument, Iterator):
        argument = list(argument)
    if name == "designs":
        return _copy_designs(argument)
    if name in _RECORDS and _is_list_of_tables(argument):
        return [path_or_table(f"{name} {k}", item) for k, item in enumerate(argument, 1)]
    if name in _TABLES | _RECORDS:
        return path_or_table(name, argument)
    if name == "site":
        return _copy_footprints(argument)
    if name == "sources":
        if _is_plain_sequence(argument) and all(map(np.isscalar, argument)):  # an area's corners
            return _to_plain_value(name, argument)
        return path_or_table(name, argument)
    if name in _ZONES and (not _is_plain_sequence(argument) or _has_records(argument)):
        return path_or_table(name, argument)
    return _to_plain_value(name, argument)


def _copy_designs(argument: object) -> list[object]:
    """Return the designs of `compare`, from a list of them or a dictionary by their names."""
    if _is_one_design(argument):
        raise InputError("compare takes a list of designs; for one design, use evaluate")
    assert isinstance(argument, Iterable)
    if isinstance(argument, Mapping):
        designs = [
            path_or_table(str(name), design, named=True) for name, design in argument.items()
        ]
    else:
        items = list(argument)
        designs = []
        for number, design in enumerate(items, 1):
            label = f"design {number}" if len(items) > 1 else "design"
            designs.append(path_or_table(label, design) or str(LATTICE))
    if not designs:
        raise InputError("there are no designs to compare")
    return designs


def _is_one_design(argument: object) -> bool:
    """Tell whether an argument is a single design, and not a list or a mapping of several."""
    if isinstance(argument, Mapping):  # of columns, unless x and y are the names of two designs
        return {"x", "y"} <= argument.keys() and not _is_list_of_tables(
            [argument["x"], argument["y"]]
        )
    if isinstance(argument, str) or not isinstance(argument, Iterable):
        return True
    return hasattr(argument, "columns") or getattr(argument, "ndim", 3) < 3


def _copy_footprints(argument: object) -> InMemory:
    """Copy the caller's `site`, and refuse a table that has no geometries."""
    footprints = copy_table("site", argument)
    if not footprints.layer:
        raise InputError(
            "site: give a map file, a GeoDataFrame or shapely polygons; for lists of corners, use "
            "buildings="
        )
    return footprints


def _is_list_of_tables(argument: object) -> bool:
    if not isinstance(argument, list | tuple) or not argument:
        return False
    return all(isinstance(item, str | os.PathLike) or is_table(item) for item in argument)


def is_matrix(argument: Any) -> bool:
    """Whether this has rows and columns, as a covariance does."""
    is_nested = isinstance(argument, list | tuple) and argument and np.ndim(argument[0]) == 1
    return bool(is_nested or getattr(argument, "ndim", 0) == 2)


def _copy_numbers(name: str, argument: Any) -> np.ndarray:
    """Return a copy of an array of plain real numbers, which may be sparse."""
    if has_unit(argument):
        raise InputError(f"{name} must be plain numbers, without a unit")
    if name == "goal" and callable(argument) and not hasattr(argument, "shape"):
        raise InputError("goal must be rows of numbers; only a Problem takes a function goal(u, m)")
    try:
        numbers = np.ma.asarray(argument.toarray() if hasattr(argument, "toarray") else argument)
        if numbers.dtype.kind in "biuf" and numbers.ndim:
            return np.array(np.ma.filled(numbers.astype(float), np.nan))
    except (TypeError, ValueError):
        pass
    raise InputError(f"{name} must be an array of real numbers, not {argument!r:.80}")


def _is_vector(argument: Any) -> bool:
    """Whether this is a row or a column of plain numbers."""
    if not _is_plain_sequence(argument) or not len(argument):
        return False
    if isinstance(argument, np.ndarray):
        return argument.dtype.kind in "iuf" and argument.shape[1:] in ((), (1,))
    return all(isinstance(item, int | float | np.number) for item in argument)


def _is_plain_sequence(argument: object) -> bool:
    """Whether this is a list, a tuple, or an array without names or units."""
    if isinstance(argument, np.ndarray):
        return argument.ndim > 0 and not argument.dtype.names and not has_unit(argument)
    return isinstance(argument, list | tuple)


def _has_records(items: Iterable[object]) -> bool:
    """Whether any item is a shape, or a row whose values have names."""
    return any(
        isinstance(item, Mapping) or is_geometry(item) or hasattr(item, "_asdict") for item in items
    )


def _to_plain_value(name: str, value: object) -> object:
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
        value = to_unit_of_keyword(name, value)
    if isinstance(value, np.ndarray | np.generic):
        if value.dtype.kind == "M":
            raise InputError(f"{name} cannot be a date; give seconds after the release")
        value = value.tolist()
    is_series = hasattr(value, "to_list") and not hasattr(value, "columns")
    if isinstance(value, list | tuple | range) or is_series:
        return [_to_plain_value(name, item) for item in value]  # type: ignore[attr-defined]
    return value
