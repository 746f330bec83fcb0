"""A model's settings as they were when it was made, and how those of one call override them.

A call's keywords outrank the model's, and those outrank the settings file.
"""

from dataclasses import replace
from pathlib import Path

from app.api import keywords
from app.errors import InputError, Warn
from app.settings.commands import settle
from app.settings.declaration import Settings, declarations
from app.settings.leak import MonitoringSettings
from app.values.in_memory import FileCopy, InMemory

# Each of these says where the wind comes from, so one of them replaces the others.
_DIRECTIONS = {"weather", "wind_rose", "wind_from"}


class Choices:
    """`settings` are the groups of `eval`, with absolute paths and with a copy of the weather."""

    def __init__(self, given: dict[str, object], config: Path | None, warn: Warn) -> None:
        self._given = given
        self._config = FileCopy(config) if config else None
        written = settle("eval", given, self._config, warn)
        self.settings = [_with_weather_copied(_with_absolute_paths(group)) for group in written]
        self._leak = any(isinstance(group, MonitoringSettings) for group in written)
        self._written = _by_name(written)
        self._kept = _by_name(self.settings)

    def of_call(self, command: str, values: dict[str, object]) -> list[Settings]:
        """The groups of settings of `command`, for a call with these keywords."""
        replaced = _DIRECTIONS if values.keys() & _DIRECTIONS else set()
        inherited = {name: value for name, value in self._given.items() if name not in replaced}
        groups = settle(command, inherited | values, self._config)
        changeable = keywords.of_method(command, self._leak)
        settings = []
        for group in groups:
            kept = {}
            for name, declared in declarations(group).items():
                if name not in keywords.MODEL or name in values or name in replaced:
                    continue
                unchanged = name in self._written and getattr(group, name) == self._written[name]
                if unchanged or not declared.recorded:
                    kept[name] = self._kept[name]
                elif name not in changeable:
                    raise InputError(
                        f"{self._config}: {name} is not the same for {command} as for eval, but "
                        "one model serves both; move it to [problem], or give it to Model()"
                    )
            settings.append(replace(_with_absolute_paths(group), **kept))
        return settings


def _by_name(groups: list[Settings]) -> dict[str, object]:
    return {name: getattr(group, name) for group in groups for name in declarations(group)}


def _with_absolute_paths(group: Settings) -> Settings:
    return replace(group, **{name: _absolute(value) for name, value in _by_name([group]).items()})


def _absolute(value: object) -> object:
    if isinstance(value, tuple):
        return tuple(map(_absolute, value))
    if isinstance(value, Path) and not isinstance(value, InMemory):
        return value.absolute()
    return value


def _with_weather_copied(group: Settings) -> Settings:
    """The leak model reads its weather at every call, and all its other files only once."""
    if not isinstance(group, MonitoringSettings):
        return group
    files = tuple(path if isinstance(path, InMemory) else FileCopy(path) for path in group.weather)
    return replace(group, weather=files)
