"""One small site, written in every format."""

import gzip
import io
import json
import socket
import subprocess
import sys
import zipfile

import numpy as np
import pyproj
import pytest
import shapely

from app.readers import archives
from tests.app.models.leak.support import geojson

UTM = "EPSG:32631"
BOXES = np.array([shapely.box(0, 0, 20, 30), shapely.box(40, 0, 50, 10), shapely.box(0, 50, 9, 60)])
HEIGHTS = [12.0, 7.0, 0.0]
ON_MAP = shapely.transform(BOXES, lambda points: points + np.array([500_000, 5_600_000]))
_TURN = pyproj.Transformer.from_crs(UTM, "EPSG:4326", always_xy=True)
DEGREES = shapely.transform(ON_MAP, _TURN.transform, interleaved=False)
RINGS = [shapely.get_coordinates(shape).tolist() for shape in DEGREES]


def gdal(path, shapes=ON_MAP, fields=None, **options):
    from app.readers.gis.ogr import _pyogrio

    fields = fields or {"height": HEIGHTS}
    columns = [
        np.array(own, object if isinstance(own[0], str) else float) for own in fields.values()
    ]
    kind = shapes[0].geom_type
    _pyogrio().raw.write(
        path, shapely.to_wkb(shapes), columns, list(fields), crs=UTM, geometry_type=kind, **options
    )
    return path


def zipped(files):
    with zipfile.ZipFile(data := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return data.getvalue()


def kml(extra="", mode="relativeToGround"):
    marks = "".join(
        f"<Placemark><Polygon><extrude>1</extrude><altitudeMode>{mode}</altitudeMode>"
        "<outerBoundaryIs><LinearRing><coordinates>"
        + " ".join(f"{x},{y},{height}" for x, y in ring)
        + "</coordinates></LinearRing></outerBoundaryIs></Polygon></Placemark>"
        for ring, height in zip(RINGS, HEIGHTS, strict=True)
    )
    head = '<?xml version="1.0"?><kml xmlns="http://www.opengis.net/kml/2.2">'
    return f"{head}<Document>{extra}<Folder><name>Plant</name>{marks}</Folder></Document></kml>"


def osm():
    """Ways before nodes, as Overpass writes them. The second building is a relation of two ways."""

    def way(number, k, corners, **tags):
        nodes = "".join(f'<nd ref="-{10 * k + c + 1}"/>' for c in corners)
        return (
            f'<way id="{number}">{nodes}'
            + "".join(f'<tag k="{a}" v="{b}"/>' for a, b in tags.items())
            + "</way>"
        )

    parts = [
        way(1, 0, [0, 1, 2, 3, 0], building="yes", height="12 m"),
        way(2, 1, [0, 1, 2]),
        way(3, 1, [0, 3, 2]),
        way(4, 2, [0, 1, 2, 3, 0], building="shed"),
        way(5, 0, [0, 1, 2, 3, 0], barrier="wall"),
        way(6, 0, [0, 1, 2, 3, 0], amenity="bench"),
        '<relation id="1"><member type="way" ref="2"/><member type="way" ref="3"/>'
        '<tag k="type" v="multipolygon"/><tag k="building" v="yes"/>'
        '<tag k="height" v="7"/></relation>',
        *(
            f'<node id="-{10 * k + c + 1}" lon="{x}" lat="{y}"/>'
            for k, ring in enumerate(RINGS)
            for c, (x, y) in enumerate(ring[:4])
        ),
    ]
    return f'<?xml version="1.0"?>\n<osm version="0.6">{"".join(parts)}</osm>'


@pytest.fixture
def shapefile(tmp_path):
    gdal(tmp_path / "a.shp")
    return {path.name: path.read_bytes() for path in tmp_path.glob("a.*")}


def test_every_format_gives_the_same_site(run, write, tmp_path, shapefile):
    whole = geojson(DEGREES, [12, 7, -1])
    lines = [json.dumps(feature) for feature in json.loads(whole)["features"]]
    files = {
        "plain.geojson": whole,
        "lines.geojsonl": "\n".join(lines),
        "sequence.json": "".join(f"\x1e{line}\n" for line in lines),
        "packed.gz": gzip.compress(whole.encode()),
        "shapes.zip": zipped(
            {f"x/{n.upper()}": d for n, d in shapefile.items()} | {"README.txt": "?"}
        ),
        "misnamed.geojson": gdal(tmp_path / "b.gpkg").read_bytes(),
        "earth.kml": kml(),
        "wide.kml": kml().encode("utf-16"),
        "earth.kmz": zipped({"doc.kml": kml(), "files/icon.png": b"\x89PNG"}),
        "map": osm(),
        "map.osm.gz": gzip.compress(osm().encode()),
    }
    for path in [tmp_path / "a.shp", *(write(data, name) for name, data in files.items())]:
        found = run("check", path, plots=path.suffix == ".shp").result
        assert (found["buildings"], found["with_height"], found["tallest"]) == (3, 2, 12), path
        assert found["area"] == pytest.approx(790 / 0.9996**2, rel=1e-5)


def test_a_height_above_the_sea_is_none(run, write):
    assert run("check", write(kml(mode="absolute"), "a.kml")).result["with_height"] == 0


def test_layers_and_height_fields(run, tmp_path):
    fields = {"h_eaves": HEIGHTS, "height_a": HEIGHTS, "height_b": [30, 0, 0]}
    path = gdal(tmp_path / "a.gpkg", fields=fields, layer="north")
    gdal(path, ON_MAP[:1], {"use": ["office"]}, layer="south")
    gdal(path, shapely.centroid(ON_MAP), {"name": list("ABC")}, layer="masts")
    found = run("check", path).result
    assert found["choices"] == {
        "--layer": ["north", "south"],
        "--height-field": ["height_a", "height_b"],
    }
    assert run("plume", "--site", path).refused("'north', 'south'", "--layer")
    assert (
        run("check", path, "--layer", "north", "--height-field", "height_b").result["tallest"] == 30
    )
    assert run("check", f"{path}#south").result["buildings"] == 1
    assert [p["name"] for p in run("check", path, "--layer", "masts").result["points"]] == list(
        "ABC"
    )
    gdal(path, ON_MAP[:2], {"use": ["a", "b"]}, layer="Buildings")
    assert "taken from 'Buildings'" in run("check", path).stderr


def test_the_puff_takes_these_formats(run, write, tmp_path):
    spot = shapely.Point(500_030, 5_600_020)
    lon, lat = _TURN.transform(spot.x, spot.y)
    track = f'<trk><trkseg><trkpt lat="{lat}" lon="3"/></trkseg></trk>'
    gpx = f'<gpx version="1.1"><wpt lat="{lat}" lon="{lon}"><name>A</name></wpt>{track}</gpx>'
    flags = "--mesh-size", 4, "--wind-speed", 2, "--wind-from", 240, "--method", "exact"
    zone = gdal(tmp_path / "zone.shp", np.array([spot.buffer(15)]), {"id": [1]})
    flags += "--site", gdal(tmp_path / "site.gpkg"), "--region", zone
    designs = write(gpx, "a.gpx"), write(gzip.compress(b"x,y\n500030,5600020"), "b.csv.gz")
    first, second = run("eval", *designs, *flags).result["designs"]
    assert first["variance_removed"] == pytest.approx(second["variance_removed"], rel=1e-6)


def test_incomplete_files(run, write, tmp_path, shapefile):
    def without(suffix):
        return write(
            zipped({n: d for n, d in shapefile.items() if not n.endswith(suffix)}), "b.zip"
        )

    assert run("check", without("prj")).refused(".prj is missing", "--crs")
    assert run("check", without("prj"), "--crs", UTM).result["buildings"] == 3
    assert run("check", without("shx")).refused(".shx is missing")
    assert run("check", without("dbf")).result["warnings"][0].endswith("no heights, names or tags")
    nothing = write(zipped({"a.pdf": "%PDF-", "README.txt": "x y"}), "c.zip")
    assert run("check", nothing).refused("no map and no table", "a.pdf")
    wholes = [kml(), osm(), geojson(DEGREES, HEIGHTS)]
    wholes = [*map(str.encode, wholes), gdal(tmp_path / "b.gpkg").read_bytes()]
    for data in [*wholes, zipped(shapefile), gzip.compress(wholes[0])]:
        assert run("check", write(data[: len(data) * 2 // 3], "cut")).refused("cut off")
    for name in ("a.shp", "a.dbf"):
        short = zipped(shapefile | {name: shapefile[name][:-30]})
        assert run("check", write(short, "d.zip")).refused("cut off")


def test_unpacking_has_a_limit(write):
    for data in (gzip.compress(bytes(3000)), zipped({"a": bytes(1500), "b": bytes(1500)})):
        assert sum(map(len, archives.read_members(write(data), 3000).values())) == 3000
        with pytest.raises(ValueError, match="beyond the limit"):
            archives.read_members(write(data), 2999)


def test_a_file_opens_no_other_file_and_no_connection(run, write):
    other = write(geojson(DEGREES[:1], [99]), "other.geojson")
    with socket.create_server(("127.0.0.1", 0)) as server:
        url = f"http://127.0.0.1:{server.getsockname()[1]}/a"
        for source in (other, f"/vsicurl/{url}"):
            vrt = f"<OGRVRTDataSource><OGRVRTLayer name='other'><SrcDataSource>{source}"
            vrt += "</SrcDataSource></OGRVRTLayer></OGRVRTDataSource>"
            link = f"<NetworkLink><Link><href>{url}</href></Link></NetworkLink>"
            assert run("check", write(vrt, "a.gpkg")).refused()
            assert run("check", write(kml(vrt + link), "a.kml")).result["tallest"] == 12
        entity = f'<!DOCTYPE osm [<!ENTITY e SYSTEM "{url}">]><osm>&e;</osm>'
        assert run("check", write(entity, "a.osm")).refused()
        server.setblocking(False)
        with pytest.raises(BlockingIOError):
            server.accept()


def test_geojson_needs_no_gdal(write, tmp_path):
    flags = ["check", str(write(geojson(DEGREES, HEIGHTS))), "--out", str(tmp_path / "out")]
    code = f"import app, sys; sys.exit(app.main({flags}) or 'pyogrio' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], capture_output=True).returncode == 0
