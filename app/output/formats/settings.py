"""A run's settings as a table for people: with units, and with files by their names."""

from collections.abc import Iterator
from pathlib import PurePath
from typing import Any

from app.studies.results.base import Provenance

_MAX_ITEMS = 50  # that are shown of a setting's list

# The settings that have each unit, on a site in the open air.
SETTINGS_BY_UNIT = {
    "m": "building_height candidate_spacing cell_size clearance correlation_length "
    "ground_roughness margin mesh_size min_spacing noise_length obukhov release_width roughness "
    "sensor_height source_height source_spacing wind_height",
    "s": "dt forecast noise_time time_limit times",
    "m/s": "wind_speed",
    "m²/s": "kappa viscosity",
    "degrees": "meander sigma_theta wind_from wind_offset",
    "ppm": "threshold",
    "kg/h": "rate",
    "g/mol": "gas",
}


def settings_table(run: Provenance) -> tuple[list[str], list[list[str]]]:
    """Return the header and the rows of the table of a run's settings.

    A page is passed on, so a file has only as much of its path as tells it from the others.
    """
    units = _units(run)
    file_labels = _file_labels(set(_paths(list(run.settings.values()))))
    rows = []
    for name, value in run.settings.items():
        text = _format(value, file_labels)
        if name in units and _is_bare_number(value):
            text += f" {units[name]}"
        rows.append([name, text])
    return ["setting", "value"], rows


def _units(run: Provenance) -> dict[str, str]:
    """Return the unit of each setting that has one. An enclosure or a user's PDE has none."""
    if not (run.scene and run.scene.site.unit):
        return {}
    units = {name: unit for unit, names in SETTINGS_BY_UNIT.items() for name in names.split()}
    if run.scene.leaks:  # the puff's concentrations may have any unit
        units["noise"] = "ppm"
    return units


def _is_bare_number(value: Any) -> bool:
    """Whether a value is a number or a list of numbers, and so states no unit itself."""
    if isinstance(value, list):
        return all(map(_is_bare_number, value))
    try:
        float(value)
    except (TypeError, ValueError):
        return False
    return True


def _paths(value: Any) -> Iterator[str]:
    """Yield the paths in a value. The recorded ones are all absolute."""
    if isinstance(value, list):
        for item in value:
            yield from _paths(item)
    elif isinstance(value, str) and value.startswith("/"):
        yield value


def _file_labels(paths: set[str]) -> dict[str, str]:
    """Return each file's name, behind as few of its folders as make it unique."""
    parts = {path: PurePath(path).parts for path in paths}
    labels = {}
    for path, steps in parts.items():
        rivals = [other for other in parts.values() if other != steps]
        depth = 1
        while any(other[-depth:] == steps[-depth:] for other in rivals):
            depth += 1
        labels[path] = str(PurePath(*steps[-depth:]))
    return labels


def _format(value: Any, file_labels: dict[str, str]) -> str:
    if isinstance(value, list):
        items = []
        for item in value[:_MAX_ITEMS]:
            text = _format(item, file_labels)
            items.append(f"({text})" if isinstance(item, list) else text)
        if len(value) > _MAX_ITEMS:
            items.append(f"… ({len(value):,} in all)")
        return ", ".join(items)
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, float):
        return f"{value:.10g}"
    return file_labels.get(str(value), str(value))
