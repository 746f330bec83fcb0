"""From Python's values to those of a settings file."""

import difflib
import hashlib
import os
from collections.abc import Collection, Iterable, Mapping

import numpy as np

from app.errors import InputError
from app.inputs.designs import LATTICE
from app.inputs.held import Held
from app.inputs.leaks import Outdoors, Watch
from app.inputs.options import Problem, Run
from app.inputs.records import Records
from app.inputs.requests import groups
from app.inputs.settings import declarations

_OUTPUT = {"out", "json", "no_plots"}
_TABLES = {"design", "readings", "candidates", "keep", "wind_rose", "wind_field", "velocity"}
_TABLES |= {"weather", "events"}
_ZONES = {"extent", "forbid", "region"}
MODEL = declarations(Problem, Watch, Outdoors, Run).keys() - _OUTPUT
# Of the leak model's keywords, those that a single call may change.
QUESTION = {"rate", "gas", "threshold", "noise", "periods", "weather", "stability", "meander"}
QUESTION |= {"wind_rose", "wind_speed", "wind_from", "wind_height", "sensor_height", "directions"}
QUESTION |= declarations(Records).keys()


def own(command: str, leak: bool) -> set[str]:
    """The keywords of a command's method."""
    return (
        declarations(*groups(command)).keys() - MODEL - _OUTPUT
        | {"seed"}
        | (QUESTION if leak else set())
    )


def values(flags: Mapping[str, object], known: Collection[str]) -> dict[str, object]:
    """Without those that are None."""
    for name in flags.keys() - set(known):
        hint = "".join(f"did you mean {n!r}?" for n in difflib.get_close_matches(name, known, 1))
        hint = "call the result's save(folder)" if name in _OUTPUT else hint
        hint = "give it to Model()" if name in MODEL else hint
        hint = hint or f"the keywords are {', '.join(sorted(known))}"
        raise InputError(f"unexpected keyword {name!r}; {hint}")
    return {name: value(name, given) for name, given in flags.items() if given is not None}


def designs(given: object) -> list[object]:
    if isinstance(given, Mapping):
        return [table(str(name), design, named=True) for name, design in given.items()]
    flat = isinstance(given, np.ndarray) and given.ndim < 3
    if (
        isinstance(given, str)
        or flat
        or hasattr(given, "columns")
        or not isinstance(given, Iterable)
    ):
        raise InputError("compare takes a list of designs; for one design, use evaluate")
    items = list(given)
    return [table(f"design {k}" if len(items) > 1 else "design", d) for k, d in enumerate(items, 1)]


def table(label: str, given: object, named: bool = False) -> object:
    """A path as text, or a table in memory. If `named`, a file goes by `label` too."""
    if isinstance(given, Held):
        return given
    if given is None or isinstance(given, str | os.PathLike):
        return Held(label, _plain(given) or str(LATTICE)) if named else _plain(given)
    if getattr(given, "command", None) == "optimize":
        given = vars(given)["_own"].design()
    return Held(label, given)


def checksum(*arguments: object) -> list[float]:
    """Equal on ranks that were given the same."""

    def spelt(value: object) -> object:
        if hasattr(value, "columns") or hasattr(value, "command"):
            value = table("", value)
        if isinstance(value, Held) and value.label in ("mesh", "velocity", "kappa"):
            return value.label
        if isinstance(value, Held):
            try:
                return spelt(value.table if value.file else value.columns())
            except (TypeError, ValueError):
                return None
        if isinstance(value, Mapping):
            return sorted((str(key), repr(spelt(item))) for key, item in value.items())
        if isinstance(value := _plain(value), list):
            return [spelt(item) for item in value]
        if isinstance(value, float):
            return f"{value:.9g}"
        return value if isinstance(value, str | int) else type(value).__name__

    return list(hashlib.sha256(repr(spelt(list(arguments))).encode()).digest())


def value(name: str, given: object) -> object:
    if name == "sources" and given is not None and not isinstance(given, str | os.PathLike):
        corners = isinstance(given, list | tuple | np.ndarray) and all(map(np.isscalar, given))
        return _plain(given) if corners else table(name, given)
    if name in _TABLES or (name in _ZONES and hasattr(given, "columns")):
        return table(name, given)
    return _plain(given)


def _plain(value: object) -> object:
    if isinstance(value, Held):
        return value
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    return [_plain(item) for item in value] if isinstance(value, list | tuple | range) else value
