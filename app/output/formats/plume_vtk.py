"""Write the leak's grid and its fields as a legacy VTK file, for ParaView."""

from pathlib import Path

import numpy as np

from mesh.frames import Frame

# Format 1 had left-handed cells, heights in metres on any map, and winds towards true east and
# north whatever the axes of its points.
FORMAT = 2


def write_vtk(path: Path, corners: np.ndarray, fields: dict[str, np.ndarray], frame: Frame) -> None:
    """Write a structured grid whose points, on all three axes, are in the map's own unit.

    The first three axes of `corners` and of the cells' `fields` run along the wind, up, and across
    the wind to its left. Points and vectors come as (east, north, up) in local metres. Vectors
    are turned with the points and keep their unit. A site in degrees stays in local metres.
    """
    mirrored = np.linalg.det(frame.axes) < 0  # some maps have x to the south and y to the west

    def in_file_order(values: np.ndarray) -> np.ndarray:
        """VTK's fastest index comes last here, and its three indices are right-handed."""
        layers = np.moveaxis(values, (1, 2, 0), (0, 1, 2))
        return layers[:, ::-1] if mirrored else layers

    corners = in_file_order(corners)
    points = corners.reshape(-1, 3)
    if frame.in_degrees:
        longitude, latitude = frame.origin
        units = f"metres east and north of longitude {longitude}, latitude {latitude}"
    else:
        points = np.column_stack([frame.to_user(points[:, :2]), points[:, 2] / frame.unit.metres])
        units = f"x, y and z in the site's unit ({frame.unit.name})"
    turn = np.eye(3)
    turn[:2, :2] = np.linalg.inv(frame.axes)

    counts = corners.shape[2::-1]
    header = [
        "# vtk DataFile Version 3.0",
        f"plumetrace format {FORMAT}, {units}, wind in m/s along the axes",
        "BINARY",
        "DATASET STRUCTURED_GRID",
        f"DIMENSIONS {' '.join(map(str, counts))}",
        f"POINTS {len(points)} double\n",
    ]
    with path.open("wb") as file:
        file.write("\n".join(header).encode())
        file.write(points.astype(">f8").tobytes())
        file.write(f"\nCELL_DATA {np.prod(np.subtract(counts, 1))}\n".encode())
        for name, values in fields.items():
            if values.ndim > 3:
                file.write(f"VECTORS {name} float\n".encode())
                values = values @ turn
            else:
                file.write(f"SCALARS {name} float 1\nLOOKUP_TABLE default\n".encode())
            file.write(in_file_order(values).astype(">f4").tobytes() + b"\n")
