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
_SHARED_SECTIONS = ("problem", "run")  # which every command reads
_FROM_MEMORY = re.compile(r"<.*, from memory>")  # as `settings.recorded` writes a table


def read_settings_file(
    path: Path, command: str, keys_by_command: Mapping[str, Collection[str]]
) -> tuple[dict[str, Any], set[str]]:
    """Return the settings that a file gives for `command`, as they are written.

    Also returns the names of those that are for it alone: in its own section, or in its result.

    `keys_by_command` has the keys of every command, so that one file can serve them all.
    """
    document, written_by = _read_document(path)
    version = document.pop("format", FORMAT)
    if version != FORMAT:
        raise InputError(
            f"{path}: format {version!r} is not known to this release, which reads format "
            f"{FORMAT}; upgrade plumetrace"
        )
    sections = {key: value for key, value in document.items() if isinstance(value, dict)}
    entries = [(key, value) for key, value in document.items() if key not in sections]
    known_sections = [*_SHARED_SECTIONS, *keys_by_command]
    for section in sections:
        if section not in known_sections:
            raise _unknown_name_error(path, "section", section, known_sections)
    for section in (*_SHARED_SECTIONS, command):  # the command's own section wins
        entries += sections.get(section, {}).items()

    known_keys = {key for keys in keys_by_command.values() for key in keys}
    values = {}
    for key, value in entries:
        name = _name_of(key)
        if name not in known_keys:
            raise _unknown_name_error(path, "key", key, known_keys)
        if value is not None:
            values[name] = value
    for_it_alone = values if written_by == command else sections.get(command, {})
    return values, set(map(_name_of, for_it_alone))


def _name_of(key: str) -> str:
    return key.strip().lower().replace("-", "_")


def parse_stored_settings(
    path: Path, stored: dict[str, Any], declared: dict[str, Declaration]
) -> dict[str, Any]:
    """Check and convert a settings file's values that are `declared`, and drop the rest."""
    values = {}
    for name, written in stored.items():
        if name not in declared:
            continue
        if _FROM_MEMORY.search(str(written)):
            raise InputError(
                f"{path}: {name} was given from Python's memory, and is not stored in it; "
                "give it again beside these settings"
            )
        try:
            values[name] = _relative_to_file(path, declared[name].parse(written))
        except ValueError as error:
            shown = cut(repr(written), 80)
            raise InputError(f"{path}: {name} must be {error}, not {shown}") from None
    return values


def _read_document(path: Path) -> tuple[dict[str, Any], str | None]:
    """Return the contents of a TOML or JSON file. Of a result, return its settings and command."""
    text = read_text(path)
    check_lines(text, path)
    if text.lstrip().startswith("{"):
        result = parse_json(text, path)
        settings = result.get("settings")
        if isinstance(settings, dict):
            return settings | {"format": result.get("format")}, result.get("command")
        return result, None
    text = re.sub("(?<==)\u00a0|\u00a0(?==)", " ", text)  # no-break spaces beside an equals sign
    try:
        return tomllib.loads(text), None
    except tomllib.TOMLDecodeError as error:
        raise InputError(
            f"{path}: not valid TOML: {error}; write lines such as kappa = 0.001, "
            "times = [1, 2] and mesh = 'site.msh'"
        ) from None
    except (RecursionError, ValueError):
        raise InputError(f"{path}: a value is nested too deeply or huge; correct it") from None


def _relative_to_file(config: Path, value: Any) -> Any:
    """Return a value with any paths in it taken from the folder of the settings file."""
    if isinstance(value, tuple):
        return tuple(_relative_to_file(config, item) for item in value)
    return config.parent / value if isinstance(value, Path) else value


def _unknown_name_error(path: Path, noun: str, key: str, known: Collection[str]) -> InputError:
    nearest = difflib.get_close_matches(key[:80].lower(), known, n=1, cutoff=0)[0]
    return InputError(f"{path}: unknown {noun} {cut(key)!r}; did you mean {nearest!r}?")
