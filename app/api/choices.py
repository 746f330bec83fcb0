"""A model's settings as they were when it was made, and how those of one call override them.

A call's keywords outrank the model's, and those outrank the settings file.
"""

from dataclasses import replace
from pathlib import Path
from typing import Any

from app.api import keywords
from app.api.caller.attributes import require_gas
from app.api.caller.tables import CopiedTable
from app.api.file_copy import FileCopy
from app.errors import InputError, Warn
from app.settings.declaration import Settings, declarations
from app.settings.request import Request
from app.studies.requests import make_request
from app.values.in_memory import InMemory

# A call's keyword replaces those of the model that say the same in another way.
_DIRECTIONS = {"weather", "wind_rose", "wind_from"}
_REPLACED_BY = {
    **dict.fromkeys(_DIRECTIONS, _DIRECTIONS),
    "noise": {"noise_covariance"},
    "noise_covariance": {"noise", "noise_length", "noise_time"},
}


class Choices:
    """The settings with which a `Model` was made.

    `request` is that of `eval`, with absolute paths, and `kind` is the model that it selects.
    """

    def __init__(self, model_keywords: dict[str, object], config: Path | None, warn: Warn) -> None:
        """Make the model's request, with absolute paths and copies of the files that calls reread.

        The settings are also kept by name, both as they were written and as they are used.
        """
        self._keywords = model_keywords
        self._config = FileCopy(config) if config else None
        self.kind, written = make_request("eval", model_keywords, self._config, warn)
        groups = (self._with_files_copied(_with_absolute_paths(g)) for g in written.groups)
        self.request = Request("eval", tuple(groups))
        self._written = _by_name(*written.groups)
        self._kept = _by_name(*self.request.groups)

    def of_call(self, command: str, values: dict[str, object]) -> Request:
        """The request for a call of `command` with these keywords."""
        replaced = {other for name in values for other in _REPLACED_BY.get(name, ())}
        inherited = {name: value for name, value in self._keywords.items() if name not in replaced}
        _, request = make_request(command, inherited | values, self._config)
        groups = (self._as_kept(group, command, {*values, *replaced}) for group in request.groups)
        request = Request(command, tuple(groups))
        _check_gas_of_readings(request)
        return request

    def _as_kept(self, group: Settings, command: str, overridden: set[str]) -> Settings:
        """A call's group of settings, with the model's own copies of those that it inherits."""
        changeable = keywords.of_method(command, self.kind)
        kept = {}
        for name, declared in declarations(group).items():
            if name not in keywords.OF_MODEL or name in overridden:
                continue
            unchanged = name in self._written and getattr(group, name) == self._written[name]
            if unchanged or not declared.recorded:
                kept[name] = self._kept[name]
            elif name not in changeable:
                raise InputError(
                    f"{self._config}: {name} is not the same for {command} as for eval, but "
                    "one model serves both; move it to [problem], or give it to Model()"
                )
        return replace(_with_absolute_paths(group), **kept)

    def _with_files_copied(self, group: Settings) -> Settings:
        """Files that a call may replace are read at every call. All others are read only once."""
        copies = {
            name: tuple(path if isinstance(path, InMemory) else FileCopy(path) for path in paths)
            for name, paths in _by_name(group).items()
            if name in self.kind.per_call and isinstance(paths, tuple)
        }
        return replace(group, **copies)


def _check_gas_of_readings(request: Request) -> None:
    """Refuse readings in memory that are described as those of another gas than the model's."""
    settings: dict[str, Any] = _by_name(*request.groups)
    for table in settings.get("readings", ()):
        if isinstance(table, CopiedTable) and "gas" in settings:
            require_gas(table.label, table.descriptions, settings["gas"])


def _by_name(*groups: Settings) -> dict[str, object]:
    return {name: getattr(group, name) for group in groups for name in declarations(group)}


def _with_absolute_paths(group: Settings) -> Settings:
    return replace(group, **{name: _absolute(value) for name, value in _by_name(group).items()})


def _absolute(value: object) -> object:
    if isinstance(value, tuple):
        return tuple(map(_absolute, value))
    if isinstance(value, Path) and not isinstance(value, InMemory):
        return value.absolute()
    return value
