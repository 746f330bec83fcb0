"""Write fields as XDMF, with the numbers in an HDF5 file beside it."""

from pathlib import Path
from xml.etree.ElementTree import Element, SubElement, indent, tostring

import numpy as np

from app.models.scene import Scene
from app.runtime.files import replacing, write_text
from app.site.meshed import MeshedSite

FORMAT = 1
Fields = dict[str, np.ndarray]  # values at the P2 nodes


def write_wind(folder: Path, scene: Scene) -> None:
    """Write wind.xdmf if the scene has a wind in three dimensions. Figures show only sections."""
    if scene.velocity is not None and scene.site.frame.dimension == 3:
        write_xdmf(folder / "wind.xdmf", scene.site.meshed(), [(None, {"wind": scene.velocity})])


def write_xdmf(path: Path, site: MeshedSite, steps: list[tuple[float | None, Fields]]) -> None:
    """One step with the time None, or a series. Each cell is cut up, so no node is lost."""
    import h5py  # takes 0.1 s, and a flat `eval` does without

    heavy, mesh = path.with_suffix(".h5"), site.mesh.refined()
    kind_of_cell = "Triangle" if mesh.dimension == 2 else "Tetrahedron"
    root = Element("Xdmf", Version="3.0")
    parent = SubElement(root, "Domain")
    with replacing(heavy) as draft, h5py.File(draft, "w") as file:
        file.attrs["format"] = FORMAT
        cells = mesh.cells.copy()  # ParaView's integrals over tetrahedra are signed
        cells[mesh.signed_volumes < 0, :2] = cells[mesh.signed_volumes < 0, 1::-1]
        file["points"], file["cells"] = site.frame.to_user(mesh.points), cells

        def item(holder: Element, name: str) -> None:
            data = file[name]
            kind = "Int" if data.dtype.kind == "i" else "Float"
            shape = " ".join(map(str, data.shape))
            node = SubElement(holder, "DataItem", Format="HDF", Dimensions=shape)
            node.attrib |= {"DataType": kind, "Precision": str(data.dtype.itemsize)}
            node.text = f"{heavy.name}:/{name}"

        if steps[0][0] is not None:
            series = {"GridType": "Collection", "CollectionType": "Temporal"}
            parent = SubElement(parent, "Grid", series, Name=path.stem)
        for k, (time, fields) in enumerate(steps):
            grid = SubElement(parent, "Grid", Name=path.stem, GridType="Uniform")
            count = str(len(mesh.cells))
            item(
                SubElement(grid, "Topology", TopologyType=kind_of_cell, NumberOfElements=count),
                "cells",
            )
            item(SubElement(grid, "Geometry", GeometryType="XYZ"[: mesh.dimension]), "points")
            if time is not None:
                SubElement(grid, "Time", Value=repr(float(time)))
            for name, values in fields.items():
                kind, key = "Scalar", name if time is None else f"{name}/{k}"
                if values.ndim == 2:  # ParaView's vectors have three components
                    kind, values = "Vector", np.pad(values, [(0, 0), (0, 3 - mesh.dimension)])
                file[key] = values
                item(
                    SubElement(grid, "Attribute", Name=name, AttributeType=kind, Center="Node"), key
                )
    indent(root)
    header = f'<?xml version="1.0"?>\n<!-- plumetrace format {FORMAT} -->\n'
    write_text(path, header + tostring(root, "unicode") + "\n")
