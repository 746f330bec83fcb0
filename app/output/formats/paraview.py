"""Write fields as XDMF, with the numbers in an HDF5 file beside it."""

from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element, SubElement, indent, tostring

import numpy as np

from app.models.scene import Scene
from app.output.folder import write_text
from app.site.meshed import MeshedSite

FORMAT = 1
Fields = dict[str, np.ndarray]  # values at the P2 nodes


def write_scene(folder: Path, scene: Scene) -> None:
    """Write a file for each of the scene's fields, and for a wind in three dimensions."""
    for name, values in scene.fields.items():
        fields = {name: scene.at_nodes(values)}
        write_xdmf(folder / f"{name}.xdmf", scene.site.meshed(), [(None, fields)])
    if scene.velocity is not None and scene.site.frame.dimension == 3:
        write_xdmf(folder / "wind.xdmf", scene.site.meshed(), [(None, {"wind": scene.velocity})])


def write_xdmf(path: Path, site: MeshedSite, steps: list[tuple[float | None, Fields]]) -> None:
    """Write fields on a site's mesh as XDMF 3, and their numbers to a .h5 file of the same name.

    `steps` holds one pair of None and fields, or a pair of a time and fields for each step of a
    series. Each quadratic cell is cut into linear ones, so that no node is lost.
    """
    import h5py  # takes 0.1 s, and a flat `eval` does without

    mesh = site.mesh.refined()
    root = Element("Xdmf", Version="3.0")
    parent = SubElement(root, "Domain")
    is_series = steps[0][0] is not None
    if is_series:
        series = {"GridType": "Collection", "CollectionType": "Temporal"}
        parent = SubElement(parent, "Grid", series, Name=path.stem)

    cells = mesh.cells.copy()
    inverted = mesh.signed_volumes < 0  # ParaView's integrals over tetrahedra are signed
    cells[inverted, :2] = cells[inverted, 1::-1]
    with h5py.File(path.with_suffix(".h5"), "w") as file:
        file.attrs["format"] = FORMAT
        file["points"] = site.frame.to_user(mesh.points)
        file["cells"] = cells
        for step, (time, fields) in enumerate(steps):
            grid = SubElement(parent, "Grid", Name=path.stem, GridType="Uniform")
            _add_mesh(grid, file, mesh.dimension)
            if time is not None:
                SubElement(grid, "Time", Value=repr(float(time)))
            for name, values in fields.items():
                key = f"{name}/{step}" if is_series else name
                _add_field(grid, file, name, key, values)
    indent(root)
    header = f'<?xml version="1.0"?>\n<!-- plumetrace format {FORMAT} -->\n'
    write_text(path, header + tostring(root, "unicode") + "\n")


def _add_mesh(grid: Element, file: Any, dimension: int) -> None:
    """Refer `grid` to the cells and the points that the HDF5 `file` holds."""
    cell_type = "Triangle" if dimension == 2 else "Tetrahedron"
    count = str(len(file["cells"]))
    topology = SubElement(grid, "Topology", TopologyType=cell_type, NumberOfElements=count)
    _add_data_item(topology, file["cells"])
    geometry = SubElement(grid, "Geometry", GeometryType="XYZ"[:dimension])
    _add_data_item(geometry, file["points"])


def _add_field(grid: Element, file: Any, name: str, key: str, values: np.ndarray) -> None:
    """Store values at the nodes under `key` in the HDF5 `file`, and refer `grid` to them."""
    field_type = "Scalar"
    if values.ndim == 2:  # ParaView's vectors have three components
        field_type = "Vector"
        values = np.pad(values, [(0, 0), (0, 3 - values.shape[1])])
    file[key] = values
    attribute = SubElement(grid, "Attribute", Name=name, AttributeType=field_type, Center="Node")
    _add_data_item(attribute, file[key])


def _add_data_item(parent: Element, dataset: Any) -> None:
    """Add the XDMF element that points to a dataset of the HDF5 file."""
    item = SubElement(
        parent,
        "DataItem",
        Format="HDF",
        Dimensions=" ".join(map(str, dataset.shape)),
        DataType="Int" if dataset.dtype.kind == "i" else "Float",
        Precision=str(dataset.dtype.itemsize),
    )
    item.text = f"{Path(dataset.file.filename).name}:{dataset.name}"
