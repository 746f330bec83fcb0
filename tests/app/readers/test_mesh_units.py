"""Meshes state no unit, and tables may."""

import meshio
import pytest

from tests.mesh.test_seams import block


@pytest.fixture
def doubts(run, write, tmp_path):
    def doubts(side, design, *flags):
        points, cells = block((0, 0), (side, side), (5, 5))
        meshio.write_points_cells(tmp_path / "a.xdmf", points, [("triangle", cells)])
        flags = "--mesh", tmp_path / "a.xdmf", *(flags or ("--reynolds", 1))
        lines = run("eval", write(design), *flags).stderr.splitlines()
        return [line for line in lines if "no unit" in line]

    return doubts


@pytest.mark.parametrize(
    "side, design",
    [
        (400, "x_cm,y_cm\n100,300\n250,50"),
        (60, "x,y,unit\n10,30,ft\n50,20,ft"),
        (900, "# coordinates in mm\nx,y\n100,300"),
        (2000, "x (m),y (m)\n0.5,1.5\n1.2,0.3"),
    ],
)
def test_a_mesh_that_may_share_the_tables_unit_or_be_in_millimetres(doubts, side, design):
    (doubt,) = doubts(side, design)
    assert f"{side:,} m across" in doubt


@pytest.mark.parametrize("design", ["x (mm),y (mm)\n500,1500", "x (m),y (m)\n1,1", "x,y\n0,0.01"])
def test_a_mesh_that_can_only_be_in_metres(doubts, design):
    assert not doubts(2, design)


def test_a_size_that_no_site_has(doubts):
    assert "millimetres" in doubts(12_000, "x,y\n3000,4000")[0]
    assert "degrees" in doubts(0.002, "x,y\n0.001,0.001", "--wind-speed", 2)[0]


def test_a_wind_table_in_the_meshs_unit(doubts, write):
    wind = write("x (cm),y (cm),u,v\n0,0,1,0\n90,0,1,0\n0,90,1,0\n90,90,1,0", "wind.csv")
    assert "wind.csv" in doubts(90, "x,y\n40,40", "--velocity", wind)[0]
