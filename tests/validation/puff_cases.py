"""Draw a site, its leaks and its faulty sensors, and write the files that a logger would give.

`truth.json` has the `flags` for `invert`, the `releases` and the `faults`. Their `start` and `end`
are hours after `first_time`. The `source` of a release is null if it is not a listed one.
"""

import hashlib
import json
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from tests.validation import gaussian_puffs
from tests.validation.gaussian_puffs import by_minute, concentrations, draw_weather, wandering

# Latitude, longitude, UTM zone and northing. Each lies on its zone's central meridian.
PLACES = [
    (40.0, -105, "EPSG:32613", 4427757),
    (32.0, -99, "EPSG:32614", 3540436),
    (52.0, 9, "EPSG:32632", 5761038),
    (-27.0, 147, "EPSG:32755", 7013565),
]
EASTING = 500000
NEW_YEAR = np.datetime64("2021-01-01T00:00")


@dataclass(frozen=True)
class Site:
    """Positions are rows of x, y and z in m, from the fence's south-west corner."""

    size: np.ndarray
    sensors: np.ndarray
    sources: np.ndarray
    outlets: np.ndarray  # where the listed sources really leak


def log_uniform(rng, low, high):
    return float(low * (high / low) ** rng.uniform())


def draw_point(rng, size, others, clearance):
    """Draw a point inside the fence, `clearance` metres from the others if there is room."""
    while True:
        point = np.append(size * rng.uniform(0.12, 0.88, 2), rng.uniform(1, 5))
        if all(np.hypot(*(point - other)[:2]) > clearance for other in others):
            return point.round(1)
        clearance *= 0.995


def draw_site(rng, sensor_count, source_count):
    size = rng.uniform(60, 250) * np.array([1, rng.uniform(0.6, 1)])
    size = np.maximum(size, 60)
    corners = size * np.array([[0, 0], [1, 0], [1, 1], [0, 1], [0, 0]])
    fence = np.cumsum([0, *size, *size])
    slots = np.arange(sensor_count) + rng.uniform() + rng.uniform(-0.2, 0.2, sensor_count)
    along = (slots / sensor_count % 1) * fence[-1]
    plan = [np.interp(along, fence, coordinate) for coordinate in corners.T]
    sensors = np.column_stack([*plan, np.full(sensor_count, rng.uniform(1.8, 3))]).round(1)
    sources = []
    for _ in range(source_count):
        sources.append(draw_point(rng, size, sources, 12))
    shift = rng.uniform(0, 2, source_count) * np.exp(2j * np.pi * rng.uniform(size=source_count))
    shifts = np.column_stack([shift.real, shift.imag, rng.uniform(-0.3, 0.3, source_count)])
    return Site(size, sensors, np.array(sources), sources + shifts)


def draw_history(rng, kind, hours):
    """Draw the spells of one leak, each with its start and end in hours and its rate in kg/h."""
    rate = log_uniform(rng, 0.3, 20)
    if kind == "throughout":
        return [(0, hours, rate)]
    if kind == "blowdown":
        start = rng.uniform(1, hours - 2)
        return [(start, start + rng.uniform(5, 30) / 60, log_uniform(rng, 50, 600))]
    if kind == "intermittent":
        length = rng.uniform(10, 40) / 60
        starts = np.arange(rng.uniform(1, hours / 2), hours - 1, rng.uniform(2, 6))[:20]
        rate = log_uniform(rng, 2, 20)
        return [(start, start + length, rate) for start in starts]
    length = log_uniform(rng, 3 if kind == "steady" else 12, min(0.8 * hours, 100))
    start = rng.uniform(0, hours - length)
    if kind == "steady":
        return [(start, start + length, rate)]
    low = log_uniform(rng, 0.3, 2)
    rise = start + length * rng.uniform(0.3, 0.6)
    fall = rise + length * rng.uniform(0.15, 0.35)
    return [(start, rise, low), (rise, fall, low * rng.uniform(4, 10)), (fall, start + length, low)]


def draw_leaks(rng, site, hours, kinds):
    """Draw each leak's source, kind, outlet and spells. No `kinds` means any, listed or not."""
    has_stranger = kinds is None and rng.uniform() < 0.1
    if kinds is None:
        choices = ["steady", "throughout", "jump", "intermittent", "blowdown"]
        count = rng.choice(4, p=[0.1, 0.35, 0.35, 0.2])
        kinds = rng.choice(choices, count, p=[0.45, 0.17, 0.14, 0.12, 0.12])
    leaks = [
        (f"L{index}", str(kind), site.outlets[index], draw_history(rng, kind, hours))
        for index, kind in zip(rng.permutation(len(site.sources)), kinds, strict=False)
    ]
    if has_stranger:
        kind = str(rng.choice(["unlisted", "off-site"]))
        outlet = draw_point(rng, site.size, site.sources, 20)
        rate = log_uniform(rng, 2, 20)
        if kind == "off-site":
            bearing = rng.uniform(0, 2 * np.pi)
            distance = np.hypot(*site.size) / 2 + rng.uniform(30, 150)
            outlet[:2] = site.size / 2 + distance * np.array([np.sin(bearing), np.cos(bearing)])
            rate *= 2
        start, end, _ = draw_history(rng, "steady", hours)[0]
        leaks.append((None, kind, outlet, [(start, end, rate)]))
    return leaks


def draw_background(rng, minutes, sensor_count):
    """Draw what the sensors read with no leak, in ppm, and return it with the noise's size."""
    noise = log_uniform(rng, 0.02, 0.3)
    daily = np.cos(2 * np.pi * (np.arange(minutes) / 1440 + rng.uniform()))
    common = 2 + rng.uniform(0.02, 0.2) * daily + 0.03 * wandering(rng, minutes, 240)
    ppm = common[:, None] + rng.normal(0, 0.15, sensor_count)
    ppm += noise * rng.normal(size=ppm.shape)
    if rng.uniform() < 0.3:
        baselines = np.column_stack([wandering(rng, minutes, 360) for _ in range(sensor_count)])
        ppm += rng.uniform(0.02, 0.1) * baselines
    return ppm, noise


def add_fault(rng, ppm, sunshine):
    """Spoil the readings in place, and return the faults."""
    minutes, sensor_count = ppm.shape
    kind = str(rng.choice(["stuck", "drifting", "sun-warmed", "zero"]))
    sensors = [rng.integers(sensor_count)]
    start = int(rng.uniform(0.1, 0.6) * minutes)
    end = minutes
    if kind == "stuck":
        ppm[start:, sensors] = rng.uniform(2, 10)
    elif kind == "drifting":
        ppm[start:, sensors[0]] += rng.uniform(0.6, 3) * np.arange(end - start) / 1440
    elif kind == "sun-warmed":
        start = 0
        ppm[:, sensors[0]] += rng.uniform(0.7, 3) * sunshine / sunshine.max()
    else:
        end = start + int(rng.integers(30, 360))
        if rng.uniform() < 0.5:
            sensors = range(sensor_count)
        ppm[start:end, sensors] = 0
    return [
        {"sensor": f"S{k}", "kind": kind, "start": start / 60, "end": end / 60} for k in sensors
    ]


def add_gaps(rng, ppm):
    """Blank scattered readings, hours of one sensor, and up to two hours of all, in place."""
    ppm[rng.uniform(size=ppm.shape) < 0.01] = np.nan
    start = rng.integers(len(ppm))
    ppm[start : start + rng.integers(60, 600), rng.integers(ppm.shape[1])] = np.nan
    start = rng.integers(60, len(ppm) - 180)
    ppm[start : start + rng.integers(20, 120)] = np.nan


def write_table(path, header, labels, values, digits):
    pattern = ",".join(["%s"] + [f"%.{digits}f"] * values.shape[1]) + "\n"
    with path.open("w") as file:
        file.write(",".join(header) + "\n")
        for label, row in zip(labels, values, strict=True):
            file.write((pattern % (label, *row.tolist())).replace("nan", ""))


def write_case(folder, seed, days=None, counts=None, kinds=None, step=10):
    """Draw a case from `seed` and write its files. What is not given is drawn too.

    `counts` are those of the sensors and the sources, `kinds` has one word for each leak, and
    `step` is the time between puffs in seconds.
    """
    rng = np.random.default_rng(seed)
    latitude, longitude, crs, northing = PLACES[rng.integers(len(PLACES))]
    hours = 24 * days if days else int(rng.integers(24, 73))
    first_hour = int(rng.integers(365 * 24))
    site = draw_site(rng, *(counts or (rng.integers(5, 13), rng.integers(4, 11))))
    weather = draw_weather(rng, first_hour / 24, 60 * hours, latitude, longitude, step)
    ppm, noise = draw_background(rng, 60 * hours, len(site.sensors))

    releases = []
    for source, kind, outlet, spells in draw_leaks(rng, site, hours, kinds):
        rates = np.zeros(len(weather.velocity))
        leak_releases = []
        for start, end, rate in spells:
            first, last = round(start * 60), round(end * 60)
            rates[first * 60 // step : last * 60 // step] = rate
            leak_releases.append({"start": first / 60, "end": last / 60, "rate": rate})
        excess = concentrations(weather, outlet, rates, site.sensors)
        ppm += excess
        leak = {"source": source, "kind": kind, "outlet": outlet.round(1).tolist()}
        leak["peak"] = float(excess.max())
        leak["minutes_seen"] = int((excess.max(axis=1) > max(3 * noise, 0.2)).sum())
        releases += [leak | release for release in leak_releases]

    faults = []
    if rng.uniform() < 0.2:
        faults = add_fault(rng, ppm, by_minute(weather.sunshine, step))
    if rng.uniform() < 0.3:
        add_gaps(rng, ppm)
    vane_offset = rng.uniform(-15, 15) if rng.uniform() < 1 / 3 else 0.0
    velocity = by_minute(weather.velocity, step)
    wind_from = 270 - np.angle(velocity, deg=True) + vane_offset + rng.normal(0, 2, len(velocity))
    wind = np.column_stack([np.abs(velocity), wind_from % 360])

    folder.mkdir(parents=True, exist_ok=True)
    times = np.char.add((NEW_YEAR + 60 * first_hour + np.arange(len(ppm))).astype(str), "Z")
    sensor_names = [f"S{k}" for k in range(len(site.sensors))]
    source_names = [f"L{k}" for k in range(len(site.sources))]
    origin = np.array([EASTING, northing, 0])
    header = ["name", "x", "y", "height"]
    write_table(folder / "sensors.csv", header, sensor_names, site.sensors + origin, 1)
    write_table(folder / "sources.csv", header, source_names, site.sources + origin, 1)
    header = ["time", *(f"{name} (ppm)" for name in sensor_names)]
    write_table(folder / "readings.csv", header, times, ppm, 3)
    write_table(folder / "wind.csv", ["time", "speed (m/s)", "from (deg)"], times, wind, 2)
    truth = {
        "flags": ["--crs", crs, "--roughness", str(weather.roughness)],
        "first_time": str(times[0]),
        "hours": hours,
        "size": site.size.round().tolist(),
        "sensors": len(site.sensors),
        "noise": noise,
        "width_factor": weather.width_factor,
        "vane_offset": vane_offset,
        "releases": releases,
        "faults": faults,
    }
    (folder / "truth.json").write_text(json.dumps(truth, indent=1))


def cached_case(parent, seed, **choices):
    """Return the arguments of `invert` and the truth for a case, which is written only once."""
    code = Path(__file__).read_text() + Path(gaussian_puffs.__file__).read_text()
    version = hashlib.sha256(f"{code}{choices}".encode()).hexdigest()[:8]
    folder = parent / f"{seed}-{version}"
    if not (folder / "truth.json").exists():
        write_case(folder, seed, **choices)
    truth = json.loads((folder / "truth.json").read_text())
    arguments = [folder / "sensors.csv", "--sources", folder / "sources.csv"]
    arguments += ["--readings", folder / "readings.csv", "--weather", folder / "wind.csv"]
    return [*map(str, arguments), *truth["flags"]], truth
