"""The heights of buildings and points: their units, and the parts of a building."""

import json

import numpy as np
import pytest
import shapely

from app.settings.common import SiteSettings
from app.settings.leak import AirSettings, MonitoringSettings
from app.site.footprints.buildings import read_buildings
from app.site.footprints.surveying import read_built_site
from app.site.raised_sensors import read_raised_design
from tests.app.models.leak.support import geojson
from tests.app.readers.gis.test_maps import _TURN, UTM, gdal

TEXAS = "EPSG:2277"  # in US survey feet
ARIZONA = "EPSG:2223"  # in international feet
CORNERS = {
    UTM: (500_000, 5_600_000),
    TEXAS: (3_110_000, 10_070_000),
    ARIZONA: (650_000, 890_000),
}
OUTLINE = shapely.box(0, 0, 30, 20)
TOWER = shapely.box(0, 0, 10, 20)
PODIUM = shapely.box(10, 0, 30, 20)


def on_map(shapes, crs=UTM):
    return shapely.transform(np.array(shapes, object), lambda points: points + CORNERS[crs[:10]])


def in_degrees(shape):
    moved = shapely.transform(on_map([shape])[0], _TURN.transform, interleaved=False)
    return shapely.get_coordinates(moved).tolist()


def town_of(path, crs=None, **settings):
    warnings = []
    nowhere = np.empty((0, 2))
    place = SiteSettings(site=path, crs=crs)
    town = read_built_site(
        place, AirSettings(**settings), (nowhere, None), lambda _: nowhere, warnings.append
    )
    return town, "\n".join(warnings)


def roofs(town):
    """The heights over the tower, along the line where it meets the podium, and over that."""
    x = [5, *np.linspace(10.05, 30, 400)[:-2]]
    flat = town.frame.to_local(np.add(np.column_stack([x, np.full(len(x), 10)]), CORNERS[UTM]), UTM)
    tops = [town.heights[shapely.contains_xy(town.footprints, *at)].max(initial=0) for at in flat]
    return tops[0], max(tops[1:])


@pytest.mark.parametrize(
    "crs, tags, unit, metres, warned",
    [
        (ARIZONA, {"height": 1000}, None, 304.8, True),
        (TEXAS, {"BLDG_HGT": 50}, None, 15.24, True),
        (TEXAS, {"height": 50}, "m", 50, False),
        (TEXAS, {"height": 50}, "ft", 15.24, False),
        (TEXAS, {"height": "12 m"}, None, 12, False),
        (TEXAS, {"height_m": 12}, None, 12, False),
        (TEXAS, {"height": 12, "height_unit": "metres"}, None, 12, False),
        (TEXAS, {"levels": 4}, None, 12, False),
        (TEXAS, {"building": "yes", "height": 12}, None, 12, True),
        (f"{UTM}+6360", {"height": 50}, None, 15.24, True),
        (UTM, {"height": 50, "height_units": "ft"}, None, 15.24, False),
        (UTM, {"height": 50}, None, 50, False),
    ],
)
def test_the_unit_of_a_buildings_height(write, crs, tags, unit, metres, warned):
    path = write(geojson(on_map([OUTLINE], crs), [tags]), "a.geojson")
    town, warnings = town_of(path, crs, height_unit=unit)
    assert town.tallest == pytest.approx(metres, rel=1e-5)  # the two feet differ by 2e-6
    assert ("--height-unit" in warnings) == warned


@pytest.mark.parametrize(
    "crs, table, unit, metres, words",
    [
        (TEXAS, "x,y,z\n{},{},10", None, 10, "taken in metres, though the map's unit is the US"),
        (TEXAS, "x,y,z\n{},{},10", "ft", 3.048, "converted from ft"),
        (TEXAS, "x,y,z\n{},{},10", "m", 10, None),
        (TEXAS, "x,y,z (m)\n{},{},10", "ft", 10, None),
        (TEXAS, "x,y,height_ft\n{},{},10", "ft", 3.048, "converted from 'ft'"),
        (TEXAS, "x,y,z,format\n{},{},10,1", "ft", 10, None),
        (TEXAS, "x,y\n{},{}", "ft", 2, None),
        (UTM, "x,y,z\n{},{},10", "ft", 10, None),
        (UTM, "x (ft),y (ft),z\n{},{},10", None, 10, "z states no unit"),
    ],
)
def test_the_unit_of_a_sensors_height(write, crs, table, unit, metres, words):
    site = write(geojson(on_map([OUTLINE], crs), ["9 m"]), "a.geojson")
    frame = town_of(site, crs, height_unit=unit)[0].frame
    warnings = []
    design = read_raised_design(
        write(table.format(*CORNERS[crs])), "", frame, MonitoringSettings(), warnings.append
    )
    assert design.points[0, 2] == pytest.approx(metres)
    assert words in "".join(warnings) if words else not warnings


def test_heights_of_points_on_maps(write):
    site = write(geojson(on_map([OUTLINE], TEXAS), ["9 m"]), "a.geojson")
    frame = town_of(site, TEXAS, height_unit="ft")[0].frame

    def read(content):
        warnings = []
        design = read_raised_design(
            write(content, "points"), "", frame, MonitoringSettings(), warnings.append
        )
        return design.points[:, 2].tolist(), "".join(warnings)

    heights, warnings = read(geojson([shapely.Point(*CORNERS[TEXAS], 540)], [{"name": "A"}]))
    assert heights == [2]
    assert "third coordinate is not used" in warnings

    ours = json.loads(geojson([shapely.Point(*CORNERS[TEXAS])], [{"z": 4.0}])) | {"format": 2}
    assert read(json.dumps(ours)) == ([4], "")

    mode = "<altitudeMode>relativeToGround</altitudeMode>"
    masts = [f"<Point>{mode}<coordinates>-97.75,30.27,{z}</coordinates></Point>" for z in (3, 7)]
    assert read(placemark(masts))[0] == [3, 7]


def part(height, **tags):
    return {"building:part": "yes", "height": height, **tags}


WHOLE = {"building": "office", "height": 25}
SHORT_PODIUM = shapely.box(10, 0, 29.9, 20)


@pytest.mark.parametrize(
    "shapes, tags",
    [
        ([OUTLINE, TOWER, PODIUM], [WHOLE, part(25), part(4)]),
        ([OUTLINE, PODIUM], [WHOLE, part(4)]),
        ([OUTLINE, PODIUM], [WHOLE | part(25), part(4)]),
        ([OUTLINE, PODIUM], [{"id": "a", "height": 25}, {"building_id": "a", "height": 4}]),
        ([OUTLINE, TOWER, SHORT_PODIUM], [WHOLE, part(25), part(4)]),
        ([OUTLINE, TOWER, PODIUM], [WHOLE, part(None), part(4)]),
        ([OUTLINE, TOWER, PODIUM], [{"building": "yes"}, part(25), part(4)]),
        ([OUTLINE, TOWER, OUTLINE], [WHOLE, part(25, min_height=4), part(4)]),
        ([OUTLINE, TOWER], [{"building": "yes", "height": 4}, part(25, min_height=4)]),
        (
            [OUTLINE, PODIUM],
            [{"height": 25, "has_parts": True}, {"height": 4, "building_id": "08b"}],
        ),
    ],
)
def test_each_part_has_its_own_height(write, shapes, tags):
    path = write(geojson(on_map(shapes), tags), "a.geojson")
    town, warnings = town_of(path, UTM)
    assert roofs(town) == (25, 4)
    assert not warnings
    flat = read_buildings(SiteSettings(site=path, crs=UTM), print).footprints
    assert shapely.union_all(flat).area == pytest.approx(600 / 0.9996**2, rel=1e-5)


def test_parts_that_are_missing_draw_a_warning(write):
    alone = write(geojson(on_map([OUTLINE]), [{"height": 25, "has_parts": True}]), "a.geojson")
    assert "parts that the file lacks" in town_of(alone, UTM)[1]
    no_podium = write(geojson(on_map([OUTLINE, TOWER]), [WHOLE, part(25)]), "b.geojson")
    assert "uncovered" in town_of(no_podium, UTM)[1]


def test_numbered_buildings_and_bridges_are_no_solid_parts(write):
    tags = [{"height": 25, "building_id": 1}, {"height": 4, "building_id": 2}]
    numbered = write(geojson(on_map([OUTLINE, PODIUM]), tags), "a.geojson")
    assert roofs(town_of(numbered, UTM)[0]) == (25, 25)
    bridge = write(geojson(on_map([TOWER, PODIUM]), [WHOLE, part(9, min_height=6)]), "b.geojson")
    assert roofs(town_of(bridge, UTM)[0]) == (25, 0)


def test_parts_in_a_layer_of_their_own(tmp_path):
    path = gdal(tmp_path / "a.gpkg", on_map([OUTLINE]), {"height": [25]}, layer="building")
    gdal(path, on_map([TOWER, PODIUM]), {"height": [25, 4]}, layer="building_part")
    assert roofs(town_of(path)[0]) == (25, 4)


def test_parts_in_openstreetmap_xml(write):
    ways = [
        "<way>"
        + "".join(f'<nd lon="{x:.7f}" lat="{y:.7f}"/>' for x, y in in_degrees(shape))
        + "".join(f'<tag k="{key}" v="{value}"/>' for key, value in tags.items())
        + "</way>"
        for shape, tags in [(OUTLINE, WHOLE), (TOWER, part(25)), (PODIUM, part(4))]
    ]
    assert roofs(town_of(write(f"<osm>{''.join(ways)}</osm>", "a.osm"))[0]) == (25, 4)


def placemark(geometries):
    mark = f"<Placemark><MultiGeometry>{''.join(geometries)}</MultiGeometry></Placemark>"
    return f'<kml xmlns="http://www.opengis.net/kml/2.2"><Document>{mark}</Document></kml>'


def face(corners, extrude):
    ring = " ".join(",".join(map(str, corner)) for corner in corners)
    return (
        f"<Polygon><extrude>{extrude}</extrude><altitudeMode>relativeToGround</altitudeMode>"
        f"<outerBoundaryIs><LinearRing><coordinates>{ring}</coordinates></LinearRing>"
        "</outerBoundaryIs></Polygon>"
    )


@pytest.mark.parametrize("extrude", [0, 1])
def test_a_placemark_of_several_solids(write, extrude):
    faces = []
    for shape, height in [(PODIUM, 4), (TOWER, 25)]:
        ring = in_degrees(shape)
        faces.append(face([(*corner, height) for corner in ring], extrude))
        if not extrude:  # the floor and the walls are drawn too
            faces.append(face([(*corner, 0) for corner in ring], 0))
            for a, b in zip(ring, ring[1:] + ring[:1], strict=True):
                faces.append(face([(*a, 0), (*b, 0), (*b, height), (*a, height), (*a, 0)], 0))
    assert roofs(town_of(write(placemark(faces), "a.kml"))[0]) == (25, 4)


@pytest.mark.parametrize("place", [0, 2])
def test_a_label_or_a_flat_polygon_among_the_solids(write, place):
    longitude, latitude = in_degrees(TOWER)[0]
    label = f"<Point><coordinates>{longitude},{latitude},0</coordinates></Point>"
    yard = face([(*corner, 0) for corner in in_degrees(OUTLINE)], 0)
    for extra in (label, yard.replace("relativeToGround", "clampToGround")):
        faces = [
            face([(*corner, height) for corner in in_degrees(shape)], 1)
            for shape, height in [(PODIUM, 4), (TOWER, 25)]
        ]
        faces.insert(place, extra)
        assert roofs(town_of(write(placemark(faces), "a.kml"))[0]) == (25, 4)


def test_a_solid_above_the_sea_beside_one_above_the_ground(write):
    tower = face([(*corner, 25) for corner in in_degrees(TOWER)], 1)
    podium = face([(*corner, 304) for corner in in_degrees(PODIUM)], 1)
    path = write(placemark([tower, podium.replace("relativeToGround", "absolute")]), "a.kml")
    assert roofs(town_of(path, building_height=4)[0]) == (25, 4)


def test_files_that_are_nearly_geojson(run, write):
    text = geojson([OUTLINE], [5])
    assert run("plume", "--site", write("", "a.geojson")).refused("empty")
    assert run("plume", "--site", write(f"// plant\n{text}", "b.geojson")).refused("'// plant'")


def test_a_roofs_height_is_not_the_buildings(write):
    def tallest(tags):
        town, warnings = town_of(write(geojson([OUTLINE], [tags]), "a.geojson"), building_height=7)
        return town.tallest, "roof alone" in warnings

    assert tallest({"roof_height": 2, "num_floors": 5}) == (15, False)
    assert tallest({"roof_height": 2, "roof_shape": "gabled"}) == (7, False)
    assert tallest({"roof_height": 2, "height": 11}) == (11, False)
    assert tallest({"roof_height": 18, "parcel": 4}) == (18, True)
