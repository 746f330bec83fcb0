"""Read settings from a TOML file, or from the `result.json` of an earlier run."""

import difflib
import re
import tomllib
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any

from app.errors import InputError, cut
from app.readers.gis.geojson import parse_json
from app.readers.text import check_lines, read_text
from app.settings.declaration import Declaration

FORMAT = 1
_FROM_MEMORY = re.compile(r"<.*, from memory>")  # as `settings.recorded` writes a table


def read_config(path: Path, command: str, others: Mapping[str, Collection[str]]) -> dict[str, Any]:
    """The values as written. `others` has every command's keys, so that one file serves all."""
    document = _document(path)
    if (version := document.pop("format", FORMAT)) != FORMAT:
        raise InputError(
            f"{path}: format {version!r} is not known to this release, which reads format "
            f"{FORMAT}; upgrade plumetrace"
        )
    sections = {key: value for key, value in document.items() if isinstance(value, dict)}
    entries = [(key, value) for key, value in document.items() if key not in sections]
    for section in sections.keys() - {"problem", "run", *others}:
        raise _unknown(path, "section", section, ["problem", "run", *others])
    for section in ("problem", "run", command):  # the command's own section wins
        entries += sections.get(section, {}).items()

    values, known = {}, {key for keys in others.values() for key in keys}
    for key, value in entries:
        name = key.strip().lower().replace("-", "_")
        if name not in known:
            raise _unknown(path, "key", key, known)
        if value is not None:
            values[name] = value
    return values


def parsed(path: Path, stored: dict[str, Any], declared: dict[str, Declaration]) -> dict[str, Any]:
    values = {}
    for name in filter(declared.__contains__, stored):
        if _FROM_MEMORY.search(str(stored[name])):
            raise InputError(
                f"{path}: {name} was given from Python's memory, and is not stored in it; "
                "give it again beside these settings"
            )
        try:
            values[name] = _beside(path, declared[name].parse(stored[name]))
        except ValueError as error:
            given = cut(repr(stored[name]), 80)
            raise InputError(f"{path}: {name} must be {error}, not {given}") from None
    return values


def _document(path: Path) -> dict[str, Any]:
    check_lines(text := read_text(path), path)
    if text.lstrip().startswith("{"):
        result = parse_json(text, path)
        settings = result.get("settings")
        return settings | {"format": result.get("format")} if isinstance(settings, dict) else result
    try:
        return tomllib.loads(re.sub("(?<==)\u00a0|\u00a0(?==)", " ", text))
    except tomllib.TOMLDecodeError as error:
        raise InputError(
            f"{path}: not valid TOML: {error}; write lines such as kappa = 0.001, "
            "times = [1, 2] and mesh = 'site.msh'"
        ) from None
    except (RecursionError, ValueError):
        raise InputError(f"{path}: a value is nested too deeply or huge; correct it") from None


def _beside(config: Path, value: Any) -> Any:
    """Paths in a settings file are relative to that file."""
    if isinstance(value, tuple):
        return tuple(_beside(config, item) for item in value)
    return config.parent / value if isinstance(value, Path) else value


def _unknown(path: Path, kind: str, key: str, known: Collection[str]) -> InputError:
    nearest = difflib.get_close_matches(key[:80].lower(), known, 1, 0)[0]
    return InputError(f"{path}: unknown {kind} {cut(key)!r}; did you mean {nearest!r}?")
