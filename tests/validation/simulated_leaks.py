"""Are intervals and probabilities honest? Leaks among six blocks, made on a finer grid.

The true wind differs from the logged one by 5° and 10% for a whole event, and by 10° and 20% more
that wander. In half the events the air is a class more or less stable. An outlet is up to 1.5 m
from its listed place, and backgrounds drift.
"""

import tempfile
from pathlib import Path

import numpy as np

from app.api.presenting import SilentListener
from app.models.leak.dispersion.directions import DIRECTIONS
from app.models.leak.dispersion.joint_frequency import JointFrequency
from app.models.leak.dispersion.receptors import Receptors
from app.models.leak.dispersion.turbulence import Regime
from app.models.leak.flow.inflow import inflow_speed
from app.models.leak.model import LeakModel
from app.readers.weather.stability import inverse_obukhov_lengths
from app.runtime.context import Context
from app.runtime.team import Team
from app.settings.common import RunSettings
from app.studies.requests import make_request
from tests.app.models.leak import weather
from tests.app.models.leak.support import SIX_BLOCKS, geojson
from tests.benchmarks.harness import plumetrace
from tests.validation.metec import overlap

EVENTS, SLOT = 120, 720  # minutes for each
SOURCES = np.array(
    [[x, 47.5, 1] for x in (8, 30, 62, 86, 120, 144)]
    + [[x, y, 1] for x in (47.5, 102.5) for y in (14, 80)]
)
SENSORS = np.array(
    [[x, 44, 2] for x in (18, 55, 95, 135)] + [[x, y, 2] for x in (44, 106) for y in (5, 90)]
)


def points(rows, letter):
    return "name,x,y,z\n" + "".join(
        f"{letter}{k},{x},{y},{z}\n" for k, (x, y, z) in enumerate(rows)
    )


def record(folder, rng):
    """Writes the readings and the wind, and returns each leak's span, source and rate."""
    outlets = SOURCES + rng.uniform(-1.5, 1.5, SOURCES.shape) * [1, 1, 0.3]
    flags = {"site": str(folder / "site.json"), "sources": str(folder / "sources.csv")}
    _, request = make_request("eval", flags | {"cell_size": 2.5, "directions": 18}, None)
    model = LeakModel(Context(Team(), RunSettings(), SilentListener(), 0), request)
    # The classes C, D and E, with the sway of one minute.
    regimes = tuple(Regime(value, 1.0, 100.0) for value in inverse_obukhov_lengths(0.1)[2:5])
    matrix = model.plume_solver.solve_blended(
        outlets,
        Receptors(SENSORS),
        JointFrequency(DIRECTIONS, regimes, np.ones(1), np.ones((144, 3, 1))),
        5,
    ).stored()
    count = EVENTS * SLOT
    times, speed, direction = weather.winds(count, 1, 1)
    drifts = [2 + 0.1 * weather.wandering(rng, count, 300) for _ in SENSORS]
    ppm = np.array(drifts).T + 0.1 * rng.normal(size=(count, len(SENSORS)))
    leaks = []
    for k in range(EVENTS):
        source = rng.integers(len(SOURCES))
        rate = 0.3 * 20 ** rng.uniform()
        length = rng.integers(90, 300)
        start = k * SLOT + rng.integers(200, 400)
        during = slice(start, start + length)
        turned = direction[during] + 5 * rng.normal() + 10 * weather.wandering(rng, length, 5)
        pace = speed[during] * np.exp(0.1 * rng.normal() + 0.2 * weather.wandering(rng, length, 5))
        regime = np.full(length, rng.choice([0, 1, 1, 2]))
        flow = 1e6 * rate / 3.6 / 16.043 * 0.024055
        ppm[during] += (
            flow
            * matrix.in_winds(regime, turned % 360, np.full(length, source))
            / (pace.clip(1) / inflow_speed(10, 0.1))[:, None]
        )
        leaks.append(((f"{times[start]}Z", f"{times[start + length]}Z"), f"L{source}", rate))
    rows = (f"{t}Z," + ",".join(f"{x:.3f}" for x in row) for t, row in zip(times, ppm, strict=True))
    header = ",".join(["time", *(f"S{k} (ppm)" for k in range(len(SENSORS)))])
    (folder / "readings.csv").write_text("\n".join([header, *rows]))
    (folder / "wind.csv").write_text(weather.table(times, speed, direction))
    return leaks


def main(folder):
    (folder / "site.json").write_text(geojson(SIX_BLOCKS, [15] * 6))
    (folder / "sources.csv").write_text(points(SOURCES, "L"))
    (folder / "sensors.csv").write_text(points(SENSORS, "S"))
    leaks = record(folder, np.random.default_rng(0))
    flags = "--site", folder / "site.json", "--sources", folder / "sources.csv"
    flags += "--readings", folder / "readings.csv", "--weather", folder / "wind.csv"
    events = plumetrace("invert", folder / "sensors.csv", *flags, ranks=2).result["events"]
    hours = np.array(
        [[overlap(span, (e["start"], e["end"])) for e in events] for span, *_ in leaks]
    )
    rows = []
    for (_, source, rate), overlaps in zip(leaks, hours, strict=True):
        if overlaps.any():
            event = events[overlaps.argmax()]
            low, high = event["rate_interval"]
            is_right = event["source"] == source
            rows.append((event["probability"], is_right, low <= rate <= high, event["rate"] / rate))
    claimed, right, inside, ratio = np.array(rows).T
    false = (~hours.any(axis=0)).sum()
    near = np.mean(np.abs(np.log2(ratio)) < 1)
    print(f"  {len(rows)} of {len(leaks)} leaks found, as {len(events)} events; {false} are false")
    print(f"  the 90% interval holds {inside.mean():.0%} of rates; {near:.0%} are within 2×")
    for low, high in ((0, 0.7), (0.7, 0.95), (0.95, 1), (0, 1)):
        in_band = (claimed > low) & (claimed <= high)
        if in_band.any():
            claim = claimed[in_band].mean()
            print(f"  {in_band.sum()} claim {claim:.0%}, {right[in_band].mean():.0%} right")
    assert 0.8 <= inside.mean() <= 0.97 and abs(claimed.mean() - right.mean()) < 0.08


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        main(Path(name))
