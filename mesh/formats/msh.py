"""Read gmsh's formats 2.2, 4.0 and 4.1.

meshio fails on many files that gmsh writes. gmsh itself runs scripts, and crashes on damaged files.
"""

import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from mesh.formats.contents import MeshData, cell_block, is_face_or_solid, to_integers
from mesh.formats.msh_sections import MshSection, split_sections
from mesh.simplices import MeshError, unsupported_cells

_SHAPES = {  # the number of nodes, by gmsh's element type
    "vertex": {15: 1},
    "line": {1: 2, 8: 3, 26: 4, 27: 5, 28: 6},
    "triangle": {2: 3, 9: 6, 20: 9, 21: 10, 22: 12, 23: 15, 24: 15, 25: 21},
    "quad": {3: 4, 10: 9, 16: 8, 36: 16, 37: 25, 38: 36, 39: 12},
    "tetra": {4: 4, 11: 10, 29: 20, 30: 35, 31: 56},
    "hexahedron": {5: 8, 12: 27, 17: 20, 92: 64},
    "wedge": {6: 6, 13: 18, 18: 15},
    "pyramid": {7: 5, 14: 14, 19: 13},
}
_TYPES = {code: (shape, n) for shape, codes in _SHAPES.items() for code, n in codes.items()}


class _Elements(NamedTuple):
    """Elements of one type."""

    code: int  # gmsh's number for the type
    node_tags: np.ndarray  # a row for each element
    partitions: set[int]


type _Owners = dict[tuple[int, int], set[int]]  # each entity's partitions, by dimension and tag


class _NodeIndex:
    """Finds the rows of nodes by their tags, which need not be in order or without gaps."""

    def __init__(self, tags: np.ndarray, points: np.ndarray) -> None:
        """Index the nodes by gmsh's tags. A tag may be repeated only at the same point."""
        self.tags = tags
        self._order = np.argsort(tags, kind="stable")
        self._sorted = tags[self._order]
        repeats = np.diff(self._sorted) == 0
        if (np.diff(points[self._order], axis=0)[repeats] != 0).any():
            raise ValueError("two nodes have the same number")

    def rows(self, tags: np.ndarray) -> np.ndarray:
        """Return the row of the points that each of these node tags stands for."""
        places = np.searchsorted(self._sorted, tags).clip(max=len(self.tags) - 1)
        if tags.size and not (len(self.tags) and (self._sorted[places] == tags).all()):
            raise ValueError("it refers to a node that it does not have")
        return np.asarray(self._order[places])


def read_msh(data: bytes, stem: str) -> MeshData:
    """Return the nodes, elements and nodal fields in the bytes of a gmsh file.

    `stem` is the file's name without its ending, which may show it to be one of several partitions.
    """
    bodies = list(split_sections(data))
    version, dtypes = _read_format(dict(bodies)["MeshFormat"])
    sections = {name: MshSection(body, dtypes) for name, body in bodies}
    if not (sections.keys() & {"Nodes", "ParametricNodes"} and "Elements" in sections):
        raise MeshError("this gmsh file has no nodes or no elements; mesh in 2D, and save the mesh")
    if version < 3:
        tags, points = _read_nodes_v2(sections)
        elements = list(_read_elements_v2(sections["Elements"]))
        # This format does not say how many partitions there are.
        is_partitioned = bool(re.search(r"_\d+$", stem)) or tags.max(initial=0) > len(tags)
    else:
        tags, points = _read_nodes_v4(sections["Nodes"], version)
        partition_count, owners = _read_partitions(sections.get("PartitionedEntities"), version)
        elements = list(_read_elements_v4(sections["Elements"], version, owners))
        is_partitioned = partition_count > 1
    if is_partitioned:
        _refuse_lone_partition(elements)

    index = _NodeIndex(tags, points)
    node_data = [MshSection(body, dtypes) for name, body in bodies if name == "NodeData"]
    fields = _read_fields(node_data, index)
    cells = [cell_block(_TYPES[group.code][0], index.rows(group.node_tags)) for group in elements]
    return MeshData(points, cells, fields)


def _refuse_lone_partition(elements: list[_Elements]) -> None:
    """Refuse a file whose faces and solids name only one partition of a partitioned mesh."""
    partitions: set[int] = set()
    for group in elements:
        if is_face_or_solid(_TYPES[group.code][0]):
            partitions |= group.partitions
    if len(partitions) == 1:
        raise MeshError(
            f"this is only partition {partitions.pop()} of a gmsh mesh; save all partitions in one "
            "file, with Mesh.PartitionSplitMeshFiles = 0"
        )


def _read_format(body: bytes) -> tuple[float, dict[str, str]]:
    """The format's version, and the `dtypes` of the file's sections."""
    section = MshSection(body, {})
    version, is_binary, data_size = map(float, section.read_line().split())
    if not (2 <= version < 3 or version in (4, 4.1)):
        raise MeshError(f"gmsh's format {version:g} is not read; save the mesh in format 4.1")
    if not is_binary:
        return version, {}
    order = "<" if body[section.position] else ">"  # the integer 1 follows
    width = 4 if data_size == 4 else 8
    return version, {"i": f"{order}i4", "s": f"{order}u{width}", "d": f"{order}f8"}


def _node_count(code: int) -> int:
    if code not in _TYPES:
        raise unsupported_cells(f"{code} in gmsh's numbering")
    return _TYPES[code][1]


def _read_nodes_v2(sections: dict[str, MshSection]) -> tuple[np.ndarray, np.ndarray]:
    """The nodes' tags and coordinates."""
    if "Nodes" in sections:
        section = sections["Nodes"]
        tags, points = section.read_table(int(section.read_line()), ("i", 1), ("d", 3))
    else:
        section = sections["ParametricNodes"]
        nodes = []
        for _ in range(int(section.read_line())):
            tag, point, entity = section.read_table(1, ("i", 1), ("d", 3), ("i", 2))
            section.read_table(1, ("d", int(entity[0, 0]) % 3))  # its place on a curve or surface
            nodes.append((tag, point))
        tags, points = map(np.vstack, zip(*nodes, strict=True))
    section.check_finished()
    return tags.ravel(), points


def _read_elements_v2(section: MshSection) -> Iterator[_Elements]:
    """Each element has a prefix, tags and nodes. Its fourth tag, if any, is its partition."""
    unread = int(section.read_line())
    stream = to_integers(section.remaining()).tolist()
    is_binary = section.is_binary
    position = 0
    nodes: dict[int, list[int]] = {}
    partitions: dict[int, set[int]] = {}
    while unread > 0:
        if is_binary:  # a heading for several elements, each of which has its number as a prefix
            code, count, tag_count = stream[position : position + 3]
            position += 3
            prefix = 1
        else:  # the prefix is the element's number, its type and its count of tags
            code, tag_count = stream[position + 1 : position + 3]
            count = 1
            prefix = 3
        width = prefix + tag_count + _node_count(code)
        end = position + count * width
        if tag_count < 0 or not 0 <= count <= unread or end > len(stream):
            raise ValueError("it has fewer elements than it announces")
        for start in range(position + prefix, end, width):
            nodes.setdefault(code, []).extend(stream[start + tag_count : start + width - prefix])
            partitions.setdefault(code, set()).update(stream[start + 3 : start + min(tag_count, 4)])
        position = end
        unread -= count
    if position != len(stream):
        raise ValueError("it has more elements than it announces")
    for code, node_tags in nodes.items():
        yield _Elements(code, np.reshape(node_tags, (-1, _node_count(code))), partitions[code])


def _read_block_count(section: MshSection, version: float) -> int:
    return section.read_integers("ss" if version == 4 else "ssss")[0]


def _read_block_heading(section: MshSection, version: float) -> list[int]:
    """The entity's dimension and tag, which 4.0 has the other way round, a flag, and a count."""
    heading = section.read_integers("iiis")
    if version == 4:
        heading[:2] = heading[1], heading[0]
    return heading


def _read_nodes_v4(section: MshSection, version: float) -> tuple[np.ndarray, np.ndarray]:
    """The nodes' tags and coordinates."""
    tags = [np.empty((0, 1), np.int64)]
    points = [np.empty((0, 3))]
    for _ in range(_read_block_count(section, version)):
        dimension, _, is_parametric, count = _read_block_heading(section, version)
        width = 3 + dimension if is_parametric else 3
        if version == 4:
            block_tags, coordinates = section.read_table(count, ("i", 1), ("d", width))
        else:
            (block_tags,) = section.read_table(count, ("s", 1))
            (coordinates,) = section.read_table(count, ("d", width))
        tags.append(block_tags)
        points.append(coordinates[:, :3])
    section.check_finished()
    return np.vstack(tags).ravel(), np.vstack(points)


def _read_elements_v4(section: MshSection, version: float, owners: _Owners) -> Iterator[_Elements]:
    """Yield each block of a version 4 $Elements section, with what `owners` has for its entity."""
    for _ in range(_read_block_count(section, version)):
        dimension, entity, code, count = _read_block_heading(section, version)
        (rows,) = section.read_table(count, ("i" if version == 4 else "s", 1 + _node_count(code)))
        yield _Elements(code, rows[:, 1:], owners.get((dimension, entity), set()))
    section.check_finished()


def _read_partitions(section: MshSection | None, version: float) -> tuple[int, _Owners]:
    """The number of partitions, and those of each entity."""
    if not section:
        return 1, {}
    partition_count, ghost_count = section.read_integers("ss")
    section.read_table(ghost_count, ("i", 2))
    owners = {}
    for dimension, entity_count in enumerate(section.read_integers("ssss")):
        for _ in range(entity_count):
            tag = section.read_integers("iii")[0]
            owners[dimension, tag] = set(section.read_list())
            section.read_table(1, ("d", 6 if dimension or version == 4 else 3))  # its bounding box
            section.read_list()  # its physical groups
            if dimension:
                section.read_list()  # its boundary
    return partition_count, owners


def _read_fields(sections: list[MshSection], index: _NodeIndex) -> dict[str, np.ndarray]:
    """The last time step of each field, which may come in partitions. NaN where it has no value."""
    fields: dict[str, np.ndarray] = {}
    steps: dict[str, int] = {}
    for section in sections:
        name, step, tags, values = _read_node_data(section)
        if steps.get(name) != step:
            fields[name] = np.full((len(index.tags), values.shape[1]), np.nan)
            steps[name] = step
        is_known = np.isin(tags, index.tags)
        fields[name][index.rows(tags[is_known])] = values[is_known]
    return fields


def _read_node_data(section: MshSection) -> tuple[str, int, np.ndarray, np.ndarray]:
    """A field's name and time step, and its nodes' tags and values."""

    def read_lines() -> list[bytes]:
        return [section.read_line() for _ in range(int(section.read_line()))]

    strings = read_lines()
    read_lines()  # real numbers, such as the time
    step, components, count = map(int, read_lines()[:3])
    # The largest that gmsh knows is a 3 × 3 tensor.
    if not 0 < components <= 9:
        raise ValueError(f"a field has {components} components")
    tags, values = section.read_table(count, ("i", 1), ("d", components))
    name = b"".join(strings[:1]).strip(b'"').decode(errors="replace")
    return name, step, tags.ravel(), values
