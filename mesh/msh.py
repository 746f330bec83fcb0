"""Read gmsh's formats 2.2, 4.0 and 4.1.

meshio fails on many files that gmsh writes. gmsh itself runs scripts, and crashes on damaged files.
"""

import re
from collections.abc import Iterator

import numpy as np

from mesh.contents import Contents, block, integers, is_face_or_solid, numbers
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
_HEADING = re.compile(rb"\$(\w+)[ \t]*(?:\r\n|\n|\r)")
_LINE = re.compile(rb"\s*([^\r\n]*)(?:\r\n|\n|\r)")

Elements = tuple[int, np.ndarray, set[int]]  # the type, the nodes' tags, and the partitions


class _Section:
    """The numbers of one section, in turn. `types` holds the binary types, or is empty for text."""

    def __init__(self, data: bytes, types: dict[str, str]) -> None:
        self.data, self.types, self.at = data, types, 0
        self._text: np.ndarray | None = None

    def line(self) -> bytes:
        """Some lines at the start are text in binary files too."""
        if not (found := _LINE.match(self.data, self.at)):
            raise ValueError("a section ends early")
        self.at = found.end()
        return found[1].strip()

    def rest(self) -> np.ndarray:
        """All that is left of a text, or of a section of integers."""
        if self.types:
            return np.frombuffer(
                self.data, self.types["i"], (len(self.data) - self.at) // 4, self.at
            )
        if self._text is None:
            self._text, self.at = numbers(self.data[self.at :]), 0
        return self._text[self.at :]

    def table(self, count: int, *columns: tuple[str, int]) -> list[np.ndarray]:
        """`count` rows, with so many numbers of each kind: i(nt), s(ize_t) or d(ouble)."""
        widths = [width for _, width in columns]
        row = sum(w * (int(self.types[k][2:]) if self.types else 1) for k, w in columns)
        left = len(self.data) - self.at if self.types else len(self.rest())
        if min(count, *widths) < 0 or count * row > left:
            raise ValueError("a section has fewer numbers than it announces")
        if self.types:
            dtype = np.dtype([("", self.types[kind], (width,)) for kind, width in columns])
            rows = np.frombuffer(self.data, dtype, count, self.at)
            parts = [rows[name] for name in dtype.names or ()]
        else:
            parts = np.hsplit(
                self.rest()[: count * row].reshape(count, row), np.cumsum(widths[:-1])
            )
        self.at += count * row
        return [p if k == "d" else integers(p) for p, (k, _) in zip(parts, columns, strict=False)]

    def take(self, kinds: str) -> list[int]:
        return [int(self.table(1, (kind, 1))[0][0, 0]) for kind in kinds]

    def listed(self) -> list[int]:
        return list(self.table(self.take("s")[0], ("i", 1))[0].ravel().tolist())

    def finish(self) -> None:
        if len(self.data[self.at :].strip() if self.types else self.rest()):
            raise ValueError("a section has more numbers than it announces")


def read_msh(data: bytes, stem: str) -> Contents:
    """`stem` is the file's name without its ending."""
    found = list(_sections(data))
    version, types = _format(dict(found)["MeshFormat"])
    sections = {name: _Section(body, types) for name, body in found}
    if not (sections.keys() & {"Nodes", "ParametricNodes"} and "Elements" in sections):
        raise MeshError("this gmsh file has no nodes or no elements; mesh in 2D, and save the mesh")
    if version < 3:
        tags, points = _old_nodes(sections)
        elements = list(_old_elements(sections["Elements"]))
        # This format does not say how many partitions there are.
        several = bool(re.search(r"_\d+$", stem)) or tags.max(initial=0) > len(tags)
    else:
        tags, points = _nodes(sections["Nodes"], version)
        count, owners = _partitions(sections.get("PartitionedEntities"), version)
        elements, several = list(_elements(sections["Elements"], version, owners)), count > 1
    held = {p for code, _, parts in elements if is_face_or_solid(_TYPES[code][0]) for p in parts}
    if several and len(held) == 1:
        raise MeshError(
            f"this is only partition {held.pop()} of a gmsh mesh; save all partitions in one "
            "file, with Mesh.PartitionSplitMeshFiles = 0"
        )

    order = np.argsort(tags, kind="stable")
    ranked = tags[order]
    if (np.diff(points[order], axis=0)[np.diff(ranked) == 0] != 0).any():
        raise ValueError("two nodes have the same number")

    def rows(wanted: np.ndarray) -> np.ndarray:
        at = np.searchsorted(ranked, wanted).clip(max=len(tags) - 1)
        if wanted.size and not (len(tags) and (ranked[at] == wanted).all()):
            raise ValueError("it refers to a node that it does not have")
        return np.asarray(order[at])

    fields: dict[str, np.ndarray] = {}
    steps: dict[str, int] = {}
    for body in (body for name, body in found if name == "NodeData"):
        name, step, nodes, values = _node_data(_Section(body, types))
        if steps.get(name) != step:  # the last step counts, and it may come in partitions
            fields[name], steps[name] = np.full((len(tags), values.shape[1]), np.nan), step
        known = np.isin(nodes, tags)
        fields[name][rows(nodes[known])] = values[known]
    return Contents(points, [block(_TYPES[c][0], rows(nodes)) for c, nodes, _ in elements], fields)


def _sections(data: bytes) -> Iterator[tuple[str, bytes]]:
    at = 0
    while heading := _HEADING.search(data, at):
        name = heading[1].decode()
        if (at := data.find(b"$End" + heading[1], heading.end())) < 0:
            raise ValueError(f"${name[:40]} has no end")
        yield name, data[heading.end() : at]
        at += 4


def _format(body: bytes) -> tuple[float, dict[str, str]]:
    section = _Section(body, {})
    version, binary, size = map(float, section.line().split())
    if not (2 <= version < 3 or version in (4, 4.1)):
        raise MeshError(f"gmsh's format {version:g} is not read; save the mesh in format 4.1")
    if not binary:
        return version, {}
    order = "<" if body[section.at] else ">"  # the integer 1 follows
    width = 4 if size == 4 else 8
    return version, {"i": f"{order}i4", "s": f"{order}u{width}", "d": f"{order}f8"}


def _type(code: int) -> int:
    """The number of nodes."""
    if code not in _TYPES:
        raise unsupported_cells(f"{code} in gmsh's numbering")
    return _TYPES[code][1]


def _old_nodes(sections: dict[str, _Section]) -> tuple[np.ndarray, np.ndarray]:
    if section := sections.get("Nodes"):
        tags, points = section.table(int(section.line()), ("i", 1), ("d", 3))
    else:
        section, nodes = sections["ParametricNodes"], []
        for _ in range(int(section.line())):
            tag, point, entity = section.table(1, ("i", 1), ("d", 3), ("i", 2))
            section.table(1, ("d", int(entity[0, 0]) % 3))
            nodes.append((tag, point))
        tags, points = map(np.vstack, zip(*nodes, strict=True))
    section.finish()
    return tags.ravel(), points


def _old_elements(section: _Section) -> Iterator[Elements]:
    left = int(section.line())
    flat, at = integers(section.rest()).tolist(), 0
    nodes: dict[int, list[int]] = {}
    parts: dict[int, set[int]] = {}
    while left > 0:
        if section.types:  # a heading, then for each element its number, tags and nodes
            (code, count, tags), lead = flat[at : at + 3], 1
            at += 3
        else:  # the number, the type and the count of tags, then tags and nodes
            (code, tags), count, lead = flat[at + 1 : at + 3], 1, 3
        width = lead + tags + _type(code)
        if tags < 0 or not 0 <= count <= left or at + count * width > len(flat):
            raise ValueError("it has fewer elements than it announces")
        for start in range(at + lead, at + count * width, width):
            nodes.setdefault(code, []).extend(flat[start + tags : start + width - lead])
            parts.setdefault(code, set()).update(flat[start + 3 : start + min(tags, 4)])
        at, left = at + count * width, left - count
    if at != len(flat):
        raise ValueError("it has more elements than it announces")
    for code, own in nodes.items():
        yield code, np.reshape(own, (-1, _type(code))), parts[code]


def _nodes(section: _Section, version: float) -> tuple[np.ndarray, np.ndarray]:
    tags, points = [np.empty((0, 1), np.int64)], [np.empty((0, 3))]
    for _ in range(section.take("ss" if version == 4 else "ssss")[0]):
        first, second, parametric, count = section.take("iiis")
        if version == 4:
            own, place = section.table(count, ("i", 1), ("d", 3 + second * bool(parametric)))
        else:
            (own,) = section.table(count, ("s", 1))
            (place,) = section.table(count, ("d", 3 + first * bool(parametric)))
        tags.append(own)
        points.append(place[:, :3])
    section.finish()
    return np.vstack(tags).ravel(), np.vstack(points)


def _elements(
    section: _Section, version: float, owners: dict[tuple[int, int], set[int]]
) -> Iterator[Elements]:
    for _ in range(section.take("ss" if version == 4 else "ssss")[0]):
        first, second, code, count = section.take("iiis")
        (rows,) = section.table(count, ("i" if version == 4 else "s", 1 + _type(code)))
        entity = (second, first) if version == 4 else (first, second)
        yield code, rows[:, 1:], owners.get(entity, set())
    section.finish()


def _partitions(
    section: _Section | None, version: float
) -> tuple[int, dict[tuple[int, int], set[int]]]:
    """Their number, and those of each entity by its dimension and tag."""
    if not section:
        return 1, {}
    count, ghosts = section.take("ss")
    section.table(ghosts, ("i", 2))
    owners = {}
    for dimension, entities in enumerate(section.take("ssss")):
        for _ in range(entities):
            tag = section.take("iii")[0]
            owners[dimension, tag] = set(section.listed())
            section.table(1, ("d", 6 if dimension or version == 4 else 3))
            for _ in range(2 if dimension else 1):  # physical groups, and the boundary
                section.listed()
    return count, owners


def _node_data(section: _Section) -> tuple[str, int, np.ndarray, np.ndarray]:
    """A field's name and time step, and its nodes' tags and values."""
    names, _, sizes = ([section.line() for _ in range(int(section.line()))] for _ in range(3))
    step, components, count = map(int, sizes[:3])
    if not 0 < components <= 9:
        raise ValueError(f"a field has {components} components")
    tags, values = section.table(count, ("i", 1), ("d", components))
    return b"".join(names[:1]).strip(b'"').decode(errors="replace"), step, tags.ravel(), values
