"""`plume.vtk`, read back with meshio and compared with the probes and with PROJ."""

import csv

import meshio
import numpy as np
import pyproj
import pytest
import shapely

from tests.app.models.leak.support import geojson

# A place, far from its map's central meridian, and the metres in the map's unit.
PLACES = {
    "local": ((0, 0), 1),
    "EPSG:32633": ((11, 62), 1),
    "EPSG:2277": ((-95, 31), 1200 / 3937),
    "EPSG:2065": ((15, 50), 1),  # x is to the south and y to the west: left-handed
    "EPSG:4326": ((11, 62), 1),
}


def to_map(crs, points):
    """From metres east and north of the place."""
    if crs == "local":
        return points
    longitude, latitude = PLACES[crs][0]
    local = f"+proj=aeqd +lon_0={longitude} +lat_0={latitude} +datum=WGS84"
    turn = pyproj.Transformer.from_crs(local, crs, always_xy=True)
    return np.column_stack(turn.transform(*points.T))


@pytest.mark.parametrize("crs, direction", list(zip(PLACES, (0, 135, 250, 40, 300), strict=True)))
def test_cells_vectors_and_units(run, write, crs, direction):
    metres = PLACES[crs][1]
    block = shapely.transform(shapely.box(-10, -10, 10, 10), lambda points: to_map(crs, points))
    site = write(geojson([block], ["12 m"]), "a.geojson")
    x, y = to_map(crs, np.array([[0.0, 0.0]]))[0]
    flags = "--site", site, "--crs", crs, "--wind-speed", 4, "--wind-from", direction
    probes = write(f"x,y,z (m)\n{x},{y},50")
    outcome = run("plume", *flags, "--cell-size", 10, "--probes", probes, f"--source={x},{y},30")
    (probe,) = outcome.result["probes"]
    grid = meshio.read(outcome.out / "plume.vtk")
    assert b"plumetrace format 2" in (outcome.out / "plume.vtk").read_bytes()[:60]

    corners = grid.points[grid.cells[0].data]
    assert (np.linalg.det(corners[:, [1, 3, 4]] - corners[:, :1]) > 0).all()
    solid = corners[grid.cell_data["air"][0].ravel() == 0]
    assert 9 < solid[..., 2].max() * metres < 13  # the roof, to within a layer of cells

    step = np.array([[0, 0], [probe["u"], probe["v"]]])
    start, end = step if crs == "EPSG:4326" else to_map(crs, step)
    distances = np.linalg.norm(corners.mean(axis=1) - [*start, 50 / metres], axis=1)
    wind = grid.cell_data["wind"][0][distances.argmin()]
    turn = np.angle(complex(*wind[:2]) / complex(*(end - start)), deg=True)
    assert abs(turn) < 0.5  # these maps' grid north is 2.7° or more from true north
    assert np.hypot(*wind[:2]) == pytest.approx(np.hypot(*step[1]), rel=0.05)  # half a cell off

    in_feet = metres != 1
    assert ("height of --source is taken in metres" in outcome.stderr) == in_feet
    (row,) = csv.DictReader((outcome.out / "probes.csv").read_text("utf-8-sig").splitlines())
    assert (row["z"], row.get("z_unit")) == ("50.0", "m" if in_feet else None)
