"""What `invert --sources` says and writes of a record's inventory."""

import csv
import json
import re
from datetime import datetime
from types import SimpleNamespace

import numpy as np
import pytest

import plumetrace
from app.errors import InputError
from app.models.leak.inventory.faults import Fault
from app.studies.find_leaks import _sound_periods
from app.studies.record_doubts import warn_of_faults
from tests.app.models.leak import weather
from tests.app.studies.test_find_leaks import (
    FROM,
    LEAKS,
    SENSORS,
    SOURCES,
    SPEED,
    TIMES,
    places,
    readings,
    wide,
)

FORMULA = '=Pump("a")'  # a name that a spreadsheet would run


@pytest.fixture
def arguments(write):
    """Return the command line for a logger's text."""

    def arguments(log, sources=SOURCES, times=TIMES):
        return (
            write(places(SENSORS), "sensors.csv"),
            *("--sources", write(places(sources), "sources.csv")),
            *("--weather", write(weather.table(times, SPEED, FROM), "wind.csv")),
            *("--readings", write(log, "log.csv")),
            *("--wind-height", 2, "--cell-size", 5),
        )

    return arguments


def rows_of(path):
    return list(csv.DictReader(path.read_text().splitlines()))


def hours_of(row):
    duration = datetime.fromisoformat(row["end"]) - datetime.fromisoformat(row["start"])
    return duration.total_seconds() / 3600


def test_the_ledger_and_the_rates_add_up_to_the_totals(run, arguments):
    sources = {name.replace("Pump", FORMULA): place for name, place in SOURCES.items()}
    given = arguments(wide(readings(LEAKS)), sources)
    outcome = run("invert", *given, "--by", "day", "--timezone", "UTC-12", plots=True)
    result = outcome.result
    ledger = rows_of(outcome.out / "ledger.csv")
    rates = rows_of(outcome.out / "rates.csv")
    cells = ["Tank", f"'{FORMULA}", "Valve"]
    for cell, total in zip(cells, result["totals"], strict=True):
        by_day = [float(row["mass (kg)"]) for row in ledger if row["source"] == cell]
        by_period = [
            float(row["rate (kg/h)"]) * hours_of(row) for row in rates if row["source"] == cell
        ]
        assert (len(by_day), len(by_period)) == (3, 192)
        assert sum(by_day) == pytest.approx(total["mass"])
        assert sum(by_period) == pytest.approx(total["mass"], rel=1e-5)  # it has six digits
    assert result["mass"] == pytest.approx(sum(span["mass"] for span in result["ledger"]))
    assert [hours_of(span) for span in result["ledger"]] == [12, 24, 12]
    assert (ledger[3]["span"], ledger[3]["start"]) == ("2025-01-01", "2025-01-01T00:00:00-12:00")
    assert result["ledger_timezone"] == "UTC-12" and "by day, in UTC-12" in outcome.stdout

    finding = outcome.stdout.splitlines()[0]
    assert re.match(r"Valve leaked [\d.]+ kg from .* UTC on 2 January 2025, and =Pump", finding)
    page = (outcome.out / "report.html").read_text()
    assert re.search("<p>(.*?)</p>", page)[1] == finding.replace('"', "&quot;")


def test_a_stored_result_repeats_its_run(run, arguments):
    first = run("invert", *arguments(wide(readings(LEAKS))), "--by", "week")
    assert first.result["settings"]["meander"] == first.result["meander"]
    again = run("invert", "--config", first.out / "result.json")
    assert "(fitted), and" in first.stdout and "(given), and" in again.stdout
    assert again.result["ledger"] == first.result["ledger"]
    assert again.result["events"] == first.result["events"]


def test_an_unexplained_event_names_no_source(run, arguments):
    place = -35 + 30j
    outcome = run("invert", *arguments(wide(readings([(place, 3, 1700, 2260)]))), plots=True)
    event = max(outcome.result["events"], key=lambda event: event["mass"])
    to_place = place - SENSORS[event["sensor"]]
    bearing = np.degrees(np.arctan2(to_place.real, to_place.imag))
    assert abs((event["bearing"] - bearing + 180) % 360 - 180) < 20  # a plume's width
    assert event["located"] and abs(event["x"] + 1j * event["y"] - place) < 20
    finding, _, events = outcome.stdout.split("\n\n")[:3]
    assert "from near (" in finding and "unexplained, near (" in events
    assert not any(name in finding + events for name in SOURCES)


def test_a_fault_is_named_and_a_gap_is_no_period(run, arguments):
    ppm = readings([])
    ppm[1500:, 2] = 6.0
    ppm[300:600] = np.nan
    outcome = run("invert", *arguments(wide(ppm)))
    (fault,) = outcome.result["faults"]
    assert (fault["sensor"], fault["kind"]) == ("C", "stuck")
    assert (fault["start"], fault["end"]) == (f"{TIMES[1500]}:00Z", f"{TIMES[-1]}:00Z")
    assert "sensor 'C' was stuck" in outcome.stderr
    assert outcome.result["periods"] == 192 - 20 and "In 43 hours" in outcome.stdout


def test_sensors_with_no_sound_reading(run, arguments):
    ppm = readings(LEAKS)
    ppm[:, 0] = 0.0
    outcome = run("invert", *arguments(wide(ppm)))
    assert [fault["sensor"] for fault in outcome.result["faults"]] == ["A"]
    assert list(outcome.result["noise"]) == list("BCDEFGH") and "left out 'A'" in outcome.stderr


def test_a_record_of_nothing_but_faults_is_refused():
    design = SimpleNamespace(names=("N",))
    stuck = [(np.arange(100.0), np.full(100, 6.0))]
    with pytest.raises(InputError, match=r"every reading of 'N' is part of a fault \(stuck\)"):
        _sound_periods(None, None, design, stuck, [Fault(0, 0, 99, "stuck")], None)


def test_many_faults_give_one_warning():
    warnings = []
    faults = [Fault(k % 2, k, k + 1, "stuck" if k else "sun") for k in range(7)]
    warn_of_faults(faults, ["N", "S"], True, warnings.append)
    assert warnings == ["left out the readings of 7 faults (1 sun and 6 stuck) of 'N', 'S'"]


def test_a_long_gap_is_left_out_with_a_warning(run, arguments):
    """The gap falls in the middle of the first leak."""
    times = TIMES + np.where(np.arange(len(TIMES)) < 720, 0, 70) * np.timedelta64(1, "D")
    log = wide(readings(LEAKS), [f"{time}Z" for time in times])
    outcome = run("invert", *arguments(log, times=times), "--by", "month", plots=True)
    assert "the totals leave out 1 gap of over 14 days" in outcome.stderr
    assert [span["span"] for span in outcome.result["ledger"]] == ["2025-01", "2025-03"]
    assert outcome.result["mass"] == pytest.approx(2 * 4 + 2.5 * 6, rel=0.5)


def test_an_area_lists_only_the_places_that_leaked(run, arguments):
    given = *arguments(wide(readings(LEAKS))), "--sources", "-40,-40,40,40", "--source-height", 2
    outcome = run("invert", *given, "--by", "day")
    assert outcome.stdout.startswith("A place near (")
    rates = rows_of(outcome.out / "rates.csv")
    mass = sum(float(row["rate (kg/h)"]) * hours_of(row) for row in rates)
    assert mass == pytest.approx(outcome.result["mass"], rel=1e-5) and len(rates) < 192
    assert all(float(row["mass (kg)"]) > 0 for row in rows_of(outcome.out / "ledger.csv"))


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_the_ledger_from_python(tmp_path):
    wind = {"time": TIMES.astype(datetime), "speed": SPEED, "from": FROM}
    model = plumetrace.Model(sources=[[0, 0, 2]], weather=wind, cell_size=5)
    sensors = [[place.real, place.imag, 2] for place in SENSORS.values()]
    result = model.invert(sensors, simulate=True, by="day", rate="3kg/h")
    assert [span.span for span in result.ledger] == ["2025-01-01", "2025-01-02"]
    (total,) = result.totals
    assert total.mass_interval[0] < 3 * 16 < total.mass_interval[1] and result.faults == []
    assert result.ledger_timezone is None and "meander" not in result.settings
    folder = result.save(tmp_path / "out", plots=False)
    model.invert(sensors, simulate=True).save(folder, plots=False)
    warnings = json.loads((folder / "result.json").read_text())["warnings"]
    assert warnings[-1].endswith("an earlier run's ledger.csv")
    with pytest.raises(InputError, match="day or week or month"):
        model.invert(sensors, simulate=True, by="year")
