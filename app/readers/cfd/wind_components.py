"""Tell the wind among the columns of a table, or among the fields of a mesh file."""

import re

from app.readers.tables.headings import header_word, split_heading

# What the x, y and z components may be called, as `header_word` spells them.
COMPONENT_NAMES = (
    ("u", "v", "w"),
    ("ux", "uy", "uz"),
    ("vx", "vy", "vz"),
    ("u0", "u1", "u2"),
    ("velocity0", "velocity1", "velocity2"),
    ("xvelocity", "yvelocity", "zvelocity"),
    ("velocityx", "velocityy", "velocityz"),
    ("wind0", "wind1", "wind2"),
)
_VECTOR_NAMES = ("wind", "velocity", "u", "umean", "v")  # the preferred first
_NOT_WIND = re.compile(r"^$|point|coord|cent|normal|vorti|grad|stress|prime|rms|std|m(in|ax)imum")
_AXIS_OF_SUFFIX = {"0": 0, "1": 1, "2": 2, "x": 0, "y": 1, "z": 2}


def find_components(header: list[str]) -> dict[str, list[int]]:
    """Return the indices of the headings over the wind's "u", "v" and, if there is one, "w".

    The result is empty if no wind can be told.
    """
    words = [header_word(heading) for heading in header]
    for names in COMPONENT_NAMES:
        if names[0] not in words or names[1] not in words:
            continue
        columns = {}
        for component, name in zip("uvw", names, strict=True):
            if name in words:
                columns[component] = [k for k, word in enumerate(words) if word == name]
        return columns
    return _find_suffixed_components(header)


def likeliest_wind(vector_names: list[str]) -> str | None:
    """Return the vector with a wind's usual name, or else the only one that may be a wind."""
    for usual in _VECTOR_NAMES:
        for name in vector_names:
            if header_word(name) == usual:
                return name
    possible = [name for name in vector_names if not _NOT_WIND.search(name)]
    return possible[0] if len(possible) == 1 else None


def _find_suffixed_components(header: list[str]) -> dict[str, list[int]]:
    """Find a vector of any name. ParaView calls its columns UMean:0 and UMean:1, or UMean_0, …"""
    indices = {}  # by the vector's name and the axis
    for k, heading in enumerate(header):
        parts = re.fullmatch(r"(.+)[:_ .]([012xyz])", split_heading(heading)[0].name.lower())
        if parts:
            indices[header_word(parts[1]), _AXIS_OF_SUFFIX[parts[2]]] = k
    vector_names = [name for name, axis in indices if axis == 1 and (name, 0) in indices]
    wind = likeliest_wind(vector_names)
    if not wind:
        return {}
    return {
        component: [indices[wind, axis]]
        for axis, component in enumerate("uvw")
        if (wind, axis) in indices
    }
