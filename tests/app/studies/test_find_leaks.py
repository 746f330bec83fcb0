"""`invert --sources`, on readings of Gaussian plumes that owe nothing to our model."""

import csv
import json
import tomllib
from datetime import UTC, datetime
from zoneinfo import ZoneInfo

import numpy as np
import pytest

import plumetrace
from tests.app.models.leak import weather
from tests.app.models.leak.support import briggs, geojson
from tests.app.readers.test_twins import FOLDER
from tests.app.studies.test_plume import BLOCKS
from tests.app.support import finish, launch
from tests.validation import metec

SOURCES = {"Tank": 0j, "Pump": 30 + 15j, "Valve": -25 - 20j}
SENSORS = dict(zip("ABCDEFGH", 65 * np.exp(2j * np.pi * np.arange(8) / 8), strict=True))
TIMES, SPEED, FROM = weather.winds(2880, 1, seed=3)
SPEED, FROM = (
    1.5 + SPEED / 2,
    (FROM + 25 * weather.wandering(np.random.default_rng(0), 2880, 20)) % 360,
)
LEAKS = [(SOURCES["Pump"], 2.0, 600, 840), (SOURCES["Valve"], 2.5, 1900, 2260)]


def readings(leaks, turn=0):
    """Each minute the plume points within 10° of the logged wind."""
    rng, places = np.random.default_rng(1), np.array(list(SENSORS.values()))
    ppm = 1.8 + np.arange(8) / 15 + 0.15 * np.sin(np.arange(2880)[:, None] / 200 + np.arange(8))
    for at, rate, start, stop in leaks:
        way = np.radians(FROM[start:stop] + turn + 10 * rng.normal(size=stop - start))
        arm = (places - at) / -(np.sin(way) + 1j * np.cos(way))[:, None]
        x = arm.real.clip(1)
        axis = briggs("D", x, SPEED[start:stop, None]) * np.exp(-0.5 * (arm.imag / (0.08 * x)) ** 2)
        ppm[start:stop] += 416.5 * rate * axis * (arm.real > 1)
    return ppm + 0.03 * rng.normal(size=ppm.shape)


def wide(ppm, stamps=None, unit="ppm"):
    stamps = [f"{t}Z" for t in TIMES] if stamps is None else stamps
    rows = (",".join([t, *map(repr, own)]) for t, own in zip(stamps, ppm.tolist(), strict=True))
    return "\n".join([",".join(["time", *(f"{name} ({unit})" for name in SENSORS)]), *rows])


def places(named):
    return "name,x,y,z\n" + "".join(f"{name},{p.real},{p.imag},2\n" for name, p in named.items())


@pytest.fixture
def invert(run, write):
    files = (
        write(places(SENSORS), "sensors.csv"),
        "--sources",
        write(places(SOURCES), "sources.csv"),
    )
    files += "--wind-height", 2
    wind = write(weather.table(TIMES, SPEED, FROM), "wind.csv")

    def invert(text, *more, **options):
        given = ("--readings", write(text, "log.csv")) if text else ()
        if "--weather" not in more:  # a second one would be joined with this
            given += "--weather", wind
        return run("invert", *files, *given, *more, **options)

    return invert


def minute(stamp):
    return (np.datetime64(stamp.rstrip("Z")) - TIMES[0]) / np.timedelta64(1, "m")


def test_two_leaks_are_found(invert):
    found = invert(wide(readings(LEAKS)), plots=True)
    events = found.result["events"]
    assert [own["source"] for own in events] == ["Pump", "Valve"] and found.result["warnings"] == []
    for event, (at, rate, start, stop) in zip(events, LEAKS, strict=True):
        assert (minute(event["start"]), minute(event["end"])) == pytest.approx(
            (start, stop), abs=45
        )
        assert event["rate_interval"][0] < rate < event["rate_interval"][1]
        assert event["rate"] == pytest.approx(rate, rel=0.5) and event["probability"] > 0.9
        assert (event["x"], event["y"]) == (at.real, at.imag)
    assert found.result["mass_interval"][0] < 2 * 4 + 2.5 * 6 < found.result["mass_interval"][1]
    rows = list(csv.DictReader((found.out / "events.csv").read_text().splitlines()))
    assert [float(row["rate (kg/h)"]) for row in rows] == [own["rate"] for own in events]
    assert {"timeline.png", "rates1.png", "event2.png", "report.html"} <= {
        own.name for own in found.out.iterdir()
    }


def test_the_same_record_in_other_forms(invert):
    ppm, zone = readings(LEAKS), ZoneInfo("America/Denver")
    local = [
        f"{t.replace(tzinfo=UTC).astimezone(zone):%m/%d/%Y %H:%M}" for t in TIMES.astype(datetime)
    ]
    long = (
        f"{t}Z,{n},{x!r}"
        for n, own in zip(SENSORS, ppm.T.tolist(), strict=True)
        for t, x in zip(TIMES, own, strict=True)
    )
    first, *others = (
        own.result["events"]
        for own in (
            invert(wide(ppm)),
            invert(wide(1000 * ppm, unit="ppb")),
            invert(wide(ppm, local), "--timezone", "America/Denver"),
            invert("\n".join(["time,sensor,value", *long])),
        )
    )
    for events in others:
        for own, expected in zip(events, first, strict=True):
            assert [own[key] for key in ("start", "end", "source")] == [
                expected[key] for key in ("start", "end", "source")
            ]
            assert own["rate"] == pytest.approx(expected["rate"], rel=1e-4)
    assert invert(wide(ppm, local)).refused("log.csv name no zone", "--timezone")
    assert invert(wide(1000 * ppm).replace(" (ppm)", "")).refused("if they are in ppb")


def test_gaps_other_intervals_and_a_turned_vane(invert, write):
    ppm = readings(LEAKS, turn=-15)
    ppm[:, 3], ppm[640:700, 1] = np.nan, -9999
    means = ppm.reshape(-1, 5, 8).mean(axis=1)
    wind = write(weather.table(TIMES[:2500:2], SPEED[:2500:2], FROM[:2500:2]), "short.csv")
    found = invert(wide(means, [f"{t}:20Z" for t in TIMES[2::5]]), "--weather", wind)
    assert [own["source"] for own in found.result["events"]] == ["Pump", "Valve"]
    assert found.result["wind_offset"] == pytest.approx(-15, abs=5)
    assert "no readings of 'D'" in found.stderr and "which have no wind" in found.stderr


@pytest.mark.parametrize("ppm", [readings([]), np.full((2880, 8), 2.0)])
def test_flat_readings_give_no_event(invert, ppm):
    found = invert(wide(ppm), plots=True)
    assert (found.result["events"], found.result["mass"]) == (
        [],
        0,
    ) and "no leak was found" in found.stdout
    assert "kg/h would have shown at any source." in found.stdout.splitlines()[0]


def test_gas_that_no_source_explains(invert):
    ppm = readings([])
    ppm[1000:1200] += 4  # at all sensors, upwind too
    found = invert(wide(ppm))
    (event,) = found.result["events"]
    assert not event["explained"] and event["probability"] < 0.1 and found.result["mass"] == 0
    assert "no source explains" in found.stderr and found.result["unexplained_mass"] > 0
    assert found.stdout.startswith("No listed source was found to leak, but ")


@pytest.mark.parametrize("place", [-35 + 30j, 30 - 35j, -90])
def test_a_source_that_is_not_on_the_list(invert, place):
    found = invert(wide(readings([(place, 3, 1700, 2260)]))).result
    assert [event["explained"] for event in found["events"]] == [False]


def test_a_source_that_cannot_be_seen(run, write):
    wind = write(weather.table(TIMES, SPEED, 270 + FROM % 20 - 10), "wind.csv")
    files = (
        write(places({"A": 40 + 0j})),
        "--sources",
        write(places({"Up": 0j, "Down": 80 + 0j}), "s.csv"),
    )
    found = run("invert", *files, "--weather", wind, "--simulate", "--rate", 2)
    (event,) = found.result["events"]
    assert found.result["unseen"] == ["Down"] and "'Down' could not be seen" in found.stderr
    # The plume of Up never leaves the sensor, so a leak there shows only by starting or stopping.
    assert [total["smallest_leak"] for total in found.result["totals"]] == [None, None]
    assert "to carry the gas of 'Up' off the sensors" in found.stderr
    finding, truth = found.stdout.splitlines()[:2]
    assert finding.startswith("Up leaked ") and truth.startswith("The simulated leak was 2 kg/h")
    assert event["source"] == "Up" and event["rate"] == pytest.approx(2, rel=0.2)


def test_a_leak_of_weeks_beside_a_sensor(run, write):
    wind = write(weather.table(*weather.winds(2000, 60)), "wind.csv")
    sensors = write(places({"A": 2 + 0j, "B": -20 + 0j, "C": 20j}))
    found = run(
        "invert",
        sensors,
        "--sources",
        write("x,y,z\n0,0,2", "s.csv"),
        "--weather",
        wind,
        "--simulate",
    )
    assert found.result["mass"] == pytest.approx(668, rel=0.15) and len(found.result["events"]) == 1


def test_given_events_and_an_area(invert, write):
    spans = "".join(f"{TIMES[a]}Z,{TIMES[b]}Z,x\n" for *_, a, b in LEAKS)
    events = write(
        f"Start time,End time,note\n{spans}2020-01-01T00:00Z,2020-01-02T00:00Z,y", "e.csv"
    )
    found = invert(
        wide(readings(LEAKS)),
        "--events",
        events,
        "--sources",
        "-40,-40,40,40",
        "--source-height",
        2,
        plots=True,
    )
    assert "left out the event from 2020" in found.stderr
    for event, (at, _, start, _) in zip(found.result["events"], LEAKS, strict=True):
        assert abs(event["x"] + 1j * event["y"] - at) < 15 and minute(event["start"]) == start


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_a_simulation_among_buildings_from_python(write, tmp_path):
    site = {"site": write(geojson(BLOCKS, [8, 10]), "site.json"), "cell_size": 3, "directions": 8}
    wind = {"time": TIMES.astype(datetime), "speed": SPEED, "from": FROM}
    sensors = [[21, 10], [45, 8], [8, 17], [20, -6], [-5, 5]]
    model = plumetrace.Model(**site, sources=[[21, 2, 1], [8, -4, 1], [40, 18, 1]], weather=wind)
    found = model.invert(sensors, simulate=True, release=[8, -4, 1], rate="3kg/h")
    (event,) = found.events
    assert event.source == "S2" and event.rate == pytest.approx(3, rel=0.2)
    assert (minute(event.start), minute(event.end)) == pytest.approx((960, 1920), abs=45)
    again = model.invert(sensors, found.save(tmp_path / "out", plots=False) / "readings.csv")
    assert again.events[0].rate == pytest.approx(event.rate, rel=1e-3)


@pytest.mark.skipif(not metec.FOLDER.exists(), reason="the measurements are not here")
def test_the_metered_releases(run):
    found = run("invert", *metec.FLAGS, "--sources", metec.FOLDER / "sources.csv")
    *counts, alarms = metec.counts(found.result["events"])
    assert (np.array(counts) >= [9, 8, 6, 7]).all() and alarms <= 1


def test_a_logger_that_drops_to_zero_gives_the_mass_of_its_twin(run, monkeypatch):
    monkeypatch.chdir(FOLDER)
    (twin,) = tomllib.loads((FOLDER / "dropout/twins.toml").read_text())["inventory"]
    good = run(*twin["good"].split()).result
    bad = run(*twin["bad"].split()).result
    assert good["mass"] > 0 and bad["mass"] == pytest.approx(good["mass"], rel=twin["within"])
    assert good["faults"] == [] and {fault["kind"] for fault in bad["faults"]} == {"dropout"}


def test_one_and_two_ranks_give_one_answer(write, tmp_path):
    arguments = [
        *("-m", "plumetrace", "invert", write(places(SENSORS), "sensors.csv")),
        *("--sources", write(places(SOURCES), "sources.csv")),
        *("--weather", write(weather.table(TIMES, SPEED, FROM), "wind.csv")),
        *("--readings", write(wide(readings(LEAKS)), "log.csv")),
        *("--cell-size", 5, "--by", "day", "--no-plots"),
    ]
    answers = []
    for ranks in (1, 2):
        out = tmp_path / f"ranks{ranks}"
        cache = str(tmp_path / f"cache{ranks}")  # so that each run solves its plumes
        done = finish(launch(ranks, *arguments, "--out", out, PLUMETRACE_CACHE=cache))
        assert done.returncode == 0, done.stderr
        result = json.loads((out / "result.json").read_text())
        assert result["ranks"] == ranks and result["events"]
        keys = "events", "totals", "ledger", "meander", "wind_offset", "warnings"
        answers.append([*(result[key] for key in keys), (out / "rates.csv").read_text()])
    assert answers[0] == answers[1]


def test_refusals(invert, write):
    text = wide(readings([]))
    assert invert(None).refused("--readings or --simulate")
    assert invert(text, "--weather", write("from,speed\n270,3", "r.csv")).refused("not a rose")
    assert invert(text.replace("2025-", "2024-")).refused("no time in common", "2024-01-01")
    assert invert(text.replace(" (ppm)", "x")).refused("no readings of the sensors", "'Ax'")
    assert invert(text, "--events", write("start,end\nsoon,later", "e.csv")).refused("no time")
