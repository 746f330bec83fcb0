"""Feed mutated files to the readers: `python -m tests.validation.fuzz_tables SECONDS [SEED]`.

Only a finite result or a short refusal may come out, with no Python warning. The first file that
causes each other outcome is kept, and its path is printed.
"""

import io
import json
import random
import re
import sys
import tempfile
import time
import traceback
import warnings
import zipfile
from collections import Counter
from pathlib import Path

import numpy as np

from app.api.presenting import SilentListener
from app.errors import InputError
from app.output.formats import inspection
from app.readers.cfd.wind_field import read_wind_field
from app.readers.coordinates import read_positions
from app.readers.loggers.readings import read_readings
from app.readers.loggers.series import Series, convert_to_ppm
from app.readers.sensor_table import read_sensors
from app.readers.settings_file import parse_stored_settings, read_settings_file
from app.readers.weather.weather_files import read_rose
from app.runtime.context import Context
from app.runtime.libraries import MPI
from app.runtime.team import team_of
from app.settings.commands import COMMANDS, CheckSettings
from app.settings.common import RunSettings
from app.settings.declaration import declarations
from app.settings.records import RecordSettings
from app.settings.request import Request
from app.site.zones import read_zone
from app.studies.check import check
from mesh.frames import Frame
from mesh.simplices import MeshError
from oed.design import Design
from tests.app.readers.gis import test_maps
from tests.app.readers.loggers import test_loggers
from tests.app.readers.weather import test_weather
from tests.paths import DATA, ROOT

FRAMES = [Frame(), Frame(), *(Frame(f"EPSG:{code}", (4.35, 50.85)) for code in (4230, 32631))]
DESIGN = Design("d", ("A", "B", "C"), np.zeros((3, 2)), np.ones(3), np.ones(3), np.zeros((3, 2)))
KEYS = {name: declarations(*kinds) for name, kinds in COMMANDS.items()}
TOKENS = [
    *",;\t|\"'#%()[]{}/\\=:-+. \n\r\0°²\ufeff",
    *"0 1 -1 1e308 -1e308 1e-320 1e999 nan inf NA null true -9999 999.9 9.96921e36".split(),  # noqa: SIM905
    *"x y lon lat name noise cost time value unit from to speed weight u v V1 calm".split(),  # noqa: SIM905
    *"(ft) [km/h] _min ppb ppm mg/m3 rad bft 1e99m [] {} [[1,2]] \\ud800 EPSG:4326".split(),  # noqa: SIM905
    *(
        " in ",
        "0,1",
        "9" * 400,
        "9" * 5000,
        "[" * 2000,
        "# speeds in mph\n",
        "(1e-19 ppt)",
        "(1e19 km)",
    ),
]


def design(path, rng, warn):
    sensors = read_sensors(path, warn)
    return read_positions(sensors.table, rng.choice(FRAMES))[0]


def readings(path, rng, warn):
    result = read_readings(path, DESIGN, warn)
    return [*result.times, *result.values.flat, *result.scale.flat]


def rose(path, rng, warn):
    return [[b.direction, b.speed, b.weight] for b in read_rose(path, rng.choice([None, 3]), warn)]


def field(path, rng, warn):
    wind = read_wind_field(path, rng.choice(FRAMES), warn)
    return [wind.points, wind.vectors]


def zone(path, rng, warn):
    return read_zone(path, rng.choice(FRAMES), warn).area


def settings(path, rng, warn):
    command = rng.choice(list(KEYS))
    return len(parse_stored_settings(path, read_settings_file(path, command, KEYS), KEYS[command]))


def any_file(path, rng, warn):
    """As `plumetrace check` reads it, up to the JSON."""
    notes = SilentListener()
    record_settings = RecordSettings(timezone=rng.choice([None, "Europe/Paris"]))
    context = Context(team_of(MPI.COMM_SELF), RunSettings(), notes, 0)
    result = check(context, Request("check", (CheckSettings(file=path), record_settings)))
    for text in [*notes.warnings, *inspection.summary(result)]:
        warn(text)
    if isinstance(series := result.content, Series):
        convert_to_ppm(series, series.channels[0], "methane", warn)
    return len(json.dumps(inspection.record(result), allow_nan=False))


def records():
    texts = [*test_weather.FORMS.values(), *test_loggers.FORMS, test_weather.CROSSED]
    texts += [test_maps.kml(), test_maps.osm(), test_weather.TAB]
    return [text if isinstance(text, bytes) else text.encode() for text in texts]


def samples():
    """Return, for each reader, the sound files that are mutated for it."""

    def files(*patterns):
        return [path.read_bytes() for p in patterns for path in sorted(DATA.glob(p))]

    np.save(array := io.BytesIO(), np.array([[0.1, 0.2], [0.3, 0.4], [0.5, 0.1]]))
    ring = [[4.35, 50.85], [4.351, 50.85], [4.35, 50.851], [4.35, 50.85]]
    area = {"type": "MultiPolygon", "coordinates": [[ring]]}
    zones = [
        area,
        {"features": [{"geometry": {"type": "GeometryCollection", "geometries": [area]}}]},
    ]
    tables = [*files("cases/*sensors*", "cases/design*"), array.getvalue()]
    tables += [b'"V1" "V2"\n"1" 1 2\n"2" 3 5', b"lon;lat;noise (ppb);cost;unit\n4,35;50,85;1;2;deg"]
    long = b"# in ppm\nsensor,time,value,unit,noise\nA,1 min,2,ppm,1\nB,2 s,3,ppb,NA\nA,3 s,1,ppm,"
    winds = b"0,0,1,2,1,1\n0,10.001,1,2,1,1\n10,0,1,2,1,1\n10,9,1,2,1,0\n0,0,1,1,1,1\n"
    result = {"format": 1, "settings": {"times": [1, 2], "extent": [0, 0, 9, 9], "seed": 1}}
    campus = (ROOT / "examples" / "campus" / "campus.toml").read_bytes()
    return {
        design: tables + files("format1/*"),
        readings: [*files("cases/readings*"), long, b"1 2 3 4\n2 3 4 5"],
        rose: files("cases/rose*"),
        field: [h + winds for h in (b"x,y,z,u (kn),v,w\n", b"x,y,z,U:0,U:1,vtkValidPointMask\n")],
        zone: tables[:4] + [json.dumps(z).encode() for z in zones] * 3,
        any_file: records(),
        settings: [*files("cases/*.toml"), campus, json.dumps(result).encode()],
    }


def mutated(data, rng):
    """Return a file with a few of its words or bytes replaced, removed or repeated."""
    if data.startswith(b"PK") and rng.random() < 0.9:  # past the archive's checksums
        source = zipfile.ZipFile(io.BytesIO(data))
        with zipfile.ZipFile(packed := io.BytesIO(), "w") as archive:
            for name in source.namelist():
                part = source.read(name)
                archive.writestr(name, mutated(part, rng) if "sheet1" in name else part)
        return packed.getvalue()
    parts = re.findall(rb"[\w.]+|.", data, re.DOTALL)
    for _ in range(rng.choice([1, 1, 1, 1, 2, 3, 6])):
        at, other = (rng.randrange(len(parts) + 1) for _ in range(2))
        token = [rng.choice(TOKENS).encode()]
        new = rng.choice([token, token, token, [], [rng.randbytes(1)], parts[other : other + 9]])
        parts[at : at + rng.choice([0, 1, 1, 1, 2, 9])] = new
    return b"".join(parts)


def main(seconds, seed=0):
    """Fuzz for so many seconds, and return whether any fault came to light."""
    rng = random.Random(seed)
    pool = samples()
    counts = Counter()
    seen = set()
    folder = Path(tempfile.mkdtemp(prefix="fuzz"))
    end = time.monotonic() + seconds
    path = folder / "input"
    warnings.simplefilter("error")
    while time.monotonic() < end:
        reader = rng.choice([*pool, *[any_file] * 4])
        messages = []
        path.unlink(missing_ok=True)  # faster than writing over it
        path.write_bytes(mutated(rng.choice(pool[reader]), rng))
        try:
            try:
                assert np.isfinite(reader(path, rng, messages.append)).all(), "not finite"
                counts["results"] += 1
            except (InputError, MeshError) as error:
                messages.append(str(error))
                counts["refusals"] += 1
            assert all(len(text) < 8000 for text in messages), "a long message"
        except Exception as error:
            counts["faults"] += 1
            ours = [f for f in traceback.extract_tb(error.__traceback__) if str(ROOT) in f.filename]
            key = (reader, type(error), ours[-1].filename, ours[-1].lineno)
            if key not in seen:
                seen.add(key)
                kept = path.rename(folder / f"{reader.__name__}{len(seen)}")
                print(f"{kept}: {error!r:.200} at {ours[-1].filename}:{ours[-1].lineno}")
    print(dict(counts))
    return bool(seen)


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
