"""The hours to detection, --within, and what is lost if a sensor fails."""

from datetime import timedelta
from itertools import combinations

import numpy as np
import pytest

import plumetrace
from tests.app.models.leak import weather

pytestmark = pytest.mark.filterwarnings("ignore:.*are coarse for", "ignore:the weather record")

SOURCES = {"name": ["A", "B"], "x": [0, 10], "y": [0, 20], "z": [2, 2], "weight": [3, 1]}
WEIGHTS = np.array([0.75, 0.25])
RING = np.array([[30 * np.sin(a), 30 * np.cos(a), 2] for a in np.arange(8) * np.pi / 4]).round(1)
EAST = [[30, 0, 2]]  # which sees A in a wind from 270°, and never sees B
START = np.datetime64("2025-01-01T00:00")
THRESHOLD = 0.5


@pytest.fixture(scope="module")
def model():
    return plumetrace.Model(sources=SOURCES, cell_size=6, stability="D", threshold=THRESHOLD)


@pytest.fixture
def record(write):
    """Write a record of these directions, at so many minutes from the start or else hourly."""

    def written(directions, minutes=None, speeds=3.0, name="record.csv"):
        minutes = 60 * np.arange(len(directions)) if minutes is None else np.array(minutes)
        speeds = np.broadcast_to(speeds, len(directions))
        return write(weather.table(START + minutes, speeds, np.array(directions)), name)

    return written


def hours(score, source=0):
    of_source = score.sources[source].hours_to_detect
    return of_source.median, of_source.ninety


def irregular_winds(count):
    """Directions that last a few hours and show no sectors, and speeds."""
    rng = np.random.default_rng(3)
    directions = rng.choice([3, 47, 93, 182, 224, 271, 313], count // 2).repeat(2)
    return directions, rng.choice([2.0, 4.0], count)


def rises_by_hour(path, directions, speeds):
    """By hour, sensor of the ring and source, from one call of `forward` for each distinct wind."""
    first_row = {}
    for row, wind in enumerate(zip(directions, speeds, strict=True)):
        first_row.setdefault(wind, row)
    model = plumetrace.Model(sources=SOURCES, cell_size=6, stability="D", weather=path)
    rises = {wind: model.forward(RING, wind=row) @ np.eye(2) for wind, row in first_row.items()}
    return np.array([rises[wind] for wind in zip(directions, speeds, strict=True)])


def waits_by_loop(is_caught):
    """The hours from the start of each hour to the end of the first that catches the leak."""
    count = len(is_caught)
    return np.array(
        [
            next((k + 1 for k in range(count) if is_caught[(start + k) % count]), np.inf)
            for start in range(count)
        ]
    )


def waits_of(rises, sensors):
    is_caught = (rises[:, sensors] >= THRESHOLD).any(axis=1)
    return np.array([waits_by_loop(of_source) for of_source in is_caught.T])


def test_against_a_plain_loop_and_brute_force(model, record):
    directions, speeds = irregular_winds(60)
    path = record(directions, speeds=speeds)
    rises = rises_by_hour(path, directions, speeds)

    def share(sensors, limit=5, factor=1):
        return WEIGHTS @ (waits_of(factor * rises, list(sensors)) <= limit).mean(axis=1)

    best = model.optimize(3, candidates=RING, weather=path, within="5h")
    optimum = max(map(share, combinations(range(8), 3)))
    assert 0.3 < optimum < 0.99
    assert best.value == pytest.approx(optimum) and best.bound == pytest.approx(optimum)
    score = model.evaluate(best, weather=path, within=timedelta(hours=5))
    assert score.detection == best.value

    chosen = [int(sensor.name[1:]) - 1 for sensor in best.sensors]
    waits = waits_of(rises, chosen)
    for source in (0, 1):
        assert hours(score, source) == tuple(np.sort(waits[source])[[29, 53]])
    pooled = np.sort(np.r_[waits[0].repeat(3), waits[1]])
    assert (best.hours_to_detect.median, best.hours_to_detect.ninety) == (pooled[119], pooled[215])
    factor = best.smallest_leak
    assert share(chosen, factor=1.001 * factor) >= 0.9 - 1e-9 > share(chosen, factor=0.999 * factor)

    for sensor, failure in zip(chosen, best.failures, strict=True):
        others = [each for each in chosen if each != sensor]
        losses = ((waits <= 5) & (waits_of(rises, others) > 5)).mean(axis=1)
        assert failure.loss_if_failed == pytest.approx(WEIGHTS @ losses)
        assert failure.worst_source == "AB"[losses.argmax()]
        assert failure.worst_source_loss == pytest.approx(losses.max())

    target = share(chosen) - 1e-6
    fewest = model.optimize(candidates=RING, weather=path, within="5h", target=target)
    assert len(fewest.sensors) == 3


def test_counting_on_a_wind_that_repeats(model, record):
    path = record(([270] + [93] * 9) * 10)
    score = model.evaluate(EAST, weather=path)
    assert hours(score) == (5, 9) and hours(score, 1) == (None, None)
    assert (score.hours_to_detect.median, score.hours_to_detect.ninety) == (7, None)
    for limit, periods in (("1h", 1), ("90min", 1), ("4 hours", 4), ("2d", 10)):
        detection = model.evaluate(EAST, weather=path, within=limit).detection
        assert detection == pytest.approx(0.75 * periods / 10)


def test_gaps_and_the_order_of_rows_and_files_change_nothing(model, record):
    directions = np.array(([270] + [93] * 9) * 10)
    minutes = 60 * np.arange(100) + 1440 * 9 * (np.arange(100) // 15)
    order = np.random.default_rng(0).permutation(100)
    shuffled = record(directions[order], minutes[order])
    assert hours(model.evaluate(EAST, weather=shuffled)) == (5, 9)
    late = record(directions[45:], minutes[45:], name="late.csv")
    early = record(directions[:45], minutes[:45], name="early.csv")
    assert hours(model.evaluate(EAST, weather=[late, early])) == (5, 9)


def test_a_late_leak_waits_beyond_the_end_of_the_record(model, record):
    assert hours(model.evaluate(EAST, weather=record([270] + [93] * 99))) == (50, 90)


def doubts(result):
    return [warning for warning in result.warnings if warning.startswith("the weather record")]


def test_a_short_record_draws_a_warning_even_if_its_waits_are_short(model, record):
    path = record([270] * 24)
    score = model.evaluate(EAST, weather=path)
    assert hours(score) == (1, 1)
    for result in (score, model.optimize(1, candidates=RING, weather=path, within="2h")):
        (doubt,) = doubts(result)
        assert "has only 24 hours" in doubt


def test_a_long_record_draws_a_warning_only_for_waits_near_its_length(model, record):
    path = record(([270] + [93] * 9) * 100)
    assert not doubts(model.evaluate(EAST, weather=path, within="24h"))
    assert doubts(model.evaluate(EAST, weather=path, within="2w"))
    assert doubts(model.evaluate(EAST, weather=record([270] + [93] * 999)))


def test_a_record_without_nights_draws_a_warning_and_one_long_outage_does_not(model, record):
    directions = ([270] + [93] * 9) * 100
    rows = np.arange(1000)
    by_day = record(directions, 60 * (rows + 14 * (rows // 10)))
    (doubt,) = doubts(model.evaluate(EAST, weather=by_day))
    assert "lacks 58%" in doubt  # 14 hours of 24
    one_outage = record(directions, 60 * (rows + 2000 * (rows // 500)))
    assert not doubts(model.evaluate(EAST, weather=one_outage))


def test_the_months_of_a_typical_year_follow_the_calendar(model, record):
    # January and March catch, and in the order of their years they would be neighbours.
    starts = np.array(["2011-01-10", "2015-02-10", "2012-03-10", "2016-04-10"], "datetime64[m]")
    minutes = ((starts - START).astype(int)[:, None] + 60 * np.arange(10)).ravel()
    path = record(np.repeat([270, 93, 270, 93], 10), minutes)
    assert hours(model.evaluate(EAST, weather=path)) == (1, 9)


def test_minutes_are_averaged_over_a_period(model, record):
    path = record(([270] * 5 + [93] * 55) * 10, np.arange(600))
    in_record = plumetrace.Model(sources=SOURCES, cell_size=6, stability="D", weather=path)
    rise = (in_record.forward(EAST, wind=0) @ np.eye(2))[0, 0]
    assert hours(model.evaluate(EAST, weather=path, threshold=0.32 * rise)) == (0.5, 1)
    assert hours(model.evaluate(EAST, weather=path, threshold=0.34 * rise)) == (None, None)


def test_one_step_of_waiting_is_the_detection_by_period(model, write):
    """The year has calms and sectors. Under --within its starts are all counted."""
    path = write(weather.year(), "year.csv")
    by_period = model.evaluate(RING, weather=path).detection
    assert model.evaluate(RING, weather=path, within="1h").detection == pytest.approx(
        by_period,
        abs=0.01,  # both place the winds in their sectors by an even sample
    )


def test_a_design_keeps_its_claim_on_the_other_half_of_a_year(model, write):
    times, speed, direction = weather.winds(8760, 60)
    first, second = (
        write(weather.table(times[half], speed[half], direction[half]), name)
        for half, name in ((slice(4380), "first.csv"), (slice(4380, None), "second.csv"))
    )
    best = model.optimize(3, candidates=RING, weather=first, within="12h")
    assert 0.5 < best.value < 0.95
    unseen = model.evaluate(best, weather=second, within="12h").detection
    assert abs(unseen - best.value) < 0.1  # the margin that the manual states


@pytest.mark.parametrize(
    ("limit", "message"),
    [
        (24, "with its unit"),
        ("5m", "with its unit"),
        ("1w", "only 20 hours"),
        ("30min", "steps of"),
    ],
)
def test_a_limit_that_the_record_cannot_answer_is_refused(model, record, limit, message):
    with pytest.raises(plumetrace.InputError, match=message):
        model.evaluate(EAST, weather=record([270, 93] * 10), within=limit)


def test_a_sample_of_starts_agrees_with_counting(record):
    """Seven sources in one place and a year of hours are too many to count them all."""
    seven = plumetrace.Model(sources=[[0, k / 100, 2] for k in range(7)], cell_size=6)
    path = record(([270] + [93] * 23) * 365)
    score = seven.evaluate(EAST, weather=path, threshold=THRESHOLD, within="6h")
    assert score.detection == pytest.approx(6 / 24, abs=0.003)  # a random sample's deviation


def test_a_single_wind_has_no_times(model):
    wind = {"wind_from": 270, "wind_speed": 3}
    assert not hasattr(model.evaluate(EAST, **wind), "hours_to_detect")
    with pytest.raises(plumetrace.InputError, match="needs a weather record with times"):
        model.evaluate(EAST, within="1h", **wind)


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_only_invert_says_that_it_does_not_use_thresholds(model, write, record):
    path = record([270, 93] * 10)
    stated = write("x,y,threshold\n30,0,0.2\n", "stated.csv")
    plain = write("x,y\n30,0\n", "plain.csv")

    def names_the_column(result):
        return any("column 'threshold'" in warning for warning in result.warnings)

    assert names_the_column(model.invert(stated, weather=path, simulate=True))
    assert not names_the_column(model.invert(plain, weather=path, simulate=True))
    assert not names_the_column(model.evaluate(stated, weather=path))
    placed = model.optimize(1, candidates=EAST, weather=path)
    assert not names_the_column(model.invert(placed, weather=path, simulate=True))


def test_the_table_leads_with_detection_and_time(run, write, record):
    flags = "--sources", write("x,y,z\n0,0,2\n", "s.csv"), "--cell-size", 6, "--rate", 2900
    flags += "--weather", record(([270] + [93] * 9) * 10)
    design = write("x,y\n30,0\n", "east.csv")
    text = run("eval", design, *flags, "--within", "4h").stdout
    assert "1 sensor catches 40% of 2,900 kg/h leaks within 4 hours" in text
    assert "within 5 h of their start, and 90% within 9 h" in text
    assert "logdet" not in text and "nats" not in text
    assert "logdet" in run("eval", design, *flags, "--criterion", "logdet").stdout
    placed = run("optimize", *flags, "--candidates", design, "--sensors", 1).stdout
    assert "10% of the time; no other allowed candidate exceeds that." in placed
